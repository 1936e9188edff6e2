//! The Hessian on some columns, as a basis `T` in which it is the identity: `H⁻¹ = T·Tᵀ`.
//!
//! Forming `H` squares the data's condition number, and so loses columns that are nearly collinear,
//! such as two timestamps. Then the rows are first taken, in double precision, into the basis found
//! before, and the Hessian is formed there: each round gains about six digits.

use ahb_data::Row;
use ahb_kernels::{Exact, vectorised};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, Par, Side};

use super::training::{Point, Training};

/// With a unit diagonal, an inverse whose trace is below this has three digits or more.
const TRUSTED: f64 = 1e10;
/// A certificate has room for a Hessian that is wrong by this share.
const TOLERATED: f64 = 0.05;
const MAX_ROUNDS: usize = 5;

pub struct Block {
    pub columns: Vec<usize>,
    /// `Tᵀ`, which is lower triangular.
    basis: Mat<f64>,
    /// Whether `T·Tᵀ` is `H⁻¹` closely enough for a proof, and not only a preconditioner.
    pub is_exact: bool,
    /// Whether plain arithmetic could not give that.
    pub is_ill_conditioned: bool,
}

impl Block {
    pub fn new(training: &Training, point: &Point, columns: Vec<usize>) -> Self {
        let mut hessian = training.design.gram(&weights(training, point), &columns);
        (0..columns.len()).for_each(|j| hessian[(j, j)] += training.l2);
        let (basis, is_exact) = whitening(hessian);
        Self { columns, basis, is_exact, is_ill_conditioned: !is_exact }
    }

    /// Makes it exact, if double precision can.
    pub fn sharpen(&mut self, training: &Training, point: &Point) {
        let (places, weights) = (training.design.places(&self.columns), weights(training, point));
        for _ in 0..MAX_ROUNDS {
            if self.is_exact {
                return;
            }
            let expand = |row: Row, dense: &mut [f64]| {
                let entries = row
                    .entries()
                    .filter_map(|(column, value)| Some((places[column]? as usize, value)));
                self.transform(entries, dense);
            };
            let mut hessian = training.design.gram_of(&weights, self.columns.len(), &expand);
            let scaled = &self.basis * faer::Scale(training.l2.sqrt());
            hessian += &scaled * scaled.transpose();
            // The product of two bases is rounded, so only a basis that was tried counts as exact.
            self.is_exact = distance_from_identity(&hessian) <= TOLERATED;
            if !self.is_exact {
                self.basis = whitening(hessian).0 * &self.basis;
            }
        }
    }

    /// Writes `Tᵀv`, for the entries of `v` by their places in the block.
    fn transform(&self, entries: impl Iterator<Item = (usize, f64)>, result: &mut [f64]) {
        let mut sums = vec![Exact::default(); result.len()];
        vectorised(
            #[inline(always)]
            || {
                for (place, value) in entries {
                    for (sum, &factor) in
                        sums[place..].iter_mut().zip(&self.basis.col_as_slice(place)[place..])
                    {
                        sum.add_product(value, factor);
                    }
                }
            },
        );
        result.iter_mut().zip(sums).for_each(|(result, sum)| *result = sum.round());
    }

    /// Writes `H⁻¹g` to the block's columns of `step`, and returns `gᵀH⁻¹g`.
    pub fn solve(&self, gradient: &[Exact], step: &mut [f64]) -> f64 {
        let parts = self.columns.iter().enumerate().flat_map(|(place, &column)| {
            [gradient[column].high, gradient[column].low].map(|part| (place, part))
        });
        let mut whitened = vec![0.0; self.columns.len()];
        self.transform(parts.filter(|part| part.1 != 0.0), &mut whitened);
        for (place, &column) in self.columns.iter().enumerate() {
            step[column] =
                ahb_core::dot(&self.basis.col_as_slice(place)[place..], &whitened[place..]);
        }
        ahb_core::dot(&whitened, &whitened)
    }
}

fn weights(training: &Training, point: &Point) -> Vec<f64> {
    point.curvatures.iter().map(|curvature| curvature / training.rows()).collect()
}

/// In the Frobenius norm, given the lower triangle.
fn distance_from_identity(lower: &Mat<f64>) -> f64 {
    let square = |i: usize, j: usize| {
        if i == j { (lower[(i, j)] - 1.0).powi(2) } else { 2.0 * lower[(i, j)].powi(2) }
    };
    (0..lower.nrows()).flat_map(|i| (0..=i).map(move |j| square(i, j))).sum::<f64>().sqrt()
}

/// `L⁻¹` for `H = L·Lᵀ`, given the lower triangle of `H`, and whether it can be trusted. If not,
/// it is that of `H` with its diagonal raised a little.
fn whitening(mut hessian: Mat<f64>) -> (Mat<f64>, bool) {
    let n = hessian.nrows();
    let scales: Vec<f64> = (0..n)
        .map(|j| if hessian[(j, j)] > 1e-290 { hessian[(j, j)].sqrt().recip() } else { 1.0 })
        .collect();
    for j in 0..n {
        (j..n).for_each(|i| hessian[(i, j)] = hessian[(i, j)] * scales[i] * scales[j]);
    }
    let mut inverse = Mat::identity(n, n);
    let is_factorised = [1e-13, 1e-11, 1e-8, 1e-4].into_iter().any(|damping| {
        (0..n).for_each(|j| hessian[(j, j)] = 1.0 + damping);
        let factor = hessian.llt(Side::Lower);
        factor.is_ok_and(|factor| {
            invert_lower_triangular(inverse.as_mut(), factor.L(), Par::Seq);
            true
        })
    });
    let is_exact = is_factorised
        && n > 0
        && hessian[(0, 0)] < 1.0 + 1e-12
        && inverse.squared_norm_l2() <= TRUSTED;
    for (j, scale) in scales.iter().enumerate() {
        inverse.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry *= scale);
    }
    (inverse, is_exact || n == 0)
}
