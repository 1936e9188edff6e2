//! From points to the table of slots, and from the slots' sums back to gradients.

use bytemuck::Zeroable;

use super::width::Width;
use crate::regression::blocks::Index;
use crate::regression::layout::Layout;

/// Lays the points' weights into lanes, and sums the pairs.
#[inline(always)]
pub fn fill<W: Width>(width: W, layout: &Layout, points: &[f64], slots: &mut [W::Cell]) {
    slots[0] = W::Cell::zeroed();
    for leaf in &layout.leaves {
        slots[leaf.slot as usize] =
            collect::<W>(points, layout.features, leaf.column as usize, leaf.scale);
    }
    let (used, spare) = slots.split_at_mut(1 + layout.leaves.len() + layout.pairs.len());
    add_pairs(width, &layout.pairs, used);
    spare.fill(W::Cell::zeroed());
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

/// The transpose of [`fill`]: what reached a leaf is added, times `factor`, to its column of the
/// gradients.
#[inline(always)]
pub fn drain<W: Width>(
    width: W,
    layout: &Layout,
    sums: &mut [W::Cell],
    factor: f64,
    gradients: &mut [f64],
) {
    split_pairs(width, &layout.pairs, &mut sums[..1 + layout.leaves.len() + layout.pairs.len()]);
    for leaf in &layout.leaves {
        let (sum, factor) = (sums[leaf.slot as usize], factor * leaf.scale);
        distribute::<W>(sum, factor, gradients, layout.features, leaf.column as usize);
    }
}

/// `scale` times one column of the points. Spare lanes hold zero.
#[inline(always)]
pub fn collect<W: Width>(points: &[f64], features: usize, column: usize, scale: f64) -> W::Cell {
    let mut cell = [W::Cell::zeroed()];
    for (lane, weight) in bytemuck::cast_slice_mut::<_, f64>(&mut cell).iter_mut().enumerate() {
        *weight = scale * points.get(lane * features + column).copied().unwrap_or(0.0);
    }
    cell[0]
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
    for (lane, sum) in bytemuck::cast_slice::<_, f64>(&[cell]).iter().enumerate() {
        if let Some(gradient) = gradients.get_mut(lane * features + column) {
            *gradient += factor * sum;
        }
    }
}
