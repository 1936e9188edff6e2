//! `f*`, or nothing.

use std::ops::ControlFlow;

use ahb_core::{Optimum, Status};
use ahb_kernels::Loss;

use crate::solver::{Goal, WIDEST, binary, many};
use crate::{Design, Softmax, Training, newton};

/// `f*` must be proved to this share of `f(0)`.
const ACCURACY: f64 = 2e-15;
/// Distances are measured from `x*`, so the solver goes on to this share of its gain, if it can.
const SHARPNESS: f64 = 1e-22;
/// With `ℓ2 = 0` a step may take a Hessian in double precision, so the steps are limited to about this
/// many multiplications.
const WORK: f64 = 1e11;
/// Whatever they cost: the first is enough for separable rows to lose all their loss.
const FEWEST_STEPS: f64 = 50.0;
const MOST_STEPS: f64 = 10_000.0;

/// The minimum, or with `ℓ2 = 0` the infimum, if it can be vouched for.
///
/// Newton's method is quick, but comes to rest too early on placeholders and nearly collinear
/// columns. So its point must pass the fit's certificate, and otherwise the fit's solver is asked.
pub fn optimum(design: &Design, loss: Loss, l2: f64) -> Option<Optimum> {
    let training = Training::new(design.clone(), loss, None, l2);
    let tolerance = ACCURACY * training.value(&training.origin());
    let is_sound = |point: &[f64]| binary::is_within(&training, point, tolerance);
    newton::solve(design, loss, l2)
        .filter(|found| tolerance == 0.0 || is_sound(&found.point))
        .or_else(|| {
            let goal = goal(tolerance, design.rows(), design.features(), l2);
            let found = binary::solve(&training, goal, None, &mut |_| ControlFlow::Continue(()));
            is_sound(&found.weights).then(|| optimum_at(found.weights, found.value, l2))
        })
}

impl Softmax<'_> {
    /// As [`optimum`].
    pub fn optimum(&self) -> Option<Optimum> {
        let tolerance = ACCURACY * (self.classes as f64).ln();
        if self.l2 == 0.0 && !many::has_whole_hessian(self) {
            return None;
        }
        let goal = goal(tolerance, self.matrix.rows(), self.penalised(), self.l2);
        let found = self.solve(goal, None, &mut |_| ControlFlow::Continue(()))?;
        let is_sound = found.status == Status::Converged;
        is_sound.then(|| optimum_at(found.weights, found.value, self.l2))
    }
}

fn goal(tolerance: f64, rows: usize, columns: usize, l2: f64) -> Goal {
    let hessian = rows as f64 * (columns.min(WIDEST) as f64).powi(2);
    let steps =
        if l2 > 0.0 { MOST_STEPS } else { (WORK / hessian).clamp(FEWEST_STEPS, MOST_STEPS) };
    Goal {
        tolerance,
        share_of_gain: SHARPNESS,
        max_iterations: steps as u64,
        ends_if_separable: false,
    }
}

fn optimum_at(point: Vec<f64>, value: f64, l2: f64) -> Optimum {
    if l2 > 0.0 { Optimum::unique(point, value) } else { Optimum::infimum(point, value) }
}
