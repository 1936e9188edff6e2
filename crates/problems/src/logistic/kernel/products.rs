//! `Ax` and `Aᵀs`, for each way to store `A`.

use bytemuck::Zeroable;

use super::width::Width;
use crate::logistic::blocks::{BLOCK, Index};
use crate::logistic::layout::{Dense, Pattern, TILE, Valued};

pub trait Products {
    /// How many blocks go through each phase (margins, slopes, sums) before the next begins.
    const TILE: usize = 1;

    /// How long a table of `slots` slots must be.
    fn table_length(slots: usize) -> usize {
        slots
    }

    /// The margins of a block's rows.
    fn margins<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK];

    /// Adds each row of a tile, times its slope, to `sums`. After the tile's slopes comes a zero.
    fn spread<W: Width>(&self, width: W, tile: usize, slopes: &[W::Cell], sums: &mut [W::Cell]);
}

/// For each of a block's rows, the sum of the cells that it lists.
#[inline(always)]
fn gather<W: Width, I: Index>(
    width: W,
    block: &[[I; BLOCK]],
    table: &[W::Cell],
) -> [W::Cell; BLOCK] {
    let table = &table[..I::table_length(table.len())];
    let mut sums = [W::Cell::zeroed(); BLOCK];
    for indices in block {
        for r in 0..BLOCK {
            sums[r] = width.add(sums[r], table[indices[r].get()]);
        }
    }
    sums
}

impl<I: Index> Products for Pattern<I> {
    const TILE: usize = TILE;

    #[inline(always)]
    fn table_length(slots: usize) -> usize {
        I::table_length(slots)
    }

    #[inline(always)]
    fn margins<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        gather(width, self.rows.block(block), weights)
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, tile: usize, slopes: &[W::Cell], sums: &mut [W::Cell]) {
        for block in self.tiles[tile].clone() {
            let (targets, gathered) =
                (self.targets[block], gather(width, self.columns.block(block), slopes));
            for r in 0..BLOCK {
                sums[targets[r].get()] = width.add(sums[targets[r].get()], gathered[r]);
            }
        }
    }
}

impl<I: Index> Products for Valued<I> {
    #[inline(always)]
    fn table_length(slots: usize) -> usize {
        I::table_length(slots)
    }

    #[inline(always)]
    fn margins<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        let weights = &weights[..I::table_length(weights.len())];
        let mut margins = [W::Cell::zeroed(); BLOCK];
        for (slots, values) in self.slots.block(block).iter().zip(self.values.block(block)) {
            for r in 0..BLOCK {
                margins[r] = width.mul_add(values[r], weights[slots[r].get()], margins[r]);
            }
        }
        margins
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, block: usize, slopes: &[W::Cell], sums: &mut [W::Cell]) {
        let (sums, _) = sums.split_at_mut(I::table_length(sums.len()));
        let slopes = slopes.as_chunks::<BLOCK>().0[0];
        for (&slots, &values) in self.slots.block(block).iter().zip(self.values.block(block)) {
            for r in 0..BLOCK {
                let sum = &mut sums[slots[r].get()];
                *sum = width.mul_add(values[r], slopes[r], *sum);
            }
        }
    }
}

/// The block's rows, each cut into `count` chunks.
#[inline(always)]
fn dense_rows(dense: &Dense, block: usize, count: usize) -> [&[[f64; BLOCK]]; BLOCK] {
    let (chunks, _) = dense.0.as_chunks();
    let mut rows = [&chunks[..0]; BLOCK];
    for (r, row) in rows.iter_mut().enumerate() {
        *row = &chunks[(block * BLOCK + r) * count..][..count];
    }
    rows
}

impl Products for Dense {
    /// A margin is the sum of eight interleaved parts, which a single point keeps in lanes.
    #[inline(always)]
    fn margins<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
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
    fn spread<W: Width>(&self, width: W, block: usize, slopes: &[W::Cell], sums: &mut [W::Cell]) {
        let slopes = slopes.as_chunks::<BLOCK>().0[0];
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
