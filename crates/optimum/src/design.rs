//! A data set's [`Matrix`] for a model with one vector of weights, and perhaps a last column of ones.

use ahb_core::Exact;
use ahb_data::Dataset;
use ahb_kernels::without_gathers;

use crate::matrix::{Matrix, Power, Storage, add_row, exact_score};

/// The matrix `A` of a data set. A column of ones takes no memory.
#[derive(Clone)]
pub struct Design<'a> {
    pub(crate) data: &'a Dataset,
    pub(crate) matrix: Matrix<'a>,
    has_ones: bool,
}

impl<'a> Design<'a> {
    /// It reads no entry.
    pub fn new(data: &'a Dataset) -> Self {
        Self { data, matrix: Matrix::new(Storage::Set(data)), has_ones: false }
    }

    /// With one more column, of ones, for an intercept.
    #[must_use]
    pub fn with_ones(self, has_ones: bool) -> Self {
        Self { has_ones, ..self }
    }

    /// The column of ones, if there is one.
    pub(crate) fn ones(&self) -> Option<usize> {
        self.has_ones.then_some(self.data.features())
    }

    pub(crate) fn rows(&self) -> usize {
        self.data.len()
    }

    /// `n`, the ones included.
    pub(crate) fn features(&self) -> usize {
        self.data.features() + usize::from(self.has_ones)
    }

    /// The weights of the data's columns, and that of the ones.
    pub(crate) fn split<'x>(&self, x: &'x [f64]) -> (&'x [f64], f64) {
        let (x, last) = x.split_at(self.data.features());
        (x, last.first().copied().unwrap_or(0.0))
    }

    /// `Ax`.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let (x, offset) = self.split(x);
        let mut scores = vec![0.0; self.rows()];
        self.matrix.times(x, &[offset], &mut scores);
        scores
    }

    /// `Aᵀs`, or the same for the squares of the entries.
    pub(crate) fn transposed_times(&self, power: Power, s: &[f64]) -> Vec<f64> {
        let copy = |first: usize, part: &mut [f64]| part.copy_from_slice(&s[first..][..part.len()]);
        let [mut sums] = self.matrix.transposed_times([power], 1, &copy);
        sums.truncate(self.features());
        sums
    }

    /// `Ax`, rounded once however much its terms cancel.
    pub(crate) fn times_exactly(&self, x: &[f64]) -> Vec<f64> {
        let (x, offset) = self.split(x);
        let mut scores = vec![offset; self.rows()];
        if x.iter().all(|&weight| weight == 0.0) {
            return scores;
        }
        self.matrix.fill_stripes(&mut scores, 1, |rows, scores| {
            without_gathers(
                #[inline(always)]
                || {
                    let view = self.data.view();
                    for (score, row) in scores.iter_mut().zip(rows) {
                        *score = exact_score(view.row(row), x, offset);
                    }
                },
            );
        });
        scores
    }

    /// `Aᵀs`, in twice the precision.
    pub(crate) fn transposed_times_exactly(&self, s: &[f64]) -> Vec<Exact> {
        let of_stripe = |rows: std::ops::Range<usize>| {
            let mut sums = vec![Exact::default(); self.data.features()];
            without_gathers(
                #[inline(always)]
                || {
                    let (view, sums) = (self.data.view(), &mut sums[..]);
                    for (row, &factor) in rows.clone().zip(&s[rows.clone()]) {
                        add_row(
                            sums,
                            view.row(row),
                            #[inline(always)]
                            |sum, value| sum.add_product(factor, value),
                        );
                    }
                },
            );
            if self.has_ones {
                sums.push(s[rows].iter().copied().sum());
            }
            sums
        };
        self.matrix.reduce(&of_stripe, &|sums, part| {
            sums.iter_mut().zip(part).for_each(|(sum, part)| sum.join(part));
        })
    }
}
