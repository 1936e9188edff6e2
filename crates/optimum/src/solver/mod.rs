//! Heavy ball with a preconditioner `M`: `xₖ₊₁ = xₖ − αₖ·M⁻¹∇f(xₖ) + βₖ(xₖ − xₖ₋₁)`.
//!
//! [`descent`] takes the steps, [`metric`] is `M`, and [`judge`] says when they suffice. The steps
//! are found on cached margins, so an iteration reads the data once each way.

mod block;
mod certificate;
mod columns;
mod descent;
mod goal;
mod heavy;
mod judge;
mod metric;
mod row_space;
mod search;

use std::ops::ControlFlow;

use ahb_core::Status;

use self::descent::Descent;
pub use self::goal::{Goal, Progress, Solution};
use self::judge::{Judge, Verdict};
use crate::training::{Precision, Training};

/// Minimises on the current rayon pool, from `start` if that is better than no features at all. No bit
/// depends on the number of threads. `watch` is told of each iteration, and may interrupt.
pub fn solve(
    training: &Training,
    goal: Goal,
    start: Option<&[f64]>,
    watch: &mut (dyn FnMut(Progress) -> ControlFlow<()> + Send),
) -> Solution {
    // From inside the pool, no thread has to be woken for each product.
    rayon::scope(|_| {
        let start = start.map(|start| training.point(start.to_vec(), Precision::Double));
        let start =
            start.filter(|start| training.value(start) < training.value(&training.origin()));
        let (mut descent, mut judge) = (Descent::new(training, start), Judge::new(goal));
        loop {
            let gap = descent.estimate();
            let is_separable = goal.ends_if_separable && is_separated(&descent);
            if is_separable || watch(Progress { iteration: descent.iterations, gap }).is_break() {
                return finish(descent, goal, Status::Interrupted, &Verdict::default());
            }
            let is_last = descent.iterations >= goal.max_iterations;
            if is_last || judge.is_due(&descent, gap) {
                let verdict = judge.prove(&mut descent, gap, is_last);
                if verdict.is_sharp || is_last || judge.has_stalled(&descent, gap, &verdict) {
                    let otherwise = if is_last { Status::Completed } else { Status::Stalled };
                    return finish(descent, goal, otherwise, &verdict);
                } else if !verdict.receding.is_empty() {
                    descent.release(&verdict.receding, 0.1 * goal.tolerance);
                }
            }
            descent.step();
        }
    })
}

/// The value and the certificate at another method's `point`. If they fall short of the goal, the
/// status is `otherwise`.
pub fn assess(training: &Training, goal: Goal, point: &[f64], otherwise: Status) -> Solution {
    let mut descent =
        Descent::new(training, Some(training.point(point.to_vec(), Precision::Plain)));
    let estimate = descent.estimate();
    let verdict = Judge::new(goal).prove(&mut descent, estimate, true);
    finish(descent, goal, otherwise, &verdict)
}

/// Whether the gap at `point` is proved to be within `tolerance`; without a penalty, checked.
pub fn is_within(training: &Training, point: &[f64], tolerance: f64) -> bool {
    let mut descent =
        Descent::new(training, Some(training.point(point.to_vec(), Precision::Double)));
    if training.l2 == 0.0 {
        return judge::is_near_infimum(&mut descent, tolerance);
    }
    let goal =
        Goal { tolerance, share_of_gain: f64::MAX, max_iterations: 0, ends_if_separable: false };
    let verdict = Judge::new(goal).prove(&mut descent, f64::INFINITY, true);
    verdict.bound.is_some_and(|bound| bound <= tolerance)
}

fn is_separated(descent: &Descent) -> bool {
    descent.training.l2 == 0.0 && descent.point.margins.iter().all(|&margin| margin > 0.0)
}

fn finish(descent: Descent, goal: Goal, otherwise: Status, verdict: &Verdict) -> Solution {
    let (training, value) = (descent.training, descent.training.value(&descent.point));
    // So that it bounds the gap of the rounded `value` too, unless the tolerance is finer.
    let floor = (8.0 * f64::EPSILON * value).min(goal.tolerance);
    let separable_rows = if is_separated(&descent) {
        descent.point.margins.len()
    } else if training.l2 == 0.0 && verdict.suffices {
        let newton = &descent.metric.directions(training, &descent.gradient, Precision::Plain)[0];
        newton
            .margins
            .iter()
            .zip(&descent.point.margins)
            .filter(|&(&change, &margin)| change < -0.5 && margin > 10.0)
            .count()
    } else {
        0
    };
    Solution {
        status: if verdict.suffices { Status::Converged } else { otherwise },
        iterations: descent.iterations,
        gradients: descent.gradients,
        value,
        gradient_norm: descent.gradient_norm,
        gap_bound: verdict.bound.map(|bound| bound.max(floor)),
        separable_rows,
        weights: descent.point.x,
    }
}
