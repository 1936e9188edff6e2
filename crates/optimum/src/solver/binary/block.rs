//! The Hessian on some columns, as a basis `T` in which it is the identity: `H⁻¹ = T·Tᵀ`.
//!
//! Forming `H` squares the data's condition number, and so loses columns that are nearly collinear,
//! such as two timestamps. Then the rows are first taken, in double precision, into the basis found
//! before, and the Hessian is formed there: each round gains about six digits.

use ahb_core::{Exact, dot};
use ahb_kernels::vectorised;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Mat, Par};

use crate::solver::factor::{Factor, TRUSTED};
use crate::training::{Gradient, Point, Training};

/// A certificate has room for a Hessian that is wrong by this share.
const TOLERATED: f64 = 0.05;
/// A column is a combination of others if they cancel it by more than this factor: weights in
/// `f64` could not part them.
const DEPENDENT: f64 = 1e15;
/// Double precision has 32 digits, so more rounds gain nothing.
const MAX_ROUNDS: usize = 6;

pub struct Block {
    pub columns: Vec<usize>,
    /// The places in `columns` that are combinations of earlier ones. No step moves them.
    pub dependent: Vec<usize>,
    /// `Tᵀ`, which is lower triangular.
    basis: Mat<f64>,
    /// The roots of the Hessian's diagonal.
    sizes: Vec<f64>,
    /// Whether `T·Tᵀ` is `H⁻¹` closely enough for a proof, and not only a preconditioner.
    pub is_exact: bool,
}

impl Block {
    pub fn empty() -> Self {
        Self {
            columns: Vec::new(),
            dependent: Vec::new(),
            basis: Mat::new(),
            sizes: Vec::new(),
            is_exact: true,
        }
    }

    /// Of the intercept alone, which needs no pass over the data.
    pub fn of_ones(training: &Training, point: &Point, ones: usize) -> Self {
        let size = weights(training, point).into_iter().sum::<Exact>().round().sqrt();
        Self {
            columns: vec![ones],
            basis: Mat::full(1, 1, size.recip()),
            sizes: vec![size],
            ..Self::empty()
        }
    }

    /// From the lower triangle of the `hessian` without the penalty.
    pub fn new(training: &Training, mut hessian: Mat<f64>, columns: Vec<usize>) -> Self {
        columns
            .iter()
            .enumerate()
            .for_each(|(j, &column)| hessian[(j, j)] += training.ridge(column));
        let sizes = (0..columns.len()).map(|j| hessian[(j, j)].sqrt()).collect();
        let (basis, is_exact) = whitening(hessian);
        Self { columns, dependent: Vec::new(), basis, sizes, is_exact }
    }

    /// Makes it exact, if double precision can.
    pub fn sharpen(&mut self, training: &Training, point: &Point) {
        if self.is_exact {
            return;
        }
        let design = &training.design;
        let (places, weights) = (design.matrix.places(&self.columns), weights(training, point));
        let (ones, width) = (design.ones().map(|_| (0, 1.0)), self.columns.len());
        for _ in 0..MAX_ROUNDS {
            let expand = |row: usize, dense: &mut [f64]| {
                let entries = design.data.row(row).entries();
                let placed = entries.map(|(column, value)| (places[column] as usize, value));
                let chosen = placed.filter(|&(place, _)| place < width);
                self.transform(ones.into_iter().chain(chosen), dense);
            };
            let mut hessian = design.gram_of(&weights, width, &expand);
            let scaled = Mat::from_fn(width, width, |i, j| {
                self.basis[(i, j)] * training.ridge(self.columns[j]).sqrt()
            });
            hessian += &scaled * scaled.transpose();
            let flat: Vec<usize> = (0..width).filter(|&j| hessian[(j, j)] == 0.0).collect();
            flat.into_iter().for_each(|j| self.set_aside(j, &mut hessian));
            // The product of two bases is rounded, so only a basis that was tried counts as exact.
            self.is_exact = distance_from_identity(&hessian) <= TOLERATED;
            if self.is_exact {
                return;
            }
            self.basis = self.next_basis(hessian);
        }
    }

    /// A dependent column would spoil all later ones with its rounding, so it goes first.
    fn next_basis(&mut self, mut hessian: Mat<f64>) -> Mat<f64> {
        loop {
            let basis = whitening(hessian.clone()).0 * &self.basis;
            let cancels =
                |&i: &usize| (0..=i).any(|j| (basis[(i, j)] * self.sizes[j]).abs() > DEPENDENT);
            let dependent: Vec<usize> = (0..basis.nrows()).filter(cancels).collect();
            if dependent.is_empty() {
                return basis;
            }
            dependent.into_iter().for_each(|place| self.set_aside(place, &mut hessian));
        }
    }

    fn set_aside(&mut self, place: usize, hessian: &mut Mat<f64>) {
        for other in 0..self.columns.len() {
            (hessian[(place, other)], hessian[(other, place)], self.basis[(place, other)]) =
                (0.0, 0.0, 0.0);
        }
        hessian[(place, place)] = 1.0;
        self.dependent.extend((!self.dependent.contains(&place)).then_some(place));
    }

    /// Writes `Tᵀv`, for the entries of `v` by their places in the block.
    fn transform(&self, entries: impl Iterator<Item = (usize, f64)>, result: &mut [f64]) {
        let (mut highs, mut lows) = (vec![0.0; result.len()], vec![0.0; result.len()]);
        let entries: Vec<(usize, f64)> = entries.filter(|&(_, value)| value != 0.0).collect();
        vectorised(
            #[inline(always)]
            || {
                for &(place, value) in &entries {
                    let factors = &self.basis.col_as_slice(place)[place..];
                    for ((high, low), &factor) in
                        highs[place..].iter_mut().zip(&mut lows[place..]).zip(factors)
                    {
                        let mut sum = Exact { high: *high, low: *low };
                        sum.add_product(value, factor);
                        (*high, *low) = (sum.high, sum.low);
                    }
                }
            },
        );
        for ((result, high), low) in result.iter_mut().zip(highs).zip(lows) {
            *result = high + low;
        }
    }

    /// `H⁻¹v` and `vᵀH⁻¹v`, for the entries of `v` by their places in the block.
    pub fn solve(&self, entries: impl Iterator<Item = (usize, f64)>) -> (Vec<f64>, f64) {
        let mut whitened = vec![0.0; self.columns.len()];
        self.transform(entries, &mut whitened);
        let coordinate =
            |place: usize| dot(&self.basis.col_as_slice(place)[place..], &whitened[place..]);
        ((0..whitened.len()).map(coordinate).collect(), dot(&whitened, &whitened))
    }

    /// The same for the block's part of a gradient.
    pub fn newton_step(&self, gradient: &Gradient) -> (Vec<f64>, f64) {
        let parts = [&gradient.rounded, &gradient.rest].into_iter().filter(|part| !part.is_empty());
        self.solve(
            parts.flat_map(|part| self.columns.iter().map(|&column| part[column]).enumerate()),
        )
    }

    /// Writes a step in the block to its columns of `all`.
    pub fn scatter(&self, step: &[f64], all: &mut [f64]) {
        self.columns.iter().zip(step).for_each(|(&column, &step)| all[column] = step);
    }
}

pub fn weights(training: &Training, point: &Point) -> Vec<f64> {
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
fn whitening(hessian: Mat<f64>) -> (Mat<f64>, bool) {
    let n = hessian.nrows();
    let Factor { scales, cholesky, is_faithful } = Factor::new(hessian);
    let mut inverse = Mat::identity(n, n);
    if let Some(cholesky) = cholesky {
        invert_lower_triangular(inverse.as_mut(), cholesky.L(), Par::Seq);
    }
    let is_exact = is_faithful && inverse.squared_norm_l2() <= TRUSTED;
    for (j, scale) in scales.iter().enumerate() {
        inverse.col_as_slice_mut(j).iter_mut().for_each(|entry| *entry *= scale);
    }
    (inverse, is_exact || n == 0)
}
