//! What a preconditioner adds to the diagonal of the loss's Hessian.
//!
//! Where classes are all but separable, curvatures fall by many orders and rise again within a few
//! steps, and a preconditioner that trusted them would send a step far off. So besides the penalty
//! there is Levenberg and Marquardt's damping, which vanishes with the gradient.

use super::survey::Survey;
use crate::Softmax;

/// The damping over the gradient's norm, both in units of the scores. On a dozen UCI sets without a
/// penalty, 1e-2 took several times the steps, and 1e-6 let some go astray.
const DAMPING: f64 = 1e-4;

/// A cluster's gradient has the rounding of its classes'. Over less curvature, that would make a wild step.
const UNRESOLVED: f64 = 1e-14;

pub struct Ridge {
    /// For each column's weights.
    pub columns: Vec<f64>,
    pub intercepts: f64,
    /// The share of its classes' curvatures that a cluster has at least.
    pub clusters: f64,
}

impl Ridge {
    /// The penalty alone, as a proof needs it.
    pub fn exact(problem: &Softmax) -> Self {
        Self { columns: vec![problem.l2; problem.matrix.columns()], intercepts: 0.0, clusters: 0.0 }
    }

    /// No more than rounding asks for.
    pub fn least(problem: &Softmax) -> Self {
        Self { clusters: UNRESOLVED, ..Self::exact(problem) }
    }

    pub fn damped(problem: &Softmax, survey: &Survey, gradient: &[f64]) -> Self {
        let groups = gradient.chunks_exact(problem.classes).zip(&survey.squares);
        let scaled = groups
            .filter(|&(_, &square)| square > 0.0)
            .map(|(g, square)| ahb_core::dot(g, g) / square);
        let damping = DAMPING * scaled.sum::<f64>().sqrt();
        let mut columns = survey.usual_squares(problem);
        columns.iter_mut().for_each(|square| *square = problem.l2 + damping * *square);
        Self { columns, intercepts: damping, clusters: UNRESOLVED }
    }
}
