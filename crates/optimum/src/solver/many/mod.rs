//! The phases for any number of classes, on a data set or on the caller's array.
//!
//! [`descent`] takes the steps, [`metric`] is `M`, and [`judge`] says when they suffice.

mod balance;
mod blocks;
mod certificate;
mod clusters;
mod descent;
mod diagonal;
mod judge;
mod metric;
mod moments;
mod ridge;
mod rotation;
mod survey;
mod whole;

use ahb_core::Status;

use self::descent::Descent;
use self::judge::Judge;
use self::rotation::Rotation;
use self::survey::Survey;
use super::log::Report;
use super::verdict::{FAR_MARGIN, SHORT_STEP, Verdict};
use super::{Goal, Phases, Solution, Watch};
use crate::matrix::{Matrix, Storage, add};
use crate::softmax::Softmax;

/// Without a penalty, a wrong class this far under a row's own has been left behind for good,
const GONE: f64 = 100.0;
/// unless fewer than this share of the rows have one: heavy tails can do that too.
const MORE_THAN_OUTLIERS: f64 = 0.5;

impl Softmax<'_> {
    /// As [`Classification::solve`](crate::Classification::solve), with a vector for each of two classes too.
    /// The weights go class after class, each with its intercept last.
    /// There is no solution if the data has a value that is not finite, or is huge.
    pub fn solve(&self, goal: Goal, start: Option<&[f64]>, watch: &mut Watch) -> Option<Solution> {
        // From inside the pool, no thread has to be woken for each product.
        rayon::scope(|_| {
            let survey = Survey::new(self)?;
            let turned = self.solve_turned(&survey, goal, watch);
            Some(turned.unwrap_or_else(|| self.solve_as_given(survey, goal, start, watch)))
        })
    }

    /// Nothing if no columns need a [`Rotation`], or if weights in `f64` cannot express its result.
    fn solve_turned(&self, survey: &Survey, goal: Goal, watch: &mut Watch) -> Option<Solution> {
        let rotation = Rotation::new(self, survey)?;
        let rows = rotation.rows(self)?;
        let turned = Softmax { matrix: Matrix::new(Storage::Set(&rows)), ..self.clone() };
        // The other half is for the rounding of the weights.
        let half = Goal { tolerance: goal.tolerance / 2.0, ..goal };
        let mut solution = turned.solve_as_given(Survey::new(&turned)?, half, None, watch);
        for class in solution.weights.chunks_exact_mut(self.width()) {
            rotation.turn_back(class, self.has_intercept);
        }
        // As in the certificate, scores that are off by `δ` raise a bound `χ²` to `(χ + δ)²`.
        let drift = 2.0 * f64::EPSILON * survey.size(&self.inner(&solution.weights));
        let raised = |bound: f64| (bound.sqrt() + drift).powi(2);
        solution.gap_bound = solution.gap_bound.map(raised);
        let is_expressed = raised(half.tolerance) <= goal.tolerance;
        (is_expressed || solution.status == Status::Interrupted).then_some(solution)
    }

    fn solve_as_given(
        &self,
        mut survey: Survey,
        goal: Goal,
        start: Option<&[f64]>,
        watch: &mut Watch,
    ) -> Solution {
        let mut start = start.map(|start| self.inner(start));
        // The intercepts do a constant column's work at no cost, and rounding would blur the two.
        let mut problem = self.clone();
        let constants = if self.has_intercept { survey.take_constants(self) } else { Vec::new() };
        problem.matrix.muted = constants.iter().map(|&(column, _)| column).collect();
        if let Some(start) = &mut start {
            let (weights, intercepts) = start.split_at_mut(self.penalised());
            for (column, value) in constants {
                add(intercepts, value, self.of_row(weights, column));
            }
            problem.matrix.mute(weights, self.classes);
            self.centre(start);
        }
        let descent = Descent::new(&problem, survey, start, true);
        super::run(Many { descent, judge: Judge::new(goal) }, goal, watch)
    }

    /// The value and the certificate at `point`, with no step. The data's values must be moderate.
    pub(crate) fn assess(&self, goal: Goal, point: &[f64], otherwise: Status) -> Solution {
        let survey = Survey::new(self).expect("the values are moderate");
        let descent = Descent::new(self, survey, Some(self.inner(point)), false);
        super::judge_in_place(Many { descent, judge: Judge::new(goal) }, otherwise)
    }
}

struct Many<'a> {
    descent: Descent<'a>,
    judge: Judge,
}

impl Many<'_> {
    /// The rows that are far from some wrong class, and that a Newton step would take further; or
    /// that have gone too far for any step to notice.
    fn runaway_rows(&mut self) -> usize {
        let Descent { problem, metric, point, gradient, changes, iterations, .. } =
            &mut self.descent;
        if metric.whole_cost.is_finite() {
            metric.make_exact(problem, &point.odds, *iterations);
        }
        problem.scores(&metric.kind.solve(problem, gradient), changes);
        let is_running = |&(row, &label): &(usize, &u32)| {
            let scores = problem.of_row(&point.scores, row);
            let changes = problem.of_row(changes, row);
            let own = label as usize;
            let mut others = scores.iter().zip(changes);
            others.any(|(z, u)| scores[own] - z > FAR_MARGIN && u - changes[own] > SHORT_STEP)
        };
        let is_gone = |&(row, &label): &(usize, &u32)| {
            let scores = problem.of_row(&point.scores, row);
            scores.iter().any(|score| scores[label as usize] - score > GONE)
        };
        let rows = || problem.labels.iter().enumerate();
        let gone = rows().filter(is_gone).count();
        let running = rows().filter(is_running).count();
        if gone as f64 > MORE_THAN_OUTLIERS * rows().len() as f64 {
            gone.max(running)
        } else {
            running
        }
    }
}

impl Phases for Many<'_> {
    fn iterations(&self) -> u64 {
        self.descent.iterations
    }

    fn value(&self) -> f64 {
        self.descent.problem.value_at(&self.descent.point)
    }

    fn precondition(&mut self) -> f64 {
        let ahead = self.judge.foresee(&self.descent);
        let Descent { problem, survey, metric, point, gradient, iterations, .. } =
            &mut self.descent;
        metric.update(problem, survey, &point.odds, gradient, *iterations, ahead);
        let estimate = self.descent.estimate();
        self.judge.note(&self.descent, estimate);
        estimate
    }

    fn is_separated(&self) -> bool {
        let Descent { problem, point, .. } = &self.descent;
        let is_right = |(row, &label): (usize, &u32)| {
            let scores = problem.of_row(&point.scores, row);
            let as_high = scores.iter().filter(|&&score| score >= scores[label as usize]);
            problem.share(row) == 0.0 || as_high.count() == 1
        };
        problem.l2 == 0.0 && problem.labels.iter().enumerate().all(is_right)
    }

    fn is_exhausted(&self) -> bool {
        self.descent.metric.is_exhausted(self.descent.problem)
    }

    fn is_proof_due(&self, estimate: f64) -> bool {
        self.judge.is_due(&self.descent, estimate)
    }

    fn prove(&mut self, estimate: f64, is_last: bool) -> Verdict {
        self.judge.prove(&mut self.descent, estimate, is_last)
    }

    fn step(&mut self) {
        self.descent.step();
    }

    fn report(&self) -> Report {
        Report {
            bound: certificate::plain(&self.descent, &mut self.descent.changes.clone(), 0.0),
            pace: self.descent.pace,
            preconditioner: self.descent.metric.kind.to_string(),
        }
    }

    fn finish(mut self, status: Status, verdict: &Verdict) -> Solution {
        let problem = self.descent.problem;
        let rows = problem.labels.len();
        let separable_rows = if self.is_separated() {
            rows
        } else if problem.l2 == 0.0 && verdict.suffices {
            // Every row may flee from one class, though two others overlap.
            self.runaway_rows().min(rows - 1)
        } else {
            0
        };
        let value = self.value();
        Solution {
            status,
            iterations: self.descent.iterations,
            gradients: self.descent.gradients,
            value,
            gradient_norm: ahb_core::norm(&self.descent.gradient),
            gap_bound: verdict.bound_for(value, self.judge.goal),
            separable_rows,
            weights: problem.outer(&self.descent.point.x),
        }
    }
}
