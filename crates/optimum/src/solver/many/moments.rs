//! For each class, the Hessian `Σ hᵢ·aᵢaᵢᵀ` with `hᵢ = wᵢ·pᵢ(1 − pᵢ)/m`, as a mean and a spread.
//!
//! With `s = Σ hᵢ` and the mean `μ = Σ hᵢaᵢ/s`, it is `C + s·μμᵀ`, where `C` is that of the centred
//! columns.

use crate::softmax::Softmax;
use crate::solver::LEAST_CURVATURE;

/// A centred square is a difference, and is not known below this share of the plain one.
const CANCELLATION: f64 = 1e-14;
/// Without intercepts, `C⁻¹` is corrected by a difference, which needs more digits.
const CANCELLATION_WITHOUT_INTERCEPT: f64 = 1e-10;

pub struct Moments {
    /// `s` for each class.
    pub totals: Vec<f64>,
    /// `μ`.
    pub means: Vec<f64>,
    /// The diagonal of `C`, without the penalty.
    pub spreads: Vec<f64>,
}

impl Moments {
    /// From `Σ hᵢaᵢ` and `Σ hᵢaᵢ²`, each with `Σ hᵢ` after it. They become the means and the spreads.
    pub fn new(problem: &Softmax, mut means: Vec<f64>, mut spreads: Vec<f64>) -> Self {
        let mut totals = means.split_off(problem.penalised());
        totals.iter_mut().for_each(|total| *total = total.max(LEAST_CURVATURE));
        spreads.truncate(problem.penalised());
        let unknown =
            if problem.has_intercept { CANCELLATION } else { CANCELLATION_WITHOUT_INTERCEPT };
        let classes = problem.classes;
        for (means, spreads) in means.chunks_mut(classes).zip(spreads.chunks_mut(classes)) {
            for ((mean, spread), total) in means.iter_mut().zip(spreads).zip(&totals) {
                let sum = *mean;
                *mean = sum / total;
                *spread = (*spread - sum * *mean).max(unknown * *spread);
            }
        }
        Self { totals, means, spreads }
    }
}
