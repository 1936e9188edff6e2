//! `Ax` and `Aᵀs`, for each way to store `A`.

use std::ops::Range;

use bytemuck::Zeroable;

use crate::lanes::width::Width;
use crate::layout::banded::{BAND, BANDED_TILE, Banded, Entry};
use crate::layout::blocks::{BLOCK, Index};
use crate::layout::pattern::{Pattern, TILE};
use crate::layout::valued::Valued;
use crate::layout::{DENSE_TILE, Dense, Layout};

/// Some blocks of a layout, with its entries.
pub struct Stripe<'a, P> {
    pub layout: &'a Layout,
    pub rows: &'a P,
    pub blocks: Range<usize>,
}

/// The blocks that go through each phase together.
type Tile = Range<usize>;

pub trait Products {
    /// How many blocks go through each phase (margins, slopes, sums) before the next begins.
    const TILE: usize = 1;
    /// How many blocks get their margins together: one, or a whole tile.
    const AT_ONCE: usize = 1;
    /// Whether a margin is a plain sum of slots.
    const IS_PATTERN: bool = false;

    /// How long a table of `slots` slots must be.
    fn table_length(slots: usize) -> usize {
        slots
    }

    /// The margins of a block's rows, from the entries that are stored by row.
    fn by_row<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK];

    /// Adds those of the entries that are stored by column.
    #[inline(always)]
    fn by_column<W: Width>(&self, _: W, _first: usize, _: &[W::Cell], _: &mut [[W::Cell; BLOCK]]) {}

    /// The margins of a multiple of `AT_ONCE` blocks, from the block `first` on.
    #[inline(always)]
    fn margins<W: Width>(
        &self,
        width: W,
        first: usize,
        weights: &[W::Cell],
        margins: &mut [[W::Cell; BLOCK]],
    ) {
        for (block, margins) in (first..).zip(&mut *margins) {
            *margins = self.by_row(width, block, weights);
        }
        self.by_column(width, first, weights, margins);
    }

    /// Adds each row of a tile, times its slope, to `sums`. After the tile's slopes comes a zero.
    fn spread<W: Width>(&self, width: W, tile: Tile, slopes: &[W::Cell], sums: &mut [W::Cell]);
}

/// For each of a block's rows, the sum of the cells that it lists.
#[inline(always)]
fn gather<W: Width, I: Index>(
    width: W,
    block: &[[I; BLOCK]],
    table: &[W::Cell],
) -> [W::Cell; BLOCK] {
    gather_with(
        #[inline(always)]
        |a, b| width.add(a, b),
        W::Cell::zeroed(),
        block,
        table,
    )
}

/// The same, with another operation and its neutral cell.
#[inline(always)]
pub fn gather_with<C: Copy, I: Index>(
    join: impl Fn(C, C) -> C,
    neutral: C,
    block: &[[I; BLOCK]],
    table: &[C],
) -> [C; BLOCK] {
    let table = &table[..I::table_length(table.len())];
    let mut joined = [neutral; BLOCK];
    for indices in block {
        for r in 0..BLOCK {
            joined[r] = join(joined[r], table[indices[r].get()]);
        }
    }
    joined
}

impl<I: Index> Products for Pattern<I> {
    const TILE: usize = TILE;
    const IS_PATTERN: bool = true;

    #[inline(always)]
    fn table_length(slots: usize) -> usize {
        I::table_length(slots)
    }

    #[inline(always)]
    fn by_row<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        gather(width, self.rows.block(block), weights)
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, tile: Tile, slopes: &[W::Cell], sums: &mut [W::Cell]) {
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
    fn by_row<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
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
    fn spread<W: Width>(&self, width: W, tile: Tile, slopes: &[W::Cell], sums: &mut [W::Cell]) {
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

impl Products for Banded {
    const TILE: usize = BANDED_TILE;
    const AT_ONCE: usize = BANDED_TILE;

    #[inline(always)]
    fn table_length(slots: usize) -> usize {
        slots.next_multiple_of(BAND).max(u16::table_length(slots))
    }

    #[inline(always)]
    fn by_row<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        self.frequent.by_row(width, block, weights)
    }

    #[inline(always)]
    fn by_column<W: Width>(
        &self,
        width: W,
        first: usize,
        weights: &[W::Cell],
        margins: &mut [[W::Cell; BLOCK]],
    ) {
        let margins = margins.as_flattened_mut();
        for (first_slot, entries) in self.rare[first / BANDED_TILE].iter() {
            let weights = &weights[first_slot..][..BAND];
            for &Entry { value, row, slot } in entries {
                let margin = &mut margins[row.get()];
                *margin = width.mul_add(value, weights[usize::from(slot)], *margin);
            }
        }
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, tile: Tile, slopes: &[W::Cell], sums: &mut [W::Cell]) {
        for (block, slopes) in tile.clone().zip(slopes.chunks_exact(BLOCK)) {
            self.frequent.spread(width, block..block + 1, slopes, sums);
        }
        for (first_slot, entries) in self.rare[tile.start / BANDED_TILE].iter() {
            let sums = &mut sums[first_slot..][..BAND];
            for &Entry { value, row, slot } in entries {
                let sum = &mut sums[usize::from(slot)];
                *sum = width.mul_add(value, slopes[row.get()], *sum);
            }
        }
    }
}

/// Both products keep eight sums in registers, so that nearly every instruction is a multiply-add.
impl Products for Dense {
    const TILE: usize = DENSE_TILE;

    #[inline(always)]
    fn by_row<W: Width>(&self, width: W, block: usize, weights: &[W::Cell]) -> [W::Cell; BLOCK] {
        let mut margins = [W::Cell::zeroed(); BLOCK];
        for (values, &weight) in self.block(block).iter().zip(&weights[1..]) {
            for r in 0..BLOCK {
                margins[r] = width.mul_add(values[r], weight, margins[r]);
            }
        }
        margins
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, tile: Tile, slopes: &[W::Cell], sums: &mut [W::Cell]) {
        let slopes = &slopes.as_chunks::<BLOCK>().0[..tile.len()];
        let rest = &mut sums[1..=self.columns];
        let rest = self.spread_by::<W, BLOCK>(width, tile.start, slopes, rest);
        let rest = self.spread_by::<W, 4>(width, tile.start, slopes, rest);
        let rest = self.spread_by::<W, 2>(width, tile.start, slopes, rest);
        self.spread_by::<W, 1>(width, tile.start, slopes, rest);
    }
}

impl Dense {
    /// Adds to the sums of the last columns, `N` at a time, and returns those that are left over.
    #[inline(always)]
    fn spread_by<'a, W: Width, const N: usize>(
        &self,
        width: W,
        first_block: usize,
        slopes: &[[W::Cell; BLOCK]],
        sums: &'a mut [W::Cell],
    ) -> &'a mut [W::Cell] {
        let first_column = self.columns - sums.len();
        let (chunks, rest) = sums.as_chunks_mut::<N>();
        for (column, sums) in (first_column..).step_by(N).zip(chunks) {
            let mut updated = *sums;
            for (block, slopes) in (first_block..).zip(slopes) {
                let values = &self.values[block * self.columns + column..][..N];
                for r in 0..BLOCK {
                    for i in 0..N {
                        updated[i] = width.mul_add(values[i][r], slopes[r], updated[i]);
                    }
                }
            }
            *sums = updated;
        }
        rest
    }
}
