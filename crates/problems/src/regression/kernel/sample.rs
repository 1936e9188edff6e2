//! The gradient of a few rows, straight from the data set, with a point in each SIMD lane.

use ahb_libsvm::Dataset;
use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::slots::{collect, distribute};
use super::width::{Batch, Single, Width};
use crate::regression::blocks::BLOCK;
use crate::regression::loss::Loss;
use crate::scratch::Scratch;

/// How many rows go through each phase (margins, slopes, sums) before the next begins.
const TILE: usize = 4 * BLOCK;

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub data: &'a Dataset,
    pub loss: Loss,
    pub rows: &'a [usize],
}

impl Sample<'_> {
    /// Adds the mean gradient of the rows' losses to `gradients`, for each of `points`.
    pub fn add_gradients(self, arch: Arch, points: &[f64], gradients: &mut [f64]) {
        arch.dispatch(Call(self, points, gradients));
    }

    #[inline(always)]
    fn pass<W: Width>(self, width: W, points: &[f64], gradients: &mut [f64]) {
        let features = self.data.features();
        let mut scratch = Scratch::take();
        let [weights, sums]: [&mut [W::Cell]; 2] = scratch.split([features; 2]);
        self.for_each_column(
            #[inline(always)]
            |column| {
                weights[column] = collect::<W>(points, features, column, 1.0);
                sums[column] = W::Cell::zeroed();
            },
        );
        for rows in self.rows.chunks(TILE) {
            self.add_tile(width, rows, weights, sums);
        }
        let factor = (self.rows.len() as f64).recip();
        self.for_each_column(
            #[inline(always)]
            |column| {
                let sum = std::mem::replace(&mut sums[column], W::Cell::zeroed());
                distribute::<W>(sum, factor, gradients, features, column);
            },
        );
    }

    /// Visits each column that the rows have, once or more: on wide data they have few of all.
    #[inline(always)]
    fn for_each_column(self, mut visit: impl FnMut(usize)) {
        let Self { data, rows, .. } = self;
        if rows.len() * (data.nonzeros() / data.len()) >= data.features() {
            for column in 0..data.features() {
                visit(column);
            }
            return;
        }
        for &row in rows {
            for &column in data.row(row).columns {
                visit(column as usize);
            }
        }
    }

    #[inline(always)]
    fn add_tile<W: Width>(
        self,
        width: W,
        rows: &[usize],
        weights: &[W::Cell],
        sums: &mut [W::Cell],
    ) {
        let (mut slopes, mut tallies) = ([W::Cell::zeroed(); TILE], [[0.0; TILE]; 2]);
        // Fetched ahead of their use, so that the misses of the cache overlap.
        let mut fetched = [self.data.row(rows[0]); TILE];
        for (r, &row) in rows.iter().enumerate() {
            fetched[r] = self.data.row(row);
            [tallies[0][r], tallies[1][r]] = self.loss.tally(fetched[r].label);
            std::hint::black_box(fetched[r].columns.last().copied());
        }
        for (row, margin) in fetched[..rows.len()].iter().zip(&mut slopes) {
            let mut sum = W::Cell::zeroed();
            for (column, value) in row.entries() {
                sum = width.mul_add(value, weights[column], sum);
            }
            *margin = sum;
        }
        let padded = rows.len().next_multiple_of(BLOCK);
        width.slopes(self.loss, &mut slopes, [&tallies[0][..padded], &tallies[1][..padded]]);
        for (row, &slope) in fetched[..rows.len()].iter().zip(&slopes) {
            for (column, value) in row.entries() {
                sums[column] = width.mul_add(value, slope, sums[column]);
            }
        }
    }
}

struct Call<'a>(Sample<'a>, &'a [f64], &'a mut [f64]);

impl WithSimd for Call<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(sample, points, gradients) = self;
        let (features, vector) = (sample.data.features(), S::F64_LANES * sample.data.features());
        for (points, gradients) in points.chunks(4 * vector).zip(gradients.chunks_mut(4 * vector)) {
            match points.len() {
                length if length == features => sample.pass(Single(simd), points, gradients),
                length if length <= vector => sample.pass(Batch::<S, 1>(simd), points, gradients),
                length if length <= 2 * vector => {
                    sample.pass(Batch::<S, 2>(simd), points, gradients)
                }
                _ => sample.pass(Batch::<S, 4>(simd), points, gradients),
            }
        }
    }
}
