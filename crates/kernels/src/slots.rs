//! From points to the table of slots, and from the slots' sums back to gradients.

use bytemuck::Zeroable;

use crate::lanes::vector::{lanes, lanes_mut};
use crate::lanes::width::Width;
use crate::layout::Layout;
use crate::layout::blocks::Index;

/// Lays the points' weights into lanes.
#[inline(always)]
pub fn fill_columns<W: Width>(layout: &Layout, points: &[f64], slots: &mut [W::Cell]) {
    slots[0] = W::Cell::zeroed();
    for column in &layout.columns {
        slots[column.slot as usize] =
            collect::<W>(points, layout.features, column.column as usize, column.scale);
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

/// What reached a column, also through a pair, is added times `factor` to its column of the gradients.
#[inline(always)]
pub fn drain<W: Width>(
    width: W,
    layout: &Layout,
    sums: &mut [W::Cell],
    factor: f64,
    gradients: &mut [f64],
) {
    split_pairs(width, &layout.pairs, &mut sums[..layout.slots]);
    for column in &layout.columns {
        let (sum, factor) = (sums[column.slot as usize], factor * column.scale);
        distribute::<W>(sum, factor, gradients, layout.features, column.column as usize);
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

pub fn require_shape(features: usize, points: &[f64], gradients: &[f64]) {
    let is_whole = points.len().is_multiple_of(features);
    assert!(is_whole && points.len() == gradients.len(), "a point of another dimension");
}
