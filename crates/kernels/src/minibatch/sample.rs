//! The gradient of a few rows, with a point in each SIMD lane.

use std::ops::Range;

use ahb_core::Rows;
use bytemuck::Zeroable;
use pulp::{Simd, WithSimd};

use crate::dispatch::Arch;
use crate::lanes::transpose::{self, COLUMNS};
use crate::lanes::vector::{lanes, lanes_mut};
use crate::lanes::width::{Batch, Single, Width};
use crate::layout::blocks::BLOCK;
use crate::loss::Loss;
use crate::minibatch::dense;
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

/// How the points lie, and their gradients.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    ByPoint,
    /// Column after column, as in the table, so that nothing is transposed.
    Interleaved,
}

#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub data: Rows<'a>,
    /// The same rows, if they are one-hot and [have most columns](has_most_columns).
    pub one_hot: Option<&'a OneHot>,
    pub is_dense: bool,
    pub order: Order,
    pub loss: Loss,
    pub l2: f64,
    pub rows: &'a [usize],
}

impl Sample<'_> {
    /// Writes the mean gradient of the rows' losses, plus `ℓ2·x`, for each of `points`.
    pub fn gradients(self, arch: Arch, points: &[f64], gradients: &mut [f64]) {
        crate::slots::require_shape(self.data.features, points, gradients);
        let is_lone = points.len() == self.data.features;
        match self.one_hot {
            Some(rows) => self.gradients_from(rows, arch, points, gradients),
            None if self.is_dense && is_lone => {
                arch.narrowed().dispatch(Lone(self, points, gradients))
            }
            None if self.is_dense => {
                let pass = Pass { sample: self, source: &self.data, tallies: [&[]; 2] };
                arch.dispatch(Call(pass, points, gradients));
            }
            None if is_lone => self.gradients_from(&self.data, arch.narrowed(), points, gradients),
            None => self.gradients_from(&self.data, arch, points, gradients),
        }
    }

    /// Turns one point's sums into its gradient.
    #[inline(always)]
    fn finish_alone(self, x: &[f64], sums: &mut [f64]) {
        let factor = (self.rows.len() as f64).recip();
        for (sum, x) in sums.iter_mut().zip(x) {
            *sum = *sum * factor + x * self.l2;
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
    /// Padded to whole blocks. Dense rows find theirs tile by tile.
    tallies: [&'a [f64]; 2],
}

impl<D: Drawn> Pass<'_, D> {
    /// For rows that have most columns between them: the table has all. `chosen` are the points of the cell.
    #[inline(always)]
    fn whole<S: Simd, const N: usize>(
        &self,
        simd: S,
        chosen: Range<usize>,
        points: &[f64],
        gradients: &mut [f64],
    ) {
        let &Self { sample: Sample { data, loss, l2, rows, order, is_dense, .. }, source, .. } =
            self;
        let (width, features, pairs) = (Batch::<S, N>(simd), data.features, source.pairs());
        let (slots, count) = (features + pairs.len(), points.len() / features);
        let mut scratch = Scratch::take();
        let is_dense = D::MAY_BE_WIDE && is_dense;
        let spare = if is_dense { features } else { self.tallies[0].len() };
        let [spare, table] = scratch.split([spare, D::table_length(slots)]);
        let (scales, span) =
            (|first| source.scales(first), chosen.start * features..chosen.end * features);
        let cell_of = |column: &[f64]| {
            let mut cell = Zeroable::zeroed();
            lanes_mut(&mut cell).copy_from_slice(&column[chosen.start..][..N * S::F64_LANES]);
            width.open(cell)
        };
        if order == Order::ByPoint {
            transpose::into_lanes(simd, &points[span.clone()], scales, &mut table[..features]);
        } else {
            for (index, (cell, column)) in
                table.iter_mut().zip(points.chunks_exact(count)).enumerate()
            {
                *cell = width.close(cell_of(column) * source.scale(index));
            }
        }
        let sums = if is_dense {
            dense::sum_rows(width, (data, loss), rows, table, spare);
            &*spare
        } else {
            add_pairs(width, pairs, &mut table[..slots]);
            self.find_slopes(width, table, spare);
            // The sums take the place of the weights, which the cache still holds.
            table[..slots].fill(Zeroable::zeroed());
            source.spread(width, rows, spare, table);
            split_pairs(width, pairs, &mut table[..slots]);
            &table[..features]
        };
        let factor = (rows.len() as f64).recip();
        if order == Order::ByPoint {
            return transpose::from_lanes(
                simd,
                (factor, sums),
                scales,
                (l2, &points[span.clone()]),
                &mut gradients[span],
            );
        }
        let columns = points.chunks_exact(count).zip(gradients.chunks_exact_mut(count));
        for (index, (&sum, (column, gradient))) in sums.iter().zip(columns).enumerate() {
            let cell =
                width.close(width.open(sum) * source.scale(index) * factor + cell_of(column) * l2);
            gradient[chosen.start..][..N * S::F64_LANES].copy_from_slice(lanes(&cell));
        }
    }

    /// The same for one point, which is its own table.
    #[inline(always)]
    fn alone<S: Simd>(&self, simd: S, x: &[f64], gradient: &mut [f64]) {
        let mut scratch = Scratch::take();
        let [slopes] = scratch.split([self.tallies[0].len()]);
        self.find_slopes(Single(simd), x, slopes);
        gradient.fill(0.0);
        self.source.spread(Single(simd), self.sample.rows, slopes, gradient);
        self.sample.finish_alone(x, gradient);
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
        self.source.spread(width, rows, slopes, table);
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
        self.source.margins(width, rows, weights, slopes);
        slopes[rows.len()..].fill(W::Cell::zeroed());
        width.slopes(loss, slopes, self.tallies);
    }
}

/// One point on dense rows needs no table.
struct Lone<'a>(Sample<'a>, &'a [f64], &'a mut [f64]);

impl WithSimd for Lone<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Sample { data, loss, rows, .. }, x, gradient) = self;
        dense::sum_rows(Single(simd), (data, loss), rows, x, gradient);
        self.0.finish_alone(x, gradient);
    }
}

struct Call<'a, D>(Pass<'a, D>, &'a [f64], &'a mut [f64]);

impl<D: Drawn> WithSimd for Call<'_, D> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(pass, points, gradients) = self;
        let Sample { data, rows, .. } = pass.sample;
        let (count, is_whole) = (points.len() / data.features, has_most_columns(data, rows.len()));
        let has_room = pass.sample.is_dense || (is_whole && rows.len() <= MANY_ROWS);
        let (most, mut first) = (if has_room { 4 } else { 1 }, 0);
        while first < count {
            let vectors = 1 << (count - first).div_ceil(S::F64_LANES).min(most).ilog2();
            let chosen = first..count.min(first + vectors * S::F64_LANES);
            let span = chosen.start * data.features..chosen.end * data.features;
            first = chosen.end;
            match vectors {
                _ if !is_whole && !D::MAY_BE_WIDE => unreachable!("these rows have most columns"),
                _ if !is_whole && chosen.len() == 1 => {
                    pass.sparse(Single(simd), &points[span.clone()], &mut gradients[span])
                }
                _ if !is_whole => {
                    pass.sparse(Batch::<S, 1>(simd), &points[span.clone()], &mut gradients[span])
                }
                _ if count == 1 && D::MAY_BE_WIDE => pass.alone(simd, points, gradients),
                1 => pass.whole::<S, 1>(simd, chosen, points, gradients),
                2 => pass.whole::<S, 2>(simd, chosen, points, gradients),
                _ => pass.whole::<S, 4>(simd, chosen, points, gradients),
            }
        }
    }
}
