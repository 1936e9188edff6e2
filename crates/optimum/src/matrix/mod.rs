//! Products of a data matrix with several vectors at once, wherever its numbers lie.
//!
//! With `K` vectors, weights have `K` numbers for each column, and scores `K` for each row. As in
//! [`Design`], the data alone cuts the rows into stripes, so no bit depends on the threads.

mod dense;
mod outer;
mod sparse;

use std::ops::Range;

use ahb_data::Dataset;
use ahb_kernels::{Exact, vectorised};
use rayon::prelude::*;

pub use self::dense::{Array, Numbers};
pub use self::outer::sum_of_outer_products;
pub use self::sparse::sparse_scores;
use crate::Design;
use crate::design::{halve, split};

const MAX_STRIPES: usize = 16;
/// A dense stripe is worth a thread from this many entries on.
const STRIPE_ENTRIES: usize = 50_000;
/// It has at least this many rows, so that joining its sums costs little beside making them.
const STRIPE_ROWS: usize = 256;

/// Where the numbers of a matrix lie.
#[derive(Clone, Copy)]
pub enum Cells<'a> {
    /// In the rows of a data set.
    Set(&'a Dataset),
    /// In the caller's array.
    Array(Array<'a>),
}

/// Whether a product takes the entries, or their squares.
#[derive(Clone, Copy, PartialEq)]
pub enum Power {
    First,
    Second,
}

/// The matrix `A`.
#[derive(Clone)]
pub struct Matrix<'a> {
    cells: Cells<'a>,
    /// Columns that count as zeros in the transposed products. Their weights must be zero.
    pub(crate) muted: Vec<usize>,
    stripes: Vec<Range<usize>>,
}

impl Cells<'_> {
    /// `m`.
    pub fn rows(&self) -> usize {
        match self {
            Self::Set(data) => data.len(),
            Self::Array(array) => array.rows,
        }
    }

    /// `n`.
    pub fn columns(&self) -> usize {
        match self {
            Self::Set(data) => data.features(),
            Self::Array(array) => array.columns,
        }
    }
}

impl<'a> Matrix<'a> {
    /// It reads no entry.
    pub fn new(cells: Cells<'a>) -> Self {
        match cells {
            Cells::Set(data) if !is_an_array(data) => {
                let stripes = Design::new(data).balanced().stripes().to_vec();
                Self { cells, muted: Vec::new(), stripes }
            }
            Cells::Set(data) => Self::new(Cells::Array(Array {
                numbers: Numbers::Double(data.view().values),
                rows: data.len(),
                columns: data.features(),
                is_by_rows: true,
            })),
            Cells::Array(Array { rows, columns, .. }) => {
                let most = (rows * columns / STRIPE_ENTRIES).min(rows / STRIPE_ROWS);
                let length = rows.div_ceil(1 << most.clamp(1, MAX_STRIPES).ilog2()).max(1);
                let stripes = cut(0..rows, length).collect();
                Self { cells, muted: Vec::new(), stripes }
            }
        }
    }

    pub(crate) fn rows(&self) -> usize {
        self.cells.rows()
    }

    pub(crate) fn columns(&self) -> usize {
        self.cells.columns()
    }

    pub(crate) fn is_dense(&self) -> bool {
        matches!(self.cells, Cells::Array(_))
    }

    pub(crate) fn entries(&self) -> usize {
        match self.cells {
            Cells::Set(data) => data.nonzeros(),
            Cells::Array(array) => array.rows * array.columns,
        }
    }

    pub(crate) fn entry(&self, row: usize, column: usize) -> f64 {
        match self.cells {
            Cells::Set(data) => {
                let row = data.row(row);
                row.columns.binary_search(&(column as u32)).map_or(0.0, |place| row.values[place])
            }
            Cells::Array(array) => array.entry(row, column),
        }
    }

    /// Shows `visit` the columns and values of one row.
    #[inline(always)]
    pub(crate) fn visit(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self.cells {
            Cells::Set(data) => data.row(row).entries().for_each(|(j, value)| visit(j, value)),
            Cells::Array(array) => (0..array.columns).for_each(|j| visit(j, array.entry(row, j))),
        }
    }

    /// Overwrites `scores` with `A·weights + offsets`, for as many vectors as there are offsets.
    pub(crate) fn times(&self, weights: &[f64], offsets: &[f64], scores: &mut [f64]) {
        self.fill_stripes(scores, offsets.len(), |rows, scores| {
            self.rows_times(rows, weights, offsets, scores);
        });
    }

    /// `A·weights + offsets`, on the current pool or on this thread alone. The bits are the same.
    pub fn times_on(&self, has_pool: bool, weights: &[f64], offsets: &[f64], scores: &mut [f64]) {
        if has_pool {
            return self.times(weights, offsets, scores);
        }
        for rows in &self.stripes {
            let scores = &mut scores[rows.start * offsets.len()..rows.end * offsets.len()];
            self.rows_times(rows.clone(), weights, offsets, scores);
        }
    }

    fn rows_times(&self, rows: Range<usize>, weights: &[f64], offsets: &[f64], scores: &mut [f64]) {
        match self.cells {
            Cells::Set(data) => {
                let view = data.view();
                sparse_scores(|row| view.row(rows.start + row).entries(), weights, offsets, scores);
            }
            Cells::Array(array) => array.times(rows, weights, offsets, scores),
        }
    }

    /// For each of `powers`, `AᵀF` and then the sums of `F`'s columns. `factors` is asked for the
    /// `width` numbers of `F` of a few rows at a time, so `F` is never held.
    pub(crate) fn transposed_times<const N: usize>(
        &self,
        powers: [Power; N],
        width: usize,
        factors: &(dyn Fn(usize, &mut [f64]) + Sync),
    ) -> [Vec<f64>; N] {
        let length = self.columns() * width;
        let of_stripe = |stripe: Range<usize>| {
            let mut sums = powers.map(|_| vec![0.0; length + width]);
            let mut panel = Vec::new();
            let mut scratch = Vec::new();
            for rows in cut(stripe, self.panel_rows(width)) {
                panel.resize(rows.len() * width, 0.0);
                factors(rows.start, &mut panel);
                for (sums, power) in sums.iter_mut().zip(powers) {
                    let (sums, totals) = sums.split_at_mut(length);
                    panel.chunks_exact(width).for_each(|row| add(totals, row));
                    match self.cells {
                        Cells::Set(data) => {
                            sparse::add_transposed(data, rows.clone(), power, &panel, sums)
                        }
                        Cells::Array(array) => {
                            array.add_transposed(rows.clone(), power, &panel, sums, &mut scratch)
                        }
                    }
                }
            }
            sums.iter_mut().for_each(|sums| self.mute(sums, width));
            sums
        };
        halve(&self.stripes, &of_stripe, &|sums, part| {
            sums.iter_mut().zip(&part).for_each(|(sums, part)| add(sums, part));
        })
    }

    /// As [`times`](Self::times) in twice the precision, less each row's largest score.
    pub(crate) fn differences_exactly(&self, weights: &[f64], offsets: &[f64], scores: &mut [f64]) {
        let width = offsets.len();
        self.fill_stripes(scores, width, |rows, scores| {
            let mut sums = vec![Exact::default(); width];
            vectorised(
                #[inline(always)]
                || {
                    for (row, scores) in rows.zip(scores.chunks_exact_mut(width)) {
                        sums.iter_mut()
                            .zip(offsets)
                            .for_each(|(sum, &offset)| *sum = offset.into());
                        self.add_scores(row, weights, &mut sums);
                        let top = sums.iter().max_by(|a, b| a.round().total_cmp(&b.round()));
                        let top = top.copied().unwrap_or_default();
                        for (score, sum) in scores.iter_mut().zip(&mut sums) {
                            sum.join(Exact { high: -top.high, low: -top.low });
                            *score = sum.round();
                        }
                    }
                },
            );
        });
    }

    #[inline(always)]
    fn add_scores(&self, row: usize, weights: &[f64], sums: &mut [Exact]) {
        self.visit(
            row,
            #[inline(always)]
            |column, value| {
                let weights = &weights[column * sums.len()..];
                sums.iter_mut().zip(weights).for_each(|(sum, &w)| sum.add_product(value, w));
            },
        );
    }

    /// As [`transposed_times`](Self::transposed_times) in twice the precision, a row at a time.
    pub(crate) fn transposed_times_exactly(
        &self,
        width: usize,
        factors_of: &(dyn Fn(usize, &mut [Exact]) + Sync),
    ) -> Vec<Exact> {
        let of_stripe = |rows: Range<usize>| {
            let mut sums = vec![Exact::default(); (self.columns() + 1) * width];
            let mut factors = vec![Exact::default(); width];
            vectorised(
                #[inline(always)]
                || {
                    for row in rows {
                        factors_of(row, &mut factors);
                        add_multiple(&mut sums[self.columns() * width..], 1.0, &factors);
                        self.visit(
                            row,
                            #[inline(always)]
                            |j, value| add_multiple(&mut sums[j * width..], value, &factors),
                        );
                    }
                },
            );
            self.mute(&mut sums, width);
            sums
        };
        halve(&self.stripes, &of_stripe, &|sums, part| {
            sums.iter_mut().zip(part).for_each(|(sum, part)| sum.join(part));
        })
    }

    /// Clears the `width` numbers of each muted column.
    pub(crate) fn mute<T: Clone + Default>(&self, numbers: &mut [T], width: usize) {
        self.muted.iter().for_each(|column| numbers[column * width..][..width].fill(T::default()));
    }

    fn panel_rows(&self, width: usize) -> usize {
        match self.cells {
            Cells::Set(_) => dense::PANEL,
            Cells::Array(array) => array.panel_rows(width),
        }
    }

    fn fill_stripes(
        &self,
        numbers: &mut [f64],
        width: usize,
        fill: impl Fn(Range<usize>, &mut [f64]) + Sync,
    ) {
        let parts = split(numbers, self.stripes.iter().map(|rows| rows.len() * width));
        parts.into_par_iter().zip(&self.stripes).for_each(|(part, rows)| fill(rows.clone(), part));
    }
}

/// `numbers`, which are in `lines` lines, with the lines across.
pub fn transposed(numbers: &[f64], lines: usize) -> Vec<f64> {
    let length = numbers.len() / lines.max(1);
    let mut across = Vec::with_capacity(numbers.len());
    for place in 0..length {
        across.extend((0..lines).map(|line| numbers[line * length + place]));
    }
    across
}

/// Whether its rows are full, and do not share their values.
fn is_an_array(data: &Dataset) -> bool {
    let cells = data.len() * data.features();
    data.nonzeros() == cells && data.view().values.len() == cells
}

fn cut(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(length).map(move |first| first..range.end.min(first + length))
}

#[inline(always)]
fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}

#[inline(always)]
fn add_multiple(sums: &mut [Exact], value: f64, factors: &[Exact]) {
    for (sum, factor) in sums.iter_mut().zip(factors) {
        sum.add_product(value, factor.high);
        sum.low += value * factor.low;
    }
}
