//! From points to the table of slots, and from the slots' sums back to gradients.

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};

use super::width::Width;
use crate::logistic::layout::Layout;

/// Lays the points' weights into lanes, and sums the pairs. Spare lanes hold the origin.
#[inline(always)]
pub fn fill<W: Width>(width: W, layout: &Layout, points: &[f64], slots: &mut [W::Cell]) {
    slots[0] = W::Cell::zeroed();
    let weights: &mut [f64] = cast_slice_mut(&mut slots[1..]);
    for (leaf, weights) in layout.leaves.iter().zip(weights.chunks_exact_mut(W::POINTS)) {
        for (lane, weight) in weights.iter_mut().enumerate() {
            let x = points.get(lane * layout.features + leaf.column);
            *weight = x.map_or(0.0, |x| leaf.scale * x);
        }
    }
    let first_pair = 1 + layout.leaves.len();
    for (index, &[a, b]) in layout.pairs.iter().enumerate() {
        slots[first_pair + index] = width.add(slots[a as usize], slots[b as usize]);
    }
    slots[first_pair + layout.pairs.len()..].fill(W::Cell::zeroed());
}

/// The transpose of [`fill`]: what reached a pair belongs to both its parts, and what reached a
/// leaf is added, times `factor`, to its column of the gradients.
#[inline(always)]
pub fn drain<W: Width>(
    width: W,
    layout: &Layout,
    sums: &mut [W::Cell],
    factor: f64,
    gradients: &mut [f64],
) {
    let first_pair = 1 + layout.leaves.len();
    for (index, pair) in layout.pairs.iter().enumerate().rev() {
        for &part in pair {
            sums[part as usize] = width.add(sums[part as usize], sums[first_pair + index]);
        }
    }
    let sums: &[f64] = cast_slice(&sums[1..]);
    for (leaf, sums) in layout.leaves.iter().zip(sums.chunks_exact(W::POINTS)) {
        for (lane, sum) in sums.iter().enumerate() {
            if let Some(gradient) = gradients.get_mut(lane * layout.features + leaf.column) {
                *gradient += factor * leaf.scale * sum;
            }
        }
    }
}
