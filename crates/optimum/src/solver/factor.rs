//! The Cholesky factor of a Hessian, whatever the units of its columns.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, MatMut, Side};

/// The most columns of a Hessian. It then takes 32 MB, and its factor about a second.
pub const WIDEST: usize = 2048;
/// With a unit diagonal, an inverse whose trace is below this has three digits or more.
pub const TRUSTED: f64 = 1e10;
/// The unit diagonal is raised by the first of these that lets the factorisation succeed.
const DAMPINGS: [f64; 4] = [1e-13, 1e-11, 1e-8, 1e-4];
/// A column with less curvature is not rescaled, since the squares of its scale would overflow.
const LEAST_DIAGONAL: f64 = 1e-290;

/// `S·H·S + damping·I = L·Lᵀ`, where the diagonal `S` gives `H` a unit diagonal.
pub struct Factor {
    /// `S`.
    pub scales: Vec<f64>,
    /// Without it, `S·H·S` is taken for the identity.
    pub cholesky: Option<Llt<f64>>,
    /// Whether the least damping was enough.
    pub is_faithful: bool,
}

impl Factor {
    /// From the lower triangle of `H`.
    pub fn new(mut hessian: Mat<f64>) -> Self {
        let n = hessian.nrows();
        let scale = |entry: f64| if entry > LEAST_DIAGONAL { entry.sqrt().recip() } else { 1.0 };
        let scales: Vec<f64> = (0..n).map(|j| scale(hessian[(j, j)])).collect();
        for (j, own) in scales.iter().enumerate() {
            let entries = hessian.col_as_slice_mut(j).iter_mut().zip(&scales).skip(j);
            entries.for_each(|(entry, other)| *entry = *entry * other * own);
        }
        let found = DAMPINGS.into_iter().find_map(|damping| {
            (0..n).for_each(|j| hessian[(j, j)] = 1.0 + damping);
            Some((hessian.llt(Side::Lower).ok()?, damping))
        });
        let (cholesky, damping) = found.unzip();
        Self { scales, cholesky, is_faithful: damping == Some(DAMPINGS[0]) }
    }

    /// Overwrites `v` with `H⁻¹v`.
    pub fn solve(&self, v: &mut [f64]) {
        let rescale = |v: &mut [f64]| v.iter_mut().zip(&self.scales).for_each(|(v, s)| *v *= s);
        rescale(v);
        if let Some(cholesky) = &self.cholesky {
            cholesky.solve_in_place(MatMut::from_column_major_slice_mut(v, self.scales.len(), 1));
        }
        rescale(v);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_solves_in_any_units() {
        let units = [1e-60, 1e80];
        let entry = |i: usize, j: usize| units[i] * units[j] * if i == j { 2.0 } else { 1.0 };
        let factor = Factor::new(Mat::from_fn(2, 2, entry));
        let mut v = [4.0 * units[0], 5.0 * units[1]];
        factor.solve(&mut v);
        assert!(factor.is_faithful);
        assert!((v[0] * units[0] - 1.0).abs() < 1e-12 && (v[1] * units[1] - 2.0).abs() < 1e-12);
    }
}
