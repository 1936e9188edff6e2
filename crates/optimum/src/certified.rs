//! `f*`, or nothing.

use std::ops::ControlFlow;

use ahb_core::Optimum;
use ahb_kernels::Loss;

use crate::solver::{self, Goal};
use crate::{Design, Training, newton};

/// `f*` must be proved to this share of `f(0)`.
const ACCURACY: f64 = 2e-15;
/// With `ℓ2 = 0` a step may take a Hessian in double precision, so the steps are limited to about this
/// many multiplications.
const WORK: f64 = 1e11;

/// The minimum, or with `ℓ2 = 0` the infimum, if it can be vouched for.
///
/// Newton's method is quick, but comes to rest too early on placeholders and nearly collinear
/// columns. So its point must pass the fit's certificate, and otherwise the fit's solver is asked.
pub fn optimum(design: &Design, loss: Loss, l2: f64) -> Option<Optimum> {
    let training = Training::new(design.clone(), loss, None, l2);
    let tolerance = ACCURACY * training.value(&training.origin());
    let hessian = design.rows() as f64 * (design.features().min(2048) as f64).powi(2);
    let is_sound = |point: &[f64]| solver::is_within(&training, point, tolerance);
    newton::solve(design, loss, l2)
        .filter(|found| tolerance == 0.0 || is_sound(&found.point))
        .or_else(|| {
            let goal = Goal {
                tolerance,
                share_of_gain: 1e-22,
                max_iterations: if l2 > 0.0 {
                    10_000
                } else {
                    (WORK / hessian).clamp(50.0, 10_000.0) as u64
                },
                ends_if_separable: false,
            };
            let found = solver::solve(&training, goal, None, &mut |_| ControlFlow::Continue(()));
            let optimum = if l2 > 0.0 { Optimum::unique } else { Optimum::infimum };
            is_sound(&found.weights).then(|| optimum(found.weights, found.value))
        })
}
