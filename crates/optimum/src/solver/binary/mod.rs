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
use self::judge::Judge;
use super::log::Report;
use super::verdict::{FAR_MARGIN, SHORT_STEP, Verdict};
use super::{Goal, Phases, Solution, Watch};
use crate::training::{Precision, Training};

/// A step without the receding rows is kept if it gains this share of the tolerance.
const WORTH_A_RELEASE: f64 = 0.1;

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
        super::run(Binary::new(Descent::new(training, start), goal), goal, watch)
    })
}

/// The value and the certificate at another method's `point`. If they fall short of the goal, the
/// status is `otherwise`.
pub fn assess(training: &Training, goal: Goal, point: &[f64], otherwise: Status) -> Solution {
    let descent = Descent::new(training, Some(training.point(point.to_vec(), Precision::Plain)));
    super::judge_in_place(Binary::new(descent, goal), otherwise)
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

struct Binary<'a> {
    descent: Descent<'a>,
    judge: Judge,
    goal: Goal,
}

impl<'a> Binary<'a> {
    fn new(descent: Descent<'a>, goal: Goal) -> Self {
        Self { descent, judge: Judge::new(goal), goal }
    }

    /// The rows that are far on the right side, and that a Newton step would take further.
    fn runaway_rows(&self) -> usize {
        let Descent { metric, gradient, point, .. } = &self.descent;
        let preconditioned = &metric.directions(gradient, Precision::Plain)[0];
        let rows = preconditioned.margins.iter().zip(&point.margins);
        rows.filter(|&(&change, &margin)| change < -SHORT_STEP && margin > FAR_MARGIN).count()
    }
}

impl Phases for Binary<'_> {
    fn iterations(&self) -> u64 {
        self.descent.iterations
    }

    fn value(&self) -> f64 {
        self.descent.training.value(&self.descent.point)
    }

    fn precondition(&mut self) -> f64 {
        self.descent.estimate()
    }

    fn is_separated(&self) -> bool {
        let Descent { training, point, .. } = &self.descent;
        training.l2 == 0.0 && point.margins.iter().all(|&margin| margin > 0.0)
    }

    fn is_proof_due(&self, estimate: f64) -> bool {
        self.judge.is_due(&self.descent, estimate)
    }

    fn prove(&mut self, estimate: f64, is_last: bool) -> Verdict {
        self.judge.prove(&mut self.descent, estimate, is_last)
    }

    fn recover(&mut self, verdict: &Verdict) {
        if !verdict.receding.is_empty() {
            self.descent.release(&verdict.receding, WORTH_A_RELEASE * self.goal.tolerance);
        }
    }

    fn step(&mut self) {
        self.descent.step();
    }

    fn report(&self) -> Report {
        Report {
            bound: judge::by_penalty(&self.descent),
            pace: self.descent.pace,
            preconditioner: self.descent.metric.to_string(),
        }
    }

    fn finish(self, status: Status, verdict: &Verdict) -> Solution {
        let value = self.value();
        let separable_rows = if self.is_separated() {
            self.descent.point.margins.len()
        } else if self.descent.training.l2 == 0.0 && verdict.suffices {
            self.runaway_rows()
        } else {
            0
        };
        Solution {
            status,
            iterations: self.descent.iterations,
            gradients: self.descent.gradients,
            value,
            gradient_norm: self.descent.gradient_norm,
            gap_bound: verdict.bound_for(value, self.goal),
            separable_rows,
            weights: self.descent.point.x,
        }
    }
}
