//! The gradient of a few rows, straight from the data set, with a point in each SIMD lane.

use ahb_libsvm::{Dataset, Row};
use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use super::slots::{collect, distribute};
use super::transpose::{self, COLUMNS};
use super::vector::Vectors;
use super::width::{Batch, Single, Width};
use crate::regression::blocks::BLOCK;
use crate::regression::loss::Loss;
use crate::scratch::Scratch;

/// How many rows go through each phase (margins, slopes, sums) before the next begins.
const TILE: usize = 8 * BLOCK;

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub data: &'a Dataset,
    pub loss: Loss,
    pub l2: f64,
    pub rows: &'a [usize],
}

impl Sample<'_> {
    /// Writes the mean gradient of the rows' losses, plus `ℓ2·x`, for each of `points`.
    pub fn gradients(self, arch: Arch, points: &[f64], gradients: &mut [f64]) {
        arch.dispatch(Call(self, points, gradients));
    }

    /// For rows that have most columns between them: the points are transposed whole.
    #[inline(always)]
    fn whole_pass<S: Simd, const N: usize>(self, simd: S, points: &[f64], gradients: &mut [f64]) {
        let features = self.data.features();
        let mut scratch = Scratch::take();
        let [weights, sums, slopes]: [&mut [[S::f64s; N]]; 3] =
            scratch.split([features, features, TILE]);
        transpose::into_lanes(simd, points, weights);
        sums.fill(Zeroable::zeroed());
        for rows in self.rows.chunks(TILE) {
            self.add_tile(Batch::<S, N>(simd), rows, weights, slopes, sums);
        }
        let factor = (self.rows.len() as f64).recip();
        for (sum, &weight) in sums.iter_mut().zip(&*weights) {
            *sum = (Vectors::new(simd, weight) * self.l2 + Vectors::new(simd, *sum) * factor).parts;
        }
        transpose::from_lanes(simd, sums, gradients);
    }

    /// For wide data: only the rows' own columns are touched.
    #[inline(always)]
    fn sparse_pass<W: Width>(self, width: W, points: &[f64], gradients: &mut [f64]) {
        let features = self.data.features();
        let mut scratch = Scratch::take();
        let [weights, sums, slopes]: [&mut [W::Cell]; 3] =
            scratch.split([features, features, TILE]);
        for &row in self.rows {
            for (column, _) in self.data.row(row).entries() {
                weights[column] = collect::<W>(points, features, column, 1.0);
                sums[column] = W::Cell::zeroed();
            }
        }
        for rows in self.rows.chunks(TILE) {
            self.add_tile(width, rows, weights, slopes, sums);
        }
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = self.l2 * x);
        let factor = (self.rows.len() as f64).recip();
        for &row in self.rows {
            for (column, _) in self.data.row(row).entries() {
                let sum = std::mem::replace(&mut sums[column], W::Cell::zeroed());
                distribute::<W>(sum, factor, gradients, features, column);
            }
        }
    }

    #[inline(always)]
    fn add_tile<W: Width>(
        self,
        width: W,
        rows: &[usize],
        weights: &[W::Cell],
        slopes: &mut [W::Cell],
        sums: &mut [W::Cell],
    ) {
        let mut tallies = [[0.0; TILE]; 2];
        // Fetched ahead of their use, so that the misses of the cache overlap.
        let mut fetched = [self.data.row(rows[0]); TILE];
        for (r, &row) in rows.iter().enumerate() {
            fetched[r] = self.data.row(row);
            [tallies[0][r], tallies[1][r]] = self.loss.tally(fetched[r].label);
        }
        let ends = |row: &Row| row.columns.first().unwrap_or(&0) ^ row.columns.last().unwrap_or(&0);
        std::hint::black_box(fetched.iter().map(ends).fold(0, |a, b| a ^ b));
        for (row, margin) in fetched[..rows.len()].iter().zip(&mut *slopes) {
            let mut sum = W::Cell::zeroed();
            for (column, value) in row.entries() {
                sum = width.mul_add(value, weights[column], sum);
            }
            *margin = sum;
        }
        let padded = rows.len().next_multiple_of(BLOCK);
        slopes[rows.len()..padded].fill(W::Cell::zeroed());
        width.slopes(self.loss, slopes, [&tallies[0][..padded], &tallies[1][..padded]]);
        for (row, &slope) in fetched[..rows.len()].iter().zip(&*slopes) {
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
        let entries = sample.rows.len() * sample.data.nonzeros() / sample.data.len();
        let is_whole = (COLUMNS..=4 * entries).contains(&features);
        let batch = if is_whole { 4 * vector } else { vector };
        for (points, gradients) in points.chunks(batch).zip(gradients.chunks_mut(batch)) {
            match points.len().div_ceil(vector) {
                _ if points.len() == features && !is_whole => {
                    sample.sparse_pass(Single(simd), points, gradients)
                }
                _ if !is_whole => sample.sparse_pass(Batch::<S, 1>(simd), points, gradients),
                1 => sample.whole_pass::<S, 1>(simd, points, gradients),
                2 => sample.whole_pass::<S, 2>(simd, points, gradients),
                _ => sample.whole_pass::<S, 4>(simd, points, gradients),
            }
        }
    }
}
