//! Products of a data matrix with several vectors at once, wherever its numbers lie.
//!
//! With `K` vectors, weights have `K` numbers for each column, and scores `K` for each row. The data
//! alone cuts the rows into stripes, whose sums are added in order, so no bit depends on the threads.

mod dense;
mod outer;
mod single;
mod sparse;
mod storage;

use std::ops::Range;

use ahb_core::Exact;
use ahb_kernels::vectorised;
use rayon::prelude::*;

pub use self::dense::{Array, Numbers, PANEL};
pub use self::outer::{add_outer_products, sum_of_outer_products};
pub use self::single::{add_row, exact_score, score};
pub use self::sparse::sparse_scores;
pub use self::storage::Storage;

const MAX_STRIPES: usize = 32;
/// A stripe is worth a thread from this many entries on.
const STRIPE_ENTRIES: usize = 50_000;
/// Joining its sums must cost little beside making them. So it has this many entries for each column,
const STRIPE_DEPTH: usize = 5;
/// or in an array, whose products are much faster, this many rows.
const STRIPE_ROWS: usize = 256;
/// A wide array still gets a few stripes, of at least this many rows.
const FEWEST_ROWS: usize = 16;
const FEW_STRIPES: usize = 4;
/// The place of a column that is not chosen. With an `Option`, the compiler branches for each entry.
pub const ELSEWHERE: u32 = u32::MAX;

/// Whether a product takes the entries, or their squares.
#[derive(Clone, Copy, PartialEq)]
pub enum Power {
    First,
    Second,
}

/// The matrix `A`.
#[derive(Clone)]
pub struct Matrix<'a> {
    pub(crate) storage: Storage<'a>,
    /// Columns that count as zeros in the transposed products. Their weights must be zero.
    pub(crate) muted: Vec<usize>,
    pub(crate) stripes: Vec<Range<usize>>,
}

impl<'a> Matrix<'a> {
    /// It reads no entry.
    pub fn new(storage: Storage<'a>) -> Self {
        let storage = storage.simplest();
        let rows = storage.rows();
        let count = |most: usize| 1 << most.clamp(1, MAX_STRIPES).ilog2();
        let stripes = match storage {
            Storage::Array(array) => {
                let most = (rows / STRIPE_ROWS).max((rows / FEWEST_ROWS).min(FEW_STRIPES));
                let count: usize = count(most.min(rows * array.columns / STRIPE_ENTRIES));
                cut(0..rows, rows.div_ceil(count).max(1)).collect()
            }
            // With as many entries in each, and not as many rows: texts differ in length.
            Storage::Set(data) => {
                let entries = data.nonzeros();
                let count = count(entries / STRIPE_ENTRIES.max(STRIPE_DEPTH * data.features()));
                let start = |stripe: usize| match stripe == count {
                    true => rows,
                    false => {
                        data.view().offsets.partition_point(|&at| at < entries / count * stripe)
                    }
                };
                let stripes = (0..count).map(|stripe| start(stripe)..start(stripe + 1));
                stripes.filter(|rows| !rows.is_empty()).collect()
            }
        };
        Self { storage, muted: Vec::new(), stripes }
    }

    /// Joins the stripes' results two by two, so that few are in memory at once.
    pub(crate) fn reduce<T: Send>(
        &self,
        of_stripe: &(dyn Fn(Range<usize>) -> T + Sync),
        join: &(dyn Fn(&mut T, T) + Sync),
    ) -> T {
        halve(&self.stripes, of_stripe, join)
    }

    pub(crate) fn rows(&self) -> usize {
        self.storage.rows()
    }

    pub(crate) fn columns(&self) -> usize {
        self.storage.columns()
    }

    pub(crate) fn is_dense(&self) -> bool {
        matches!(self.storage, Storage::Array(_))
    }

    pub(crate) fn entries(&self) -> usize {
        match self.storage {
            Storage::Set(data) => data.nonzeros(),
            Storage::Array(array) => array.rows * array.columns,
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
        match self.storage {
            Storage::Set(data) => sparse::times(data, rows, weights, offsets, scores),
            Storage::Array(array) => array.times(rows, weights, offsets, scores),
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
        let panel_rows = match self.storage {
            Storage::Set(_) => PANEL,
            Storage::Array(array) => array.panel_rows(width),
        };
        let of_stripe = |stripe: Range<usize>| {
            let mut sums = powers.map(|_| vec![0.0; length + width]);
            let mut panel = Vec::new();
            let mut scratch = Vec::new();
            for rows in cut(stripe, panel_rows) {
                panel.resize(rows.len() * width, 0.0);
                factors(rows.start, &mut panel);
                for (sums, power) in sums.iter_mut().zip(powers) {
                    let (sums, totals) = sums.split_at_mut(length);
                    match totals {
                        [total] => *total += panel.iter().sum::<f64>(),
                        _ => panel.chunks_exact(width).for_each(|row| add(totals, 1.0, row)),
                    }
                    match self.storage {
                        Storage::Set(data) => {
                            sparse::add_transposed(data, rows.clone(), power, &panel, sums)
                        }
                        Storage::Array(array) => {
                            array.add_transposed(rows.clone(), power, &panel, sums, &mut scratch)
                        }
                    }
                }
            }
            sums.iter_mut().for_each(|sums| self.mute(sums, width));
            sums
        };
        self.reduce(&of_stripe, &|sums, part| {
            sums.iter_mut().zip(&part).for_each(|(sums, part)| add(sums, 1.0, part));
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
        self.storage.visit(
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
                        self.storage.visit(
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
        self.reduce(&of_stripe, &|sums, part| {
            sums.iter_mut().zip(part).for_each(|(sum, part)| sum.join(part));
        })
    }

    /// For each column, and then one of ones, its place among those `chosen`, or else [`ELSEWHERE`].
    pub(crate) fn places(&self, chosen: &[usize]) -> Vec<u32> {
        let mut places = vec![ELSEWHERE; self.columns() + 1];
        (0..).zip(chosen).for_each(|(place, &column)| places[column] = place);
        self.muted.iter().for_each(|&column| places[column] = ELSEWHERE);
        places
    }

    /// Clears the `width` numbers of each muted column.
    pub(crate) fn mute<T: Clone + Default>(&self, numbers: &mut [T], width: usize) {
        self.muted.iter().for_each(|column| numbers[column * width..][..width].fill(T::default()));
    }

    pub(crate) fn fill_stripes(
        &self,
        numbers: &mut [f64],
        width: usize,
        fill: impl Fn(Range<usize>, &mut [f64]) + Sync,
    ) {
        if let [only] = &self.stripes[..] {
            return fill(only.clone(), numbers);
        }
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

/// `numbers` in parts of these lengths.
pub(crate) fn split(
    mut numbers: &mut [f64],
    lengths: impl Iterator<Item = usize>,
) -> Vec<&mut [f64]> {
    lengths.map(|length| numbers.split_off_mut(..length).unwrap_or_default()).collect()
}

fn halve<T: Send>(
    stripes: &[Range<usize>],
    of_stripe: &(dyn Fn(Range<usize>) -> T + Sync),
    join: &(dyn Fn(&mut T, T) + Sync),
) -> T {
    if let [only] = stripes {
        return of_stripe(only.clone());
    }
    let (left, right) = stripes.split_at(stripes.len() / 2);
    let (mut left, right) =
        rayon::join(|| halve(left, of_stripe, join), || halve(right, of_stripe, join));
    join(&mut left, right);
    left
}

/// `range` in parts of this length, of which the last may be shorter.
pub(crate) fn cut(range: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(length).map(move |first| first..range.end.min(first + length))
}

/// Adds `factor·terms`.
#[inline(always)]
pub(crate) fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

#[inline(always)]
fn add_multiple(sums: &mut [Exact], value: f64, factors: &[Exact]) {
    for (sum, factor) in sums.iter_mut().zip(factors) {
        sum.add_product(value, factor.high);
        sum.low += value * factor.low;
    }
}
