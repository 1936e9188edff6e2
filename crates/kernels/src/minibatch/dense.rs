//! A minibatch of dense rows. Both products keep their sums in registers, and add in the same order
//! as those of sparse rows.

use ahb_core::Rows;
use bytemuck::Zeroable;
use pulp::Simd;

use crate::lanes::width::Width;
use crate::minibatch::drawn::Drawn;
use crate::prefetch::{prefetch, prefetch_all};

/// A larger minibatch would leave the cache, and is read as sparse rows.
pub const MAX_VALUES: usize = 1 << 18;

/// A row is fetched this many ahead of its margin, so that the wait for memory overlaps the arithmetic.
const ROWS_AHEAD: usize = 8;

/// The rows of one minibatch in its order, with their zeros.
pub struct Gathered<'a> {
    data: Rows<'a>,
    /// The rows that have zeros, written out.
    filled: &'a [f64],
    /// Where each row begins: in the data's values, or counting on from their end, in `filled`.
    starts: &'a [usize],
}

impl<'a> Gathered<'a> {
    /// `room` could hold all `rows`.
    pub fn new(
        data: Rows<'a>,
        rows: &[usize],
        room: &'a mut [f64],
        starts: &'a mut [usize],
    ) -> Self {
        rows.iter().for_each(|&row| prefetch(data.offsets, row));
        let mut used = 0;
        for (place, &index) in rows.iter().enumerate() {
            let row = data.row(index);
            if row.values.len() == data.features && !data.has_one_value {
                starts[place] = data.offsets[index];
                continue;
            }
            if let Some(&later) = rows.get(place + ROWS_AHEAD) {
                prefetch_all(data.row(later).values);
                prefetch_all(data.row(later).columns);
            }
            let dense = &mut room[used..][..data.features];
            dense.fill(0.0);
            row.entries().for_each(|(column, value)| dense[column] = value);
            starts[place] = data.values.len() + used;
            used += data.features;
        }
        let gathered = Self { data, filled: room, starts };
        starts.iter().take(ROWS_AHEAD).for_each(|&start| prefetch_all(gathered.row(start)));
        gathered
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
        let features = self.data.features;
        let first = self.starts.len() - margins.len();
        let (chunks, rest) = margins.as_chunks_mut::<R>();
        for (first, margins) in (first..).step_by(R).zip(chunks) {
            let mut rows: [&[f64]; R] = [&[]; R];
            for (place, row) in (first..).zip(&mut rows) {
                *row = self.row(self.starts[place]);
                if let Some(&later) = self.starts.get(place + ROWS_AHEAD) {
                    prefetch_all(self.row(later));
                }
            }
            let mut sums = [W::Cell::zeroed(); R];
            for (column, &weight) in weights[..features].iter().enumerate() {
                for r in 0..R {
                    sums[r] = width.mul_add(rows[r][column], weight, sums[r]);
                }
            }
            *margins = sums;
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

impl Drawn for Gathered<'_> {
    #[inline(always)]
    fn label(&self, row: usize) -> f64 {
        self.data.labels[row]
    }

    #[inline(always)]
    fn ends(&self, _: usize) -> u32 {
        0
    }

    #[inline(always)]
    fn margins<W: Width>(
        &self,
        width: W,
        rows: &[usize],
        weights: &[W::Cell],
        margins: &mut [W::Cell],
    ) {
        let rest = &mut margins[..rows.len()];
        let rest = if const { fits::<W>(4) } {
            self.margins_by::<W, 4>(width, weights, rest)
        } else {
            self.margins_by::<W, 2>(width, weights, rest)
        };
        self.margins_by::<W, 1>(width, weights, rest);
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, _: &[usize], slopes: &[W::Cell], sums: &mut [W::Cell]) {
        let rest = &mut sums[..self.data.features];
        let rest = if const { fits::<W>(4) } {
            self.spread_by::<W, 4>(width, slopes, rest)
        } else {
            self.spread_by::<W, 2>(width, slopes, rest)
        };
        self.spread_by::<W, 1>(width, slopes, rest);
    }
}
