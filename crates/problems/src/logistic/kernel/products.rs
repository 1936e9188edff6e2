//! A block's part of `Ax` and of `Aᵀs`, for each way to store it.

use bytemuck::Zeroable;

use super::width::Width;
use crate::logistic::layout::{BLOCK, Block};

pub trait Products: Copy {
    /// The margins of the block's rows.
    fn margins<W: Width>(self, width: W, block: &Block, weights: &[W::Cell]) -> [W::Cell; BLOCK];

    /// Adds each row, times its slope, to `sums`.
    fn spread<W: Width>(
        self,
        width: W,
        block: &Block,
        slopes: [W::Cell; BLOCK],
        sums: &mut [W::Cell],
    );
}

impl Products for &[[u32; BLOCK]] {
    #[inline(always)]
    fn margins<W: Width>(self, width: W, block: &Block, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        let mut margins = [W::Cell::zeroed(); BLOCK];
        for slots in &self[block.span.clone()] {
            for r in 0..BLOCK {
                margins[r] = width.add(margins[r], weights[slots[r] as usize]);
            }
        }
        margins
    }

    #[inline(always)]
    fn spread<W: Width>(
        self,
        width: W,
        block: &Block,
        slopes: [W::Cell; BLOCK],
        sums: &mut [W::Cell],
    ) {
        for slots in &self[block.span.clone()] {
            for r in 0..BLOCK {
                let sum = &mut sums[slots[r] as usize];
                *sum = width.add(*sum, slopes[r]);
            }
        }
    }
}

impl Products for &[([u32; BLOCK], [f64; BLOCK])] {
    #[inline(always)]
    fn margins<W: Width>(self, width: W, block: &Block, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        let mut margins = [W::Cell::zeroed(); BLOCK];
        for (slots, values) in &self[block.span.clone()] {
            for r in 0..BLOCK {
                margins[r] = width.mul_add(values[r], weights[slots[r] as usize], margins[r]);
            }
        }
        margins
    }

    #[inline(always)]
    fn spread<W: Width>(
        self,
        width: W,
        block: &Block,
        slopes: [W::Cell; BLOCK],
        sums: &mut [W::Cell],
    ) {
        for (slots, values) in &self[block.span.clone()] {
            for r in 0..BLOCK {
                let sum = &mut sums[slots[r] as usize];
                *sum = width.mul_add(values[r], slopes[r], *sum);
            }
        }
    }
}

/// The block's rows, each cut into `count` chunks.
#[inline(always)]
fn dense_rows<'a>(entries: &'a [f64], block: &Block, count: usize) -> [&'a [[f64; BLOCK]]; BLOCK] {
    let (chunks, _) = entries[block.span.clone()].as_chunks();
    let mut rows = [&chunks[..0]; BLOCK];
    for (r, row) in rows.iter_mut().enumerate() {
        *row = &chunks[r * count..][..count];
    }
    rows
}

impl Products for &[f64] {
    /// A margin is the sum of eight interleaved parts, which a single point keeps in lanes.
    #[inline(always)]
    fn margins<W: Width>(self, width: W, block: &Block, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        let (weights, _) = weights.as_chunks::<BLOCK>();
        let rows = dense_rows(self, block, weights.len());
        let mut margins = [W::Cell::zeroed(); BLOCK];
        if W::POINTS == 1 {
            for (margin, row) in margins.iter_mut().zip(rows) {
                let mut parts = [W::Cell::zeroed(); BLOCK];
                for (values, weights) in row.iter().zip(weights) {
                    for part in 0..BLOCK {
                        parts[part] = width.mul_add(values[part], weights[part], parts[part]);
                    }
                }
                for part in parts {
                    *margin = width.add(*margin, part);
                }
            }
            return margins;
        }
        for part in 0..BLOCK {
            let mut parts = [W::Cell::zeroed(); BLOCK];
            for (chunk, weights) in weights.iter().enumerate() {
                for r in 0..BLOCK {
                    parts[r] = width.mul_add(rows[r][chunk][part], weights[part], parts[r]);
                }
            }
            for r in 0..BLOCK {
                margins[r] = width.add(margins[r], parts[r]);
            }
        }
        margins
    }

    #[inline(always)]
    fn spread<W: Width>(
        self,
        width: W,
        block: &Block,
        slopes: [W::Cell; BLOCK],
        sums: &mut [W::Cell],
    ) {
        let (sums, _) = sums.as_chunks_mut::<BLOCK>();
        let rows = dense_rows(self, block, sums.len());
        for (chunk, sums) in sums.iter_mut().enumerate() {
            let mut updated = *sums;
            for r in 0..BLOCK {
                for (sum, &value) in updated.iter_mut().zip(&rows[r][chunk]) {
                    *sum = width.mul_add(value, slopes[r], *sum);
                }
            }
            *sums = updated;
        }
    }
}
