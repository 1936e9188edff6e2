//! Heavy ball with a preconditioner `M`: `xₖ₊₁ = xₖ − αₖ·M⁻¹∇f(xₖ) + βₖ(xₖ − xₖ₋₁)`.
//!
//! The momentum is Hestenes and Stiefel's, and is dropped when it turns negative or uphill. The
//! step is found on cached margins, so an iteration reads the data once each way.

mod block;
mod certificate;
mod metric;
mod search;
mod training;

use std::time::{Duration, Instant};

use ahb_core::Status;
use ahb_core::{dot, norm};
use ahb_kernels::Exact;

use self::certificate::Obstacle;
use self::metric::Metric;
pub use self::training::Training;
use self::training::{Point, Precision, rounded};

/// After this many failed proofs in a row with no lower value or estimate, rounding has the last word.
const PATIENCE: f64 = 12.0;
/// A failure counts this little while a row is being saturated: 1e100 takes up to 460 steps.
const SATURATING: f64 = 0.02;
/// Below this, the slope along a Newton step may be all rounding.
const NOISE: f64 = 1e-24;

#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub tolerance: f64,
    pub max_iterations: u64,
}

pub struct Solution {
    pub status: Status,
    pub iterations: u64,
    pub gradients: u64,
    pub value: f64,
    pub gradient_norm: f64,
    pub gap_bound: Option<f64>,
    pub weights: Vec<f64>,
}

pub fn solve(training: &Training, goal: Goal) -> Solution {
    let mut solver = Solver::new(training, goal, training.origin());
    let mut progress = Progress::new();
    let status = loop {
        let estimate = solver.precondition();
        progress.note(solver.iterations, Some(estimate));
        let is_last = solver.iterations >= goal.max_iterations;
        if is_last || solver.is_worth_a_proof(estimate) {
            if solver.prove(estimate, is_last) {
                break Status::Converged;
            } else if is_last || solver.has_stalled(estimate) {
                break if is_last { Status::Completed } else { Status::Stalled };
            }
            solver.release();
            solver.precondition();
        }
        solver.step();
    };
    solver.finish(status)
}

/// The value and the certificate at the end of another method's run.
pub fn assess(training: &Training, goal: Goal, outcome: Solution) -> Solution {
    let Solution { status, weights: point, iterations, gradients, value, gradient_norm, .. } =
        outcome;
    if status == Status::Diverged {
        return Solution {
            status,
            iterations,
            gradients,
            value,
            gradient_norm,
            gap_bound: None,
            weights: point,
        };
    }
    let mut solver = Solver::new(training, goal, Point { x: point, ..training.origin() });
    let status = match (solver.prove(0.0, true), status) {
        (true, _) => Status::Converged,
        (false, Status::Converged) => Status::Stalled,
        _ => status,
    };
    Solution { iterations, gradients, ..solver.finish(status) }
}

struct Solver<'a> {
    training: &'a Training,
    goal: Goal,
    point: Point,
    gradient: Vec<Exact>,
    gradient_norm: f64,
    /// `M⁻¹∇f`.
    scaled: Vec<f64>,
    direction: Vec<f64>,
    /// The change of the gradient along the last step; empty where there is no momentum.
    change: Vec<f64>,
    metric: Metric,
    precision: Precision,
    iterations: u64,
    gradients: u64,
    is_stuck: bool,
    /// Of the last proof: its iteration and its bound.
    last_proof: Option<(u64, f64)>,
    lowest_estimate: f64,
    lowest_value: f64,
    failures: f64,
    /// The rows that the last proof found still on their way to the right side.
    receding: Vec<usize>,
}

impl<'a> Solver<'a> {
    fn new(training: &'a Training, goal: Goal, point: Point) -> Self {
        let mut solver = Self {
            training,
            goal,
            gradient: Vec::new(),
            gradient_norm: f64::INFINITY,
            scaled: vec![0.0; point.x.len()],
            direction: vec![0.0; point.x.len()],
            change: Vec::new(),
            point,
            metric: Metric::new(training),
            precision: Precision::Plain,
            iterations: 0,
            gradients: 0,
            is_stuck: false,
            last_proof: None,
            lowest_estimate: f64::INFINITY,
            lowest_value: f64::INFINITY,
            failures: 0.0,
            receding: Vec::new(),
        };
        solver.differentiate(Precision::Plain);
        solver
    }

    fn differentiate(&mut self, precision: Precision) {
        self.gradient = self.training.gradient(&self.point.x, &self.point.misses, precision);
        self.gradient_norm = norm(&rounded(&self.gradient));
        self.gradients += 1;
    }

    /// Computes `M⁻¹∇f`, and returns an estimate of the gap.
    fn precondition(&mut self) -> f64 {
        if self.metric.is_due(self.iterations) {
            let block =
                self.metric.renew(self.training, &self.point, self.iterations, self.precision);
            // Without ℓ2, one-hot columns are dependent, and no precision would part them.
            if block.is_ill_conditioned
                && self.precision == Precision::Plain
                && self.training.l2 > 0.0
            {
                self.precision = Precision::Double;
                self.differentiate(Precision::Double);
                self.metric.renew(self.training, &self.point, self.iterations, self.precision);
            }
        }
        self.metric.apply(&self.gradient, self.training.l2, &mut self.scaled)
    }

    fn step(&mut self) {
        let before = rounded(&self.gradient);
        let momentum = dot(&self.scaled, &self.change) / dot(&self.direction, &self.change);
        let has_momentum = !self.change.is_empty() && momentum > 0.0 && momentum.is_finite();
        let has_moved = if self.precision == Precision::Double && dot(&before, &self.scaled) < NOISE
        {
            self.steer(0.0);
            search::follow(self.training, &mut self.point, &self.direction)
        } else {
            (has_momentum && self.advance(momentum)) || self.advance(0.0)
        };
        self.is_stuck = !has_moved;
        self.iterations += 1;
        if self.precision == Precision::Double {
            self.training.refresh(&mut self.point);
        }
        self.differentiate(self.precision);
        self.change = self
            .gradient
            .iter()
            .zip(before)
            .map(|(after, before)| after.round() - before)
            .collect();
    }

    /// A row with a huge value keeps a huge curvature long after its loss has gone, and holds its
    /// column back. So try a step as if the receding rows were not there.
    fn release(&mut self) {
        if self.receding.is_empty() {
            return;
        }
        for row in self.receding.drain(..) {
            (self.point.misses[row], self.point.curvatures[row]) = (0.0, 0.0);
        }
        let (training, before) = (self.training, self.point.x.clone());
        let value = training.value(&self.point);
        self.differentiate(self.precision);
        self.metric.renew(training, &self.point, self.iterations, self.precision);
        self.metric.apply(&self.gradient, training.l2, &mut self.scaled);
        self.advance(0.0);
        training.refresh(&mut self.point);
        if training.value(&self.point) >= value - 0.1 * self.goal.tolerance {
            self.point.x = before;
            training.refresh(&mut self.point);
        }
        self.differentiate(self.precision);
        self.metric.renew(training, &self.point, self.iterations, self.precision);
        self.change.clear();
    }

    fn advance(&mut self, momentum: f64) -> bool {
        self.steer(momentum);
        search::descend(self.training, &mut self.point, &self.direction, self.precision)
    }

    fn steer(&mut self, momentum: f64) {
        for (direction, scaled) in self.direction.iter_mut().zip(&self.scaled) {
            *direction = if momentum > 0.0 { momentum * *direction - scaled } else { -scaled };
        }
    }

    /// What the gradient's norm alone proves; with `ℓ2 = 0`, the norm itself.
    fn plain_measure(&self) -> f64 {
        let l2 = self.training.l2;
        if l2 > 0.0 {
            certificate::by_strong_convexity(self.gradient_norm, l2)
        } else {
            self.gradient_norm
        }
    }

    /// A proof by curvature costs a Hessian, so it waits while a few steps may do without it.
    fn is_worth_a_proof(&self, estimate: f64) -> bool {
        let (tolerance, plain) = (self.goal.tolerance, self.plain_measure());
        let is_out_of_reach = if self.training.l2 > 0.0 {
            estimate <= tolerance / 2.0 && plain > tolerance * (1.0 + self.metric.cost).powi(4)
        } else {
            estimate <= 1e-6 * tolerance * tolerance
        };
        let has_waited =
            self.last_proof.is_none_or(|(at, _)| (self.iterations - at) as f64 >= self.metric.cost);
        // Long fits are tried now and then, to notice that they get nowhere.
        let is_long = self.iterations.is_multiple_of(500) && self.iterations > 0;
        let is_due = plain <= tolerance || is_out_of_reach || estimate < NOISE;
        self.is_stuck || is_long || (is_due && has_waited)
    }

    /// Bounds the gap from fresh margins and an exact gradient, and tells whether that suffices.
    fn prove(&mut self, estimate: f64, is_last: bool) -> bool {
        let (training, tolerance) = (self.training, self.goal.tolerance);
        training.refresh(&mut self.point);
        self.differentiate(Precision::Double);
        let mut bound = certificate::by_strong_convexity(self.gradient_norm, training.l2);
        let is_enough = self.plain_measure() <= tolerance;
        if !is_enough && (is_last || self.is_stuck || estimate <= tolerance.max(NOISE)) {
            self.precision = Precision::Double;
            let block = self.metric.renew(training, &self.point, self.iterations, self.precision);
            match certificate::by_curvature(training, &self.point, &self.gradient, block) {
                Ok(sharper) => bound = bound.min(sharper),
                Err(Obstacle::LongStep(rows)) => self.receding = rows,
                Err(Obstacle::Rounding) => {}
            }
        }
        let bound = bound + certificate::RESOLUTION;
        self.last_proof = Some((self.iterations, bound));
        bound <= tolerance || (is_enough && training.l2 == 0.0)
    }

    /// Counts a failed proof, and tells whether it is time to give up.
    fn has_stalled(&mut self, estimate: f64) -> bool {
        let value = self.training.value(&self.point);
        let has_gained =
            estimate < 0.9 * self.lowest_estimate || value < (1.0 - 1e-13) * self.lowest_value;
        let weight = if self.receding.is_empty() { 1.0 } else { SATURATING };
        self.failures = if has_gained { 0.0 } else { self.failures + weight };
        (self.lowest_estimate, self.lowest_value) =
            (self.lowest_estimate.min(estimate), self.lowest_value.min(value));
        self.failures > PATIENCE
    }

    fn finish(self, status: Status) -> Solution {
        let value = self.training.value(&self.point);
        // So that it bounds the gap of the rounded `value` too, unless the tolerance is finer.
        let floor = (8.0 * f64::EPSILON * value).min(self.goal.tolerance);
        let bound =
            self.last_proof.map(|(_, bound)| bound.max(floor)).filter(|bound| bound.is_finite());
        Solution {
            status,
            iterations: self.iterations,
            gradients: self.gradients,
            value,
            gradient_norm: self.gradient_norm,
            gap_bound: bound,
            weights: self.point.x,
        }
    }
}

/// Logs a long fit, ever more rarely.
pub struct Progress {
    started: Instant,
    next: Duration,
}

impl Progress {
    pub fn new() -> Self {
        Self { started: Instant::now(), next: Duration::from_secs(2) }
    }

    pub fn note(&mut self, iteration: u64, estimate: Option<f64>) {
        let elapsed = self.started.elapsed();
        if elapsed >= self.next {
            self.next = elapsed + elapsed.min(Duration::from_secs(60));
            let gap =
                estimate.filter(|gap| gap.is_finite()).map(|gap| format!(", gap about {gap:.1e}"));
            tracing::info!("iteration {iteration} after {elapsed:.0?}{}", gap.unwrap_or_default());
        }
    }
}
