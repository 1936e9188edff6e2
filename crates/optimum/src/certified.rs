//! `f*`, or nothing.

use std::ops::ControlFlow;

use ahb_core::{Optimum, Status};
use ahb_data::Dataset;
use ahb_kernels::Loss;

use crate::solver::{Goal, WIDEST, Watch, binary};
use crate::training::Training;
use crate::{Design, Softmax, Solution};

/// `f*` must be proved to this share of `f(0)`.
const ACCURACY: f64 = 2e-15;
/// Distances are measured from `x*`, so the solver goes on to this share of its gain, if it can.
const SHARPNESS: f64 = 1e-22;
/// An infimum has all its digits once the gap is estimated at this share of `f(0)`,
const AT_REST: f64 = 1e-18;
/// which is given this many steps.
const PLAIN_STEPS: u64 = 600;
/// With `ℓ2 = 0` a step may take a Hessian in double precision, so the steps are limited to about this
/// many multiplications.
const WORK: f64 = 1e11;
/// Whatever they cost: the first is enough for separable rows to lose all their loss.
const FEWEST_STEPS: f64 = 50.0;
const MOST_STEPS: f64 = 10_000.0;

/// The minimum, or with `ℓ2 = 0` the infimum, if it can be vouched for and `watch` does not interrupt.
pub fn optimum(data: &Dataset, loss: Loss, l2: f64, watch: &mut Watch) -> Option<Optimum> {
    let design = Design::new(data);
    let training = match loss {
        Loss::Logistic { positive } => {
            Training::logistic(design, data.rows().map(|row| row.label == positive), None, l2)
        }
        Loss::Squared => Training::squares(design, l2),
    };
    let scale = training.value(&training.origin());
    let tolerance = ACCURACY * scale;
    let goal = goal(tolerance, data.len(), data.features(), l2);
    let is_sound = |found: &Solution| {
        tolerance == 0.0 || binary::is_within(&training, &found.weights, tolerance)
    };
    let mut answer = ControlFlow::Continue(());
    let mut solve = |goal: Goal, at_rest: f64| {
        let found = binary::solve(&training, goal, None, &mut |progress| {
            answer = watch(progress);
            if progress.gap < at_rest { ControlFlow::Break(()) } else { answer }
        });
        answer.is_continue().then_some(found)
    };
    // Without a penalty the solver's own proofs soon take double precision, which is seldom needed.
    if l2 == 0.0 {
        let at_rest = if training.loss.is_quadratic() { SHARPNESS } else { AT_REST };
        let found = solve(Goal { max_iterations: PLAIN_STEPS, ..goal }, at_rest * scale)?;
        if is_sound(&found) {
            return Some(optimum_of(found, l2));
        }
    }
    solve(goal, 0.0).filter(is_sound).map(|found| optimum_of(found, l2))
}

impl Softmax<'_> {
    /// As [`optimum`].
    pub fn optimum(&self, watch: &mut Watch) -> Option<Optimum> {
        let tolerance = ACCURACY * (self.classes as f64).ln();
        // Without a whole Hessian, an infimum can only be estimated.
        if self.l2 == 0.0 && self.hessian_side() > WIDEST {
            return None;
        }
        let goal = goal(tolerance, self.matrix.rows(), self.penalised(), self.l2);
        let found = self.solve(goal, None, watch)?;
        (found.status == Status::Converged).then(|| optimum_of(found, self.l2))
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

fn optimum_of(Solution { weights, value, .. }: Solution, l2: f64) -> Optimum {
    if l2 > 0.0 { Optimum::unique(weights, value) } else { Optimum::infimum(weights, value) }
}
