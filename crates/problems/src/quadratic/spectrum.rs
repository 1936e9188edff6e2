//! Eigenvalues and direct solves, on faer.

use ahb_data::market::Entry;
use faer::linalg::solvers::Solve;
use faer::sparse::linalg::solvers::{Llt, SymbolicLlt};
use faer::sparse::{SparseColMat, Triplet};
use faer::{Mat, MatRef, Side};

use super::band;
use super::matrix::Matrix;
use crate::Error;
use crate::error::require;

/// A computed eigenvalue below this share of the largest cannot be told from zero.
const RESOLUTION: f64 = 1e-14;

/// The eigenvalues of a symmetric matrix, rising, and its eigenvectors.
#[derive(Clone, Debug)]
pub struct Eigenpairs {
    values: Vec<f64>,
    vectors: Mat<f64>,
}

impl Eigenpairs {
    pub(super) fn of(matrix: &Matrix) -> Result<Self, Error> {
        let eigen = match *matrix {
            Matrix::Dense { order, ref entries } => {
                MatRef::from_column_major_slice(entries, order, order)
                    .self_adjoint_eigen(Side::Lower)
            }
            _ => dense_lower(matrix).self_adjoint_eigen(Side::Lower),
        };
        let eigen = eigen.map_err(failed)?;
        let values = eigen.S().column_vector().iter().copied().collect();
        Ok(Self { values, vectors: eigen.U().to_owned() })
    }

    pub(super) fn of_positive(matrix: &Matrix) -> Result<Self, Error> {
        require_moderate(matrix)?;
        let pairs = Self::of(matrix)?;
        require_positive(matrix, extremes(&pairs.values))?;
        Ok(pairs)
    }

    /// The eigenvalues, smallest first.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The unit eigenvector of the eigenvalue at `index`.
    pub fn vector(&self, index: usize) -> &[f64] {
        self.vectors.col_as_slice(index)
    }
}

/// The smallest and the largest eigenvalue, if the matrix is positive definite.
pub fn positive_extremes(matrix: &Matrix) -> Result<(f64, f64), Error> {
    require_moderate(matrix)?;
    let found = match matrix {
        Matrix::Banded(bands) if bands.len() == 1 => extremes(&bands[0]),
        Matrix::Banded(bands) if bands.len() <= band::MAX_BANDS => band::extremes(bands),
        Matrix::Dense { .. } => {
            extremes(&dense_lower(matrix).self_adjoint_eigenvalues(Side::Lower).map_err(failed)?)
        }
        _ => {
            let mut lower = matrix.lower_triangle();
            let smallest = smallest_by_bisection(matrix.order(), &lower)?;
            lower.iter_mut().for_each(|entry| entry.2 = -entry.2);
            (smallest, -smallest_by_bisection(matrix.order(), &lower)?)
        }
    };
    require_positive(matrix, found).map(|()| found)
}

fn extremes(values: &[f64]) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), &value: &f64| (low.min(value), high.max(value));
    values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), widen)
}

fn require_moderate(matrix: &Matrix) -> Result<(), Error> {
    let is_moderate = |value: &f64| value.abs() < 1e150;
    let holds = match matrix {
        Matrix::Banded(bands) => bands.iter().flatten().all(is_moderate),
        Matrix::Dense { entries, .. } => entries.iter().all(is_moderate),
        Matrix::Sparse { entries, .. } => entries.iter().all(|entry| is_moderate(&entry.1)),
    };
    require(holds, || "the matrix's entries must be finite, and below 1e150 in size".into())
}

fn require_positive(matrix: &Matrix, (smallest, largest): (f64, f64)) -> Result<(), Error> {
    let is_diagonal = matches!(matrix, Matrix::Banded(bands) if bands.len() == 1);
    let rounding = if is_diagonal { 0.0 } else { RESOLUTION * largest.abs() };
    if smallest > rounding {
        return Ok(());
    } else if smallest < -rounding || is_diagonal {
        let [smallest, largest] = [smallest, largest].map(five_digits);
        return Err(Error::Invalid(format!(
            "the matrix is not positive definite, so f has no unique minimum: its smallest \
             eigenvalue is {smallest} and its largest {largest}"
        )));
    }
    // Cholesky's method is blind to the scales of the rows, so it can still tell.
    let mut lower = matrix.lower_triangle();
    for entry in lower.iter_mut().filter(|entry| entry.0 == entry.1) {
        entry.2 *= 1.0 - RESOLUTION;
    }
    let cause = match sparse_lower(matrix.order(), &lower)?.sp_cholesky(Side::Lower) {
        Ok(_) => "is positive definite, but too ill-conditioned",
        Err(_) => "is not positive definite, or too ill-conditioned to tell",
    };
    Err(Error::Invalid(format!(
        "the matrix {cause}: an eigenvalue is lost in rounding, under {RESOLUTION:e} of the \
         largest, {largest:.4e}"
    )))
}

fn five_digits(x: f64) -> String {
    if (0.01..1e5).contains(&x.abs()) { format!("{x:.5}") } else { format!("{x:.4e}") }
}

/// `A − σI` has a Cholesky factor exactly when `σ` is below the smallest eigenvalue. Unlike a
/// Krylov method, this is not slowed by the tight clusters at the ends of a band's spectrum.
fn smallest_by_bisection(order: usize, lower: &[Entry]) -> Result<f64, Error> {
    let mut row_sums = vec![0.0; order];
    for &(row, column, value) in lower {
        row_sums[row] += value.abs();
        row_sums[column] += value.abs();
    }
    let bound = row_sums.iter().copied().fold(0.0, f64::max);

    let mut shifted = sparse_lower(order, lower)?;
    let diagonal: Vec<f64> = (0..order).map(|i| shifted[(i, i)]).collect();
    let pattern = SymbolicLlt::try_new(shifted.symbolic(), Side::Lower).map_err(failed)?;
    let (mut below, mut above) = (-bound, bound);
    for _ in 0..60 {
        let shift = below.midpoint(above);
        diagonal.iter().enumerate().for_each(|(i, entry)| shifted[(i, i)] = entry - shift);
        match Llt::try_new_with_symbolic(pattern.clone(), shifted.as_ref(), Side::Lower) {
            Ok(_) => below = shift,
            Err(faer::sparse::linalg::LltError::Numeric(_)) => above = shift,
            Err(error) => return Err(failed(error)),
        }
    }
    Ok(above)
}

/// `A⁻¹b`, with one step of iterative refinement.
pub fn solve(matrix: &Matrix, right_side: &[f64]) -> Result<Vec<f64>, Error> {
    let n = matrix.order();
    let factor =
        sparse_lower(n, &matrix.lower_triangle())?.sp_cholesky(Side::Lower).map_err(failed)?;
    let (mut solution, mut product) = (vec![0.0; n], vec![0.0; n]);
    for _ in 0..2 {
        matrix.multiply(&solution, &mut product);
        let correction = factor.solve(Mat::from_fn(n, 1, |i, _| right_side[i] - product[i]));
        solution.iter_mut().zip(correction.col_as_slice(0)).for_each(|(x, change)| *x += change);
    }
    Ok(solution)
}

fn dense_lower(matrix: &Matrix) -> Mat<f64> {
    let mut dense = Mat::zeros(matrix.order(), matrix.order());
    matrix.lower_triangle().iter().for_each(|&(row, column, value)| dense[(row, column)] = value);
    dense
}

/// With the whole diagonal stored, zeros included.
fn sparse_lower(order: usize, lower: &[Entry]) -> Result<SparseColMat<usize, f64>, Error> {
    let entries = lower.iter().copied().chain((0..order).map(|i| (i, i, 0.0)));
    let triplets: Vec<_> =
        entries.map(|(row, column, value)| Triplet::new(row, column, value)).collect();
    SparseColMat::try_new_from_triplets(order, order, &triplets).map_err(failed)
}

fn failed(error: impl std::fmt::Debug) -> Error {
    Error::Invalid(format!("the matrix cannot be factorised: {error:?}"))
}
