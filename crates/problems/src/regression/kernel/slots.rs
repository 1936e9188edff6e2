//! From points to the table of slots, and from the slots' sums back to gradients.

use bytemuck::{Pod, Zeroable};

use super::width::Width;
use crate::regression::blocks::Index;
use crate::regression::layout::Layout;

/// Lays the points' weights into lanes.
#[inline(always)]
pub fn fill_leaves<W: Width>(layout: &Layout, points: &[f64], slots: &mut [W::Cell]) {
    slots[0] = W::Cell::zeroed();
    for leaf in &layout.leaves {
        slots[leaf.slot as usize] =
            collect::<W>(points, layout.features, leaf.column as usize, leaf.scale);
    }
}

/// Fills the last slots, one for each pair.
#[inline(always)]
pub fn add_pairs<W: Width, I: Index>(width: W, pairs: &[[I; 2]], slots: &mut [W::Cell]) {
    for (slot, &[a, b]) in (slots.len() - pairs.len()..).zip(pairs) {
        slots[slot] = width.add(slots[a.get()], slots[b.get()]);
    }
}

/// The transpose of [`add_pairs`]: what reached a pair belongs to both its parts.
#[inline(always)]
pub fn split_pairs<W: Width, I: Index>(width: W, pairs: &[[I; 2]], sums: &mut [W::Cell]) {
    for (slot, pair) in (sums.len() - pairs.len()..sums.len()).zip(pairs).rev() {
        let sum = sums[slot];
        for part in pair {
            sums[part.get()] = width.add(sums[part.get()], sum);
        }
    }
}

/// What reached a leaf, also through a pair, is added times `factor` to its column of the gradients.
#[inline(always)]
pub fn drain<W: Width>(
    width: W,
    layout: &Layout,
    sums: &mut [W::Cell],
    factor: f64,
    gradients: &mut [f64],
) {
    split_pairs(width, &layout.pairs, &mut sums[..layout.slots]);
    for leaf in &layout.leaves {
        let (sum, factor) = (sums[leaf.slot as usize], factor * leaf.scale);
        distribute::<W>(sum, factor, gradients, layout.features, leaf.column as usize);
    }
}

/// `scale` times one column of the points. Spare lanes hold zero.
#[inline(always)]
pub fn collect<W: Width>(points: &[f64], features: usize, column: usize, scale: f64) -> W::Cell {
    let mut cell = W::Cell::zeroed();
    for (lane, weight) in lanes_mut(&mut cell).iter_mut().enumerate() {
        *weight = scale * points.get(lane * features + column).copied().unwrap_or(0.0);
    }
    cell
}

/// Adds `factor` times each lane to one column of its gradient.
#[inline(always)]
pub fn distribute<W: Width>(
    cell: W::Cell,
    factor: f64,
    gradients: &mut [f64],
    features: usize,
    column: usize,
) {
    for (lane, sum) in lanes(&cell).iter().enumerate() {
        if let Some(gradient) = gradients.get_mut(lane * features + column) {
            *gradient += factor * sum;
        }
    }
}

/// A cell's number for each point.
#[inline(always)]
pub fn lanes(cell: &impl Pod) -> &[f64] {
    bytemuck::cast_slice(std::slice::from_ref(cell))
}

#[inline(always)]
pub fn lanes_mut(cell: &mut impl Pod) -> &mut [f64] {
    bytemuck::cast_slice_mut(std::slice::from_mut(cell))
}
