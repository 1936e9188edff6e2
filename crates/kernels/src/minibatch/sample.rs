//! The gradient of a few rows, with a point in each SIMD lane.

use ahb_core::Rows;
use bytemuck::Zeroable;
use pulp::{Simd, WithSimd};

use crate::dispatch::Arch;
use crate::lanes::transpose::{self, COLUMNS};
use crate::lanes::width::{Batch, Single, Width};
use crate::layout::blocks::BLOCK;
use crate::loss::Loss;
use crate::minibatch::drawn::Drawn;
use crate::minibatch::one_hot::OneHot;
use crate::scratch::Scratch;
use crate::slots::{add_pairs, collect, distribute, split_pairs};

/// Above this many rows, their slopes are kept for one vector of points at a time.
const MANY_ROWS: usize = 4096;

/// Whether batches of this many rows have most columns between them.
pub fn has_most_columns(data: Rows, rows: usize) -> bool {
    (COLUMNS..=4 * (rows * data.nonzeros() / data.len())).contains(&data.features)
}

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub data: Rows<'a>,
    /// The same rows, if they are one-hot and [have most columns](has_most_columns).
    pub one_hot: Option<&'a OneHot>,
    pub loss: Loss,
    pub l2: f64,
    pub rows: &'a [usize],
}

impl Sample<'_> {
    /// Writes the mean gradient of the rows' losses, plus `ℓ2·x`, for each of `points`.
    pub fn gradients(self, arch: Arch, points: &[f64], gradients: &mut [f64]) {
        crate::slots::require_shape(self.data.features, points, gradients);
        match self.one_hot {
            Some(rows) => self.gradients_from(rows, arch, points, gradients),
            None => self.gradients_from(&self.data, arch, points, gradients),
        }
    }

    fn gradients_from(self, source: &impl Drawn, arch: Arch, points: &[f64], output: &mut [f64]) {
        let mut scratch = Scratch::take();
        let [first, second] = scratch.split([self.rows.len().next_multiple_of(BLOCK); 2]);
        for ((&row, first), second) in self.rows.iter().zip(&mut *first).zip(&mut *second) {
            [*first, *second] = self.loss.tally(source.label(row));
        }
        first[self.rows.len()..].fill(0.0);
        second[self.rows.len()..].fill(0.0);
        // Fetched ahead of their use, so that the misses of the cache overlap.
        std::hint::black_box(self.rows.iter().fold(0, |seen, &row| seen ^ source.ends(row)));
        let pass = Pass { sample: self, source, tallies: [first, second] };
        arch.dispatch(Call(pass, points, output));
    }
}

struct Pass<'a, D> {
    sample: Sample<'a>,
    source: &'a D,
    /// Padded to whole blocks.
    tallies: [&'a [f64]; 2],
}

impl<D: Drawn> Pass<'_, D> {
    /// For rows that have most columns between them: the points are transposed whole.
    #[inline(always)]
    fn whole<S: Simd, const N: usize>(&self, simd: S, points: &[f64], gradients: &mut [f64]) {
        let &Self { sample: Sample { data, l2, rows, .. }, source, .. } = self;
        let (width, features, pairs) = (Batch::<S, N>(simd), data.features, source.pairs());
        let slots = features + pairs.len();
        let mut scratch = Scratch::take();
        let [slopes, table] = scratch.split([self.tallies[0].len(), D::table_length(slots)]);
        let scales = |first| source.scales(first);
        transpose::into_lanes(simd, points, scales, &mut table[..features]);
        add_pairs(width, pairs, &mut table[..slots]);
        self.find_slopes(width, table, slopes);

        // The sums take the place of the weights, which the cache still holds.
        table[..slots].fill(Zeroable::zeroed());
        self.spread(width, slopes, table);
        split_pairs(width, pairs, &mut table[..slots]);
        let mean = ((rows.len() as f64).recip(), &table[..features]);
        transpose::from_lanes(simd, mean, scales, (l2, points), gradients);
    }

    /// For wide data: only the rows' own columns are touched.
    #[inline(always)]
    fn sparse<W: Width>(&self, width: W, points: &[f64], gradients: &mut [f64]) {
        let Sample { data, l2, rows, .. } = self.sample;
        let columns = || rows.iter().flat_map(|&row| data.row(row).columns).map(|&j| j as usize);
        let mut scratch = Scratch::take();
        let [slopes, table] = scratch.split([self.tallies[0].len(), data.features]);
        for column in columns() {
            table[column] = collect::<W>(points, data.features, column, 1.0);
        }
        self.find_slopes(width, table, slopes);

        columns().for_each(|column| table[column] = W::Cell::zeroed());
        self.spread(width, slopes, table);
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = l2 * x);
        let factor = (rows.len() as f64).recip();
        for column in columns() {
            let sum = std::mem::replace(&mut table[column], W::Cell::zeroed());
            distribute::<W>(sum, factor, gradients, data.features, column);
        }
    }

    #[inline(always)]
    fn find_slopes<W: Width>(&self, width: W, weights: &[W::Cell], slopes: &mut [W::Cell]) {
        let Sample { loss, rows, .. } = self.sample;
        for (&row, margin) in rows.iter().zip(&mut *slopes) {
            *margin = self.source.margin(width, row, weights);
        }
        slopes[rows.len()..].fill(W::Cell::zeroed());
        width.slopes(loss, slopes, self.tallies);
    }

    #[inline(always)]
    fn spread<W: Width>(&self, width: W, slopes: &[W::Cell], sums: &mut [W::Cell]) {
        for (&row, &slope) in self.sample.rows.iter().zip(slopes) {
            self.source.spread(width, row, slope, sums);
        }
    }
}

struct Call<'a, D>(Pass<'a, D>, &'a [f64], &'a mut [f64]);

impl<D: Drawn> WithSimd for Call<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(pass, mut points, mut gradients) = self;
        let Sample { data, rows, .. } = pass.sample;
        let (features, vector) = (data.features, S::F64_LANES * data.features);
        let is_whole = has_most_columns(data, rows.len());
        let most = if is_whole && rows.len() <= MANY_ROWS { 4 } else { 1 };
        while !points.is_empty() {
            let vectors = 1 << points.len().div_ceil(vector).min(most).ilog2();
            let length = points.len().min(vectors * vector);
            let (some, output);
            (some, points) = points.split_at(length);
            (output, gradients) = gradients.split_at_mut(length);
            match vectors {
                _ if length == features && !is_whole => pass.sparse(Single(simd), some, output),
                _ if !is_whole => pass.sparse(Batch::<S, 1>(simd), some, output),
                1 => pass.whole::<S, 1>(simd, some, output),
                2 => pass.whole::<S, 2>(simd, some, output),
                _ => pass.whole::<S, 4>(simd, some, output),
            }
        }
    }
}
