//! The steps: heavy ball whose `α` and `β` minimise the quadratic model at each iterate.

use ahb_core::{Status, dot, norm};

use super::metric::{Direction, Metric};
use super::{judge, search};
use crate::solver::log::{Pace, Report};
use crate::solver::verdict::{FAR_MARGIN, SHORT_STEP, Verdict};
use crate::solver::{Goal, Phases, Solution};
use crate::training::{Gradient, Point, Precision, Training};

/// Below this share of `f(0)`, the slope along a Newton step may be all rounding.
pub const NOISE: f64 = 1e-24;
/// A step is the block's alone if the slope there is this many times that of the other columns.
const DOMINANT: f64 = 1e3;
/// A step without the receding rows is kept if it gains this share of the tolerance.
const WORTH_A_RELEASE: f64 = 0.1;

pub struct Descent<'a> {
    pub training: &'a Training<'a>,
    pub goal: Goal,
    pub point: Point,
    pub gradient: Gradient,
    pub gradient_norm: f64,
    pub metric: Metric<'a>,
    /// The last step's direction; empty where there is no momentum.
    last: Direction,
    last_length: f64,
    pub pace: Pace,
    /// It stays double once plain arithmetic has failed to bring the fit to its goal.
    pub precision: Precision,
    /// `f` without any feature.
    pub scale: f64,
    /// About how far `f` has fallen from there. Unlike a difference of values, it does not cancel.
    pub gain: f64,
    pub iterations: u64,
    pub gradients: u64,
    pub last_proof: Option<u64>,
    pub is_stuck: bool,
}

impl<'a> Descent<'a> {
    /// From `start`, or else from the origin.
    pub fn new(training: &'a Training<'a>, goal: Goal, start: Option<Point>) -> Self {
        let origin = training.origin();
        let scale = training.value(&origin);
        let gain = start.as_ref().map_or(0.0, |start| (scale - training.value(start)).max(0.0));
        let point = start.unwrap_or(origin);
        let mut descent = Self {
            training,
            goal,
            metric: Metric::new(training, &point),
            point,
            gradient: Gradient::default(),
            gradient_norm: f64::INFINITY,
            last: Direction::default(),
            last_length: 1.0,
            pace: Pace::default(),
            precision: Precision::Plain,
            scale,
            gain,
            iterations: 0,
            gradients: 0,
            last_proof: None,
            is_stuck: false,
        };
        descent.differentiate(Precision::Plain);
        descent
    }

    pub fn differentiate(&mut self, precision: Precision) {
        self.gradient = self.training.gradient_of(&self.point.x, &self.point.residuals, precision);
        self.gradient_norm = norm(&self.gradient.rounded);
        self.gradients += 1;
    }

    fn renew(&mut self) {
        self.metric.renew(&self.point, self.iterations, self.precision);
    }

    /// Makes the block that of the present point. Where that takes double precision, so do all
    /// later steps.
    pub fn renew_exactly(&mut self) {
        self.renew();
        if !self.metric.block.is_exact && self.precision == Precision::Plain {
            self.precision = Precision::Double;
            self.metric.block.sharpen(self.training, &self.point);
        }
    }

    /// With momentum, and if that goes nowhere, without.
    fn advance(&mut self, directions: &[Direction]) -> Option<f64> {
        let last = std::mem::take(&mut self.last);
        let mut span: Vec<&Direction> =
            directions.iter().chain(Some(&last).filter(|last| !last.x.is_empty())).collect();
        loop {
            let (mut step, shares) =
                search::combine(self.training, &self.point, &self.gradient.rounded, &span);
            if self.precision == Precision::Double {
                step.margins = self.training.margins(&step.x, Precision::Double);
            }
            if let Some(moved) = search::descend(self.training, &mut self.point, &step) {
                // The block and the other columns each have an α. The log shows the last.
                let alpha = -moved.length * shares[directions.len() - 1];
                let beta = moved.length * shares[directions.len()] / self.last_length;
                self.pace = Pace { alpha, beta };
                self.last = step;
                self.last_length = moved.length;
                return Some(moved.gain);
            } else if span.len() == directions.len() {
                self.pace = Pace::default();
                return None;
            }
            span.pop();
        }
    }

    /// The rows that are far on the right side, and that a Newton step would take further.
    fn runaway_rows(&self) -> usize {
        let preconditioned = &self.metric.directions(&self.gradient, Precision::Plain)[0];
        let rows = preconditioned.margins.iter().zip(&self.point.margins);
        rows.filter(|&(&change, &margin)| change < -SHORT_STEP && margin > FAR_MARGIN).count()
    }
}

impl Phases for Descent<'_> {
    fn iterations(&self) -> u64 {
        self.iterations
    }

    fn value(&self) -> f64 {
        self.training.value(&self.point)
    }

    fn precondition(&mut self) -> f64 {
        if self.metric.is_due(self.iterations) {
            self.renew();
        }
        // Without ℓ2, one-hot columns are dependent, and double precision would only cost time.
        if !self.metric.block.is_exact
            && self.precision == Precision::Plain
            && self.training.l2 > 0.0
        {
            self.renew_exactly();
            self.differentiate(Precision::Double);
        }
        self.metric.estimate(&self.gradient)
    }

    fn is_separated(&self) -> bool {
        self.training.l2 == 0.0 && self.point.margins.iter().all(|&margin| margin > 0.0)
    }

    fn is_proof_due(&self, estimate: f64) -> bool {
        judge::is_due(self, estimate)
    }

    fn prove(&mut self, estimate: f64, is_last: bool) -> Verdict {
        judge::prove(self, estimate, is_last)
    }

    /// A row with a huge value keeps a huge curvature long after its loss has gone, and holds its
    /// column back. So try a step as if the receding rows were not there, and keep it if it gains.
    fn recover(&mut self, verdict: &Verdict) {
        if verdict.receding.is_empty() {
            return;
        }
        let training = self.training;
        let before = self.point.clone();
        let value = training.value(&before);
        for &row in &verdict.receding {
            (self.point.residuals[row], self.point.curvatures[row]) = (0.0, 0.0);
        }
        self.differentiate(self.precision);
        self.renew();
        self.last = Direction::default();
        self.advance(&self.metric.directions(&self.gradient, self.precision));
        training.refresh(&mut self.point);
        match value - training.value(&self.point) {
            gained if gained > WORTH_A_RELEASE * self.goal.tolerance => self.gain += gained,
            _ => self.point = before,
        }
        self.differentiate(self.precision);
        self.renew();
        self.last = Direction::default();
    }

    fn step(&mut self) {
        let directions = self.metric.directions(&self.gradient, self.precision);
        let slope = dot(&self.gradient.rounded, &directions[0].x);
        let is_newton = self.metric.is_whole()
            || slope > DOMINANT * dot(&self.gradient.rounded, &directions[1].x);
        let gained =
            if self.precision == Precision::Double && is_newton && slope < NOISE * self.scale {
                self.last = Direction::default();
                let length = search::follow(self.training, &mut self.point, &directions[0]);
                self.pace = Pace { alpha: length.unwrap_or(0.0), beta: 0.0 };
                length.map(|_| 0.5 * slope.abs())
            } else {
                self.advance(&directions)
            };
        self.is_stuck = gained.is_none();
        self.gain += gained.unwrap_or(0.0);
        self.iterations += 1;
        if self.precision == Precision::Double {
            self.training.refresh(&mut self.point);
        }
        self.differentiate(self.precision);
    }

    fn report(&self) -> Report {
        Report {
            bound: judge::by_penalty(self),
            pace: self.pace,
            preconditioner: self.metric.to_string(),
        }
    }

    fn finish(self, status: Status, verdict: &Verdict) -> Solution {
        let value = self.value();
        let separable_rows = if self.is_separated() {
            self.point.margins.len()
        } else if self.training.l2 == 0.0 && verdict.suffices {
            self.runaway_rows()
        } else {
            0
        };
        Solution {
            status,
            iterations: self.iterations,
            gradients: self.gradients,
            value,
            gradient_norm: self.gradient_norm,
            gap_bound: verdict.bound_for(value, self.goal),
            separable_rows,
            weights: self.point.x,
        }
    }
}
