//! The phases for two classes and for squares, on the rows of a data set.
//!
//! [`descent`] takes the steps, [`metric`] is `M`, and [`judge`] says when they suffice.

mod block;
mod certificate;
mod columns;
mod descent;
mod gram;
mod heavy;
mod judge;
mod metric;
mod row_space;
mod search;

use ahb_core::Status;

use self::descent::Descent;
use super::{Goal, Solution, Watch};
use crate::training::{Precision, Training};

/// Minimises on the current rayon pool, from `start` if that is better than no features at all. No bit
/// depends on the number of threads. `watch` is told of each iteration, and may interrupt.
pub fn solve(
    training: &Training,
    goal: Goal,
    start: Option<&[f64]>,
    watch: &mut Watch,
) -> Solution {
    // From inside the pool, no thread has to be woken for each product.
    rayon::scope(|_| {
        let start = start.map(|start| training.point(start.to_vec(), Precision::Double));
        let start =
            start.filter(|start| training.value(start) < training.value(&training.origin()));
        super::run(Descent::new(training, goal, start), goal, watch)
    })
}

/// The value and the certificate at another method's `point`. If they fall short of the goal, the
/// status is `otherwise`.
pub fn assess(training: &Training, goal: Goal, point: &[f64], otherwise: Status) -> Solution {
    let point = training.point(point.to_vec(), Precision::Plain);
    super::judge_in_place(Descent::new(training, goal, Some(point)), otherwise)
}

/// Whether the gap at `point` is proved to be within `tolerance`; without a penalty, checked.
pub fn is_within(training: &Training, point: &[f64], tolerance: f64) -> bool {
    let goal =
        Goal { tolerance, share_of_gain: f64::MAX, max_iterations: 0, ends_if_separable: false };
    let point = training.point(point.to_vec(), Precision::Double);
    let mut descent = Descent::new(training, goal, Some(point));
    if training.l2 == 0.0 {
        return judge::is_near_infimum(&mut descent, tolerance);
    }
    let verdict = judge::prove(&mut descent, f64::INFINITY, true);
    verdict.bound.is_some_and(|bound| bound <= tolerance)
}
