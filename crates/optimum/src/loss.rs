//! The loss of a row as a function of its margin, in plain arithmetic.

use ahb_kernels::{Line, logistic_along};

use ahb_core::dot;

/// What the solver needs of a loss with one margin for each row.
pub trait Loss: Sync {
    /// Without the row's weight.
    fn value(&self, margin: f64) -> f64;

    /// Writes each row's residual and curvature at `t` along a line, and returns the first and the
    /// second derivative of the rows' sum there.
    fn along(&self, line: Line, t: f64) -> [f64; 2];

    /// If so, a Newton step of any length is exact, and no row can run off to infinity.
    fn is_quadratic(&self) -> bool;
}

/// `ln(1 + exp(−z))`, for the margin `z = y·aᵀx`.
pub struct Logistic;

impl Loss for Logistic {
    fn value(&self, margin: f64) -> f64 {
        (-margin.abs()).exp().ln_1p() + (-margin).max(0.0)
    }

    fn along(&self, line: Line, t: f64) -> [f64; 2] {
        logistic_along(line, t)
    }

    fn is_quadratic(&self) -> bool {
        false
    }
}

/// `z²/2`, for `z = aᵀx − y`.
pub struct Squared;

impl Loss for Squared {
    fn value(&self, margin: f64) -> f64 {
        0.5 * margin * margin
    }

    fn along(&self, Line { margins, changes, residuals, curvatures }: Line, t: f64) -> [f64; 2] {
        for ((residual, margin), change) in residuals.iter_mut().zip(margins).zip(changes) {
            *residual = -margin - t * change;
        }
        curvatures.fill(1.0);
        [-dot(residuals, changes), dot(changes, changes)]
    }

    fn is_quadratic(&self) -> bool {
        true
    }
}
