//! A minibatch of dense rows. Both products keep their sums in registers.

use ahb_core::Rows;
use bytemuck::Zeroable;
use pulp::Simd;

use crate::lanes::width::Width;
use crate::layout::blocks::BLOCK;
use crate::loss::Loss;
use crate::prefetch::{prefetch, prefetch_all};
use crate::product::add_to_cells;
use crate::scratch::Scratch;

/// The rows that go through both products together, so that the second finds them in the cache.
const TILE: usize = 64;

/// Fewer rows than this have too few margins to keep the CPU busy, so each is summed in several chains.
const FEW_ROWS: usize = 4;
const CHAINS: usize = 8;
/// A row is fetched this many ahead of its margin, so that the wait for memory overlaps the arithmetic.
const ROWS_AHEAD: usize = 8;

/// Overwrites `sums` with `rows`, each times the slope of its loss at `weights`.
#[inline(always)]
pub fn sum_rows<W: Width>(
    width: W,
    (data, loss): (Rows, Loss),
    rows: &[usize],
    weights: &[W::Cell],
    sums: &mut [W::Cell],
) {
    let length = rows.len().min(TILE);
    let mut scratch = Scratch::take();
    let cell = size_of::<W::Cell>() / size_of::<f64>();
    let padded = length.next_multiple_of(BLOCK);
    let [slopes, first, second, starts, room]: [&mut [f64]; 5] =
        scratch.split([padded * cell, padded, padded, length, length * data.features]);
    let slopes: &mut [W::Cell] = bytemuck::cast_slice_mut(slopes);
    sums.fill(W::Cell::zeroed());
    for (index, tile) in rows.chunks(TILE).enumerate() {
        let starts = &mut bytemuck::cast_slice_mut(starts)[..tile.len()];
        let gathered = Gathered::new(data, &rows[index * TILE..], room, starts);
        for (place, &row) in tile.iter().enumerate() {
            [first[place], second[place]] = loss.tally(data.labels[row]);
        }
        let padded = tile.len().next_multiple_of(BLOCK);
        for place in tile.len()..padded {
            (first[place], second[place], slopes[place]) = (0.0, 0.0, W::Cell::zeroed());
        }
        if rows.len() < FEW_ROWS {
            for (margin, &start) in slopes.iter_mut().zip(gathered.starts) {
                *margin = in_chains(width, gathered.row(start), weights);
            }
        } else {
            gathered.margins(width, weights, &mut slopes[..tile.len()]);
        }
        width.slopes(loss, &mut slopes[..padded], [&first[..padded], &second[..padded]]);
        gathered.spread(width, slopes, sums);
    }
}

#[inline(always)]
fn in_chains<W: Width>(width: W, row: &[f64], weights: &[W::Cell]) -> W::Cell {
    let ((row, last), (weights, rest)) = (row.as_chunks::<CHAINS>(), weights.as_chunks::<CHAINS>());
    let mut sums = [W::Cell::zeroed(); CHAINS];
    // A wide cell's sums would not all fit the registers.
    let at_once = if const { fits::<W>(CHAINS) } { CHAINS } else { CHAINS / 2 };
    for first in (0..CHAINS).step_by(at_once) {
        for (values, weights) in row.iter().zip(weights) {
            for chain in first..first + at_once {
                sums[chain] = width.mul_add(values[chain], weights[chain], sums[chain]);
            }
        }
    }
    for half in [4, 2, 1] {
        for chain in 0..half {
            sums[chain] = width.add(sums[chain], sums[chain + half]);
        }
    }
    let sum = sums[0];
    add_to_cells(width, [last], rest, [sum])[0]
}

/// The rows of one tile in their order, with their zeros.
struct Gathered<'a> {
    data: Rows<'a>,
    /// These rows, and those of the later tiles.
    coming: &'a [usize],
    /// The rows that have zeros, written out.
    filled: &'a [f64],
    /// Where each row begins: in the data's values, or counting on from their end, in `filled`.
    starts: &'a [usize],
}

impl<'a> Gathered<'a> {
    /// The first of the `coming` rows, one for each of `starts`. `room` could hold them all.
    #[inline(always)]
    fn new(
        data: Rows<'a>,
        coming: &'a [usize],
        room: &'a mut [f64],
        starts: &'a mut [usize],
    ) -> Self {
        for &row in coming.iter().take(starts.len() + ROWS_AHEAD) {
            prefetch(data.offsets, row);
            prefetch(data.labels, row);
        }
        let mut used = 0;
        for (place, &index) in coming[..starts.len()].iter().enumerate() {
            let row = data.row(index);
            if row.values.len() == data.features && !data.has_one_value {
                starts[place] = data.offsets[index];
                if place < ROWS_AHEAD {
                    prefetch_all(row.values);
                }
                continue;
            }
            if let Some(&later) = coming.get(place + ROWS_AHEAD) {
                prefetch_all(data.row(later).values);
                prefetch_all(data.row(later).columns);
            }
            row.write_out(&mut room[used..][..data.features]);
            starts[place] = data.values.len() + used;
            used += data.features;
        }
        Self { data, coming, filled: room, starts }
    }

    #[inline(always)]
    fn margins<W: Width>(&self, width: W, weights: &[W::Cell], mut rest: &mut [W::Cell]) {
        if const { is_lone::<W>() } {
            rest = self.margins_by::<W, 8>(width, weights, rest);
        }
        rest = if const { fits::<W>(4) } {
            self.margins_by::<W, 4>(width, weights, rest)
        } else {
            self.margins_by::<W, 2>(width, weights, rest)
        };
        self.margins_by::<W, 1>(width, weights, rest);
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, slopes: &[W::Cell], mut rest: &mut [W::Cell]) {
        if const { is_lone::<W>() } {
            rest = self.spread_by::<W, 32>(width, slopes, rest);
        }
        rest = if const { fits::<W>(4) } {
            self.spread_by::<W, 4>(width, slopes, rest)
        } else {
            self.spread_by::<W, 2>(width, slopes, rest)
        };
        self.spread_by::<W, 1>(width, slopes, rest);
    }

    #[inline(always)]
    fn row(&self, start: usize) -> &[f64] {
        let (values, start) = match start.checked_sub(self.data.values.len()) {
            Some(start) => (self.filled, start),
            None => (self.data.values, start),
        };
        &values[start..][..self.data.features]
    }

    /// Finds the last margins, `R` at a time, and returns those that are left over.
    #[inline(always)]
    fn margins_by<'b, W: Width, const R: usize>(
        &self,
        width: W,
        weights: &[W::Cell],
        margins: &'b mut [W::Cell],
    ) -> &'b mut [W::Cell] {
        let first = self.starts.len() - margins.len();
        let (chunks, rest) = margins.as_chunks_mut::<R>();
        for (first, margins) in (first..).step_by(R).zip(chunks) {
            let mut rows: [&[f64]; R] = [&[]; R];
            for (place, row) in (first..).zip(&mut rows) {
                *row = self.row(self.starts[place]);
                if let Some(&later) = self.coming.get(place + ROWS_AHEAD) {
                    prefetch_all(self.data.row(later).values);
                }
            }
            *margins = add_to_cells(width, rows, weights, [W::Cell::zeroed(); R]);
        }
        rest
    }

    /// Adds to the last sums, `R` at a time, and returns those that are left over.
    #[inline(always)]
    fn spread_by<'b, W: Width, const R: usize>(
        &self,
        width: W,
        slopes: &[W::Cell],
        sums: &'b mut [W::Cell],
    ) -> &'b mut [W::Cell] {
        let first = self.data.features - sums.len();
        let (chunks, rest) = sums.as_chunks_mut::<R>();
        for (column, sums) in (first..).step_by(R).zip(chunks) {
            let mut updated = *sums;
            for (&start, &slope) in self.starts.iter().zip(slopes) {
                let values = &self.row(start)[column..column + R];
                for r in 0..R {
                    updated[r] = width.mul_add(values[r], slope, updated[r]);
                }
            }
            *sums = updated;
        }
        rest
    }
}

/// Whether the sums of this many cells leave half the registers free.
const fn fits<W: Width>(cells: usize) -> bool {
    2 * cells * size_of::<W::Cell>()
        <= W::Simd::REGISTER_COUNT * size_of::<<W::Simd as Simd>::f64s>()
}

/// One point has a number for a cell, and the compiler fills the lanes along the row.
const fn is_lone<W: Width>() -> bool {
    size_of::<W::Cell>() == size_of::<f64>()
}
