//! A minibatch of dense rows. Both products keep their sums in registers, and add in the same order
//! as those of sparse rows.

use ahb_core::Rows;
use bytemuck::Zeroable;
use pulp::Simd;

use crate::lanes::width::Width;
use crate::minibatch::drawn::Drawn;

/// A larger minibatch would leave the cache, and is read as sparse rows.
pub const MAX_VALUES: usize = 1 << 18;

/// The rows of one minibatch in its order, with their zeros.
pub struct Gathered<'a> {
    data: Rows<'a>,
    values: &'a [f64],
}

impl<'a> Gathered<'a> {
    /// `values` has room for all `rows`.
    pub fn new(data: Rows<'a>, rows: &[usize], values: &'a mut [f64]) -> Self {
        // Each cache line is asked for before any is copied, so that the misses overlap.
        let lines = rows.iter().flat_map(|&row| data.row(row).values.iter().step_by(8));
        std::hint::black_box(lines.fold(0, |seen, value| seen ^ value.to_bits()));
        for (row, dense) in
            rows.iter().map(|&row| data.row(row)).zip(values.chunks_exact_mut(data.features))
        {
            if row.values.len() == dense.len() {
                dense.copy_from_slice(row.values);
            } else {
                dense.fill(0.0);
                row.entries().for_each(|(column, value)| dense[column] = value);
            }
        }
        Self { data, values }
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
        let values = &self.values[self.values.len() - margins.len() * features..];
        let (chunks, rest) = margins.as_chunks_mut::<R>();
        for (margins, values) in chunks.iter_mut().zip(values.chunks_exact(R * features)) {
            let mut rows = [values; R];
            (0..R).for_each(|r| rows[r] = &values[r * features..][..features]);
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
            for (row, &slope) in self.values.chunks_exact(self.data.features).zip(slopes) {
                let values = &row[column..column + R];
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
