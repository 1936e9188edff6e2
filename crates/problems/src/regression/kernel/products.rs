//! `Ax` and `Aᵀs`, for each way to store `A`.

use std::ops::Range;

use bytemuck::Zeroable;

use super::width::Width;
use crate::regression::blocks::{BLOCK, Index};
use crate::regression::layout::{DENSE_TILE, Dense, Valued};
use crate::regression::pattern::{Pattern, TILE};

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
    fn spread<W: Width>(
        &self,
        width: W,
        tile: Range<usize>,
        slopes: &[W::Cell],
        sums: &mut [W::Cell],
    );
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
    fn spread<W: Width>(
        &self,
        width: W,
        tile: Range<usize>,
        slopes: &[W::Cell],
        sums: &mut [W::Cell],
    ) {
        for block in self.tiles[tile.start / TILE].clone() {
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
    fn spread<W: Width>(
        &self,
        width: W,
        tile: Range<usize>,
        slopes: &[W::Cell],
        sums: &mut [W::Cell],
    ) {
        let (sums, _) = sums.split_at_mut(I::table_length(sums.len()));
        let (block, slopes) = (tile.start, slopes.as_chunks::<BLOCK>().0[0]);
        for (&slots, &values) in self.slots.block(block).iter().zip(self.values.block(block)) {
            for r in 0..BLOCK {
                let sum = &mut sums[slots[r].get()];
                *sum = width.mul_add(values[r], slopes[r], *sum);
            }
        }
    }
}

/// Both products keep eight sums in registers, so that nearly every instruction is a multiply-add.
impl Products for Dense {
    const TILE: usize = DENSE_TILE;

    #[inline(always)]
    fn margins<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        let mut margins = [W::Cell::zeroed(); BLOCK];
        for (values, &weight) in self.panels[block * self.slots..][..self.slots].iter().zip(weights)
        {
            for r in 0..BLOCK {
                margins[r] = width.mul_add(values[r], weight, margins[r]);
            }
        }
        margins
    }

    #[inline(always)]
    fn spread<W: Width>(
        &self,
        width: W,
        tile: Range<usize>,
        slopes: &[W::Cell],
        sums: &mut [W::Cell],
    ) {
        // Squares of eight slots by eight rows.
        let (squares, _) =
            self.panels[tile.start * self.slots..tile.end * self.slots].as_chunks::<BLOCK>();
        let slopes = &slopes.as_chunks::<BLOCK>().0[..tile.len()];
        for (chunk, sums) in sums.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
            let mut updated = *sums;
            for (block, slopes) in slopes.iter().enumerate() {
                let square = &squares[block * (self.slots / BLOCK) + chunk];
                for r in 0..BLOCK {
                    for slot in 0..BLOCK {
                        updated[slot] = width.mul_add(square[slot][r], slopes[r], updated[slot]);
                    }
                }
            }
            *sums = updated;
        }
    }
}
