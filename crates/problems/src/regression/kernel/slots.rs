//! From points to the table of slots, and from the slots' sums back to gradients.

use bytemuck::Zeroable;

use super::width::Width;
use crate::regression::layout::Layout;

/// Lays the points' weights into lanes, and sums the pairs.
#[inline(always)]
pub fn fill<W: Width>(width: W, layout: &Layout, points: &[f64], slots: &mut [W::Cell]) {
    slots[0] = W::Cell::zeroed();
    for leaf in &layout.leaves {
        slots[leaf.slot as usize] =
            collect::<W>(points, layout.features, leaf.column as usize, leaf.scale);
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
