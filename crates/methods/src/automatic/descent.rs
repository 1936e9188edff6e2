//! The steps: a direction from the gradient and the momentum, and a move along it.

use std::mem::swap;

use ahb_core::{dot, norm};

use super::Automatic;
use super::line::{Care, Line, Trial, Verdict};
use super::metric::Metric;
use super::site::Site;
use super::valley::{MOST_COORDINATES, Survey};
use crate::Objective;
use crate::rounding::{Probe, precision_of, size};

/// An easy problem is over before a preconditioner could pay, so this many steps go without.
const PLAIN_STEPS: u64 = 3;
/// Without an `L`, the first trial moves the start by this share of its length.
const FIRST_MOVE: f64 = 0.3;
/// From the origin it moves by the gradient, but by at least this and at most 1.
const LEAST_FIRST_MOVE: f64 = 1e-3;
/// A veto by less than this share of the value, or of all that was gained, may be rounding.
const DOUBTFUL: f64 = 1e-5;
/// A value within this many standard deviations of its rounding is lost in it.
const DEVIATIONS: f64 = 10.0;
/// A step is at rest if it moves no coordinate by more than this share of its size.
const AT_REST: f64 = 1e-4;
/// A step fits a parabola if its value is off by at most this share of all that was gained.
const PARABOLIC: f64 = 1e-10;
/// The probes for a valley rise by at least this many roundings.
const CLEAR: f64 = 100.0;
/// A valley is followed if it falls by this many roundings,
const WORTH_FOLLOWING: f64 = 3.0;
/// and by this share of what was gained, since one that leads to infinity falls for ever.
const LEAST_FALL: f64 = 1e-12;
/// For this many, it is enough to fall clear of the nearest rounding,
const FIRST_VALLEYS: u32 = 3;
/// and by this share of the value.
const LEAST_SHARE: f64 = 1e-3;

#[derive(Clone, Copy, Default)]
pub struct LastStep {
    /// The largest move of a coordinate, as a share of its size.
    pub reach: f64,
    /// How many steps in a row, up to this one, were at rest.
    pub rests: u32,
    /// By how much the value would have fallen on a parabola with the slopes at both ends.
    pub expected_fall: f64,
    /// By how much it differs from that.
    pub misfit: f64,
}

pub struct Descent<'a, F: ?Sized> {
    pub objective: &'a F,
    pub start: &'a [f64],
    pub first_value: f64,
    pub here: Site,
    /// The trial during a search, and the iterate before after it.
    pub other: Site,
    lowest: Site,
    direction: Vec<f64>,
    scaled_gradient: Vec<f64>,
    metric: Metric,
    pub probe: Probe,
    /// `∇fᵀM⁻¹∇f` at the iterate before, or `None` where there is no momentum.
    last_size: Option<f64>,
    /// The last length of a step without a learnt metric.
    plain_length: Option<f64>,
    /// The last length of a step with one.
    learnt_length: f64,
    measured_rounding: f64,
    /// Whether every step so far fits a parabola.
    pub is_quadratic: bool,
    pub last_step: LastStep,
    pub iterations: u64,
    pub gradients: u64,
}

impl<'a, F: Objective + ?Sized> Descent<'a, F> {
    pub fn new(method: &'a Automatic, objective: &'a F, start: &'a [f64]) -> Self {
        let dimension = start.len();
        let mut here = Site::blank(dimension);
        here.x.copy_from_slice(start);
        here.evaluate(objective);
        Self {
            objective,
            start,
            first_value: here.value,
            here,
            other: Site::blank(dimension),
            lowest: Site::blank(dimension),
            direction: vec![0.0; dimension],
            scaled_gradient: vec![0.0; dimension],
            metric: Metric::new(dimension, method.curvatures.as_deref()),
            probe: Probe::new(dimension, dimension + 1),
            last_size: None,
            plain_length: method.first_step,
            learnt_length: 1.0,
            measured_rounding: 0.0,
            is_quadratic: true,
            last_step: LastStep::default(),
            iterations: 0,
            gradients: 1,
        }
    }

    /// Values that differ by less are equal.
    pub fn rounding(&self) -> f64 {
        self.measured_rounding.max(DEVIATIONS * self.last_digit())
    }

    pub fn last_digit(&self) -> f64 {
        precision_of(&[self.first_value, self.here.value]) * self.here.value.abs()
    }

    pub fn gain(&self) -> f64 {
        self.first_value - self.here.value
    }

    /// Begins again, with each coordinate in units of its size. A large one may not have moved at all.
    pub fn rescale(&mut self) {
        self.metric.rescale(self.start.iter().zip(&self.here.x).map(|(&start, &x)| size(start, x)));
        self.last_size = None;
        self.plain_length = None;
    }

    /// Takes a step, if need be without the momentum, and then without the learnt metric too. Tells
    /// whether it could.
    pub fn step(&mut self) -> bool {
        while !self.try_step() {
            if self.last_size.take().is_some() {
                continue;
            } else if self.metric.is_blank() {
                return false;
            }
            self.metric.forget();
            self.plain_length = None;
        }
        self.iterations += 1;
        true
    }

    /// Takes a step along a valley that rounding hid, if there is one, after this many `earlier` ones.
    /// Tells whether it did.
    pub fn follow_a_valley(&mut self, earlier: u32) -> bool {
        if self.start.len() > MOST_COORDINATES {
            return false;
        }
        let rounding = self.rounding().max(self.rounding_that_explains(f64::INFINITY));
        if rounding == 0.0 {
            return false;
        }
        // Midway between the rounding and the value's own scale, it is clear and still on a parabola.
        let scale = self.here.value.abs().min(self.gain());
        let aim = (DEVIATIONS * rounding * scale).sqrt().max(CLEAR * rounding);
        let Survey { lowest, gradients, .. } =
            Survey::around(self.objective, &self.here, self.sizes(), aim);
        self.gradients += gradients;
        let fall = self.here.value - lowest.value;
        let is_large = fall > (WORTH_FOLLOWING * rounding).max(LEAST_FALL * self.gain());
        // A far start inflates the gain, and wide probes climb the walls, where rounding is far larger.
        let is_clear = earlier < FIRST_VALLEYS
            && fall > LEAST_SHARE * self.here.value.abs()
            && fall > DEVIATIONS * self.rounding_that_explains(f64::MIN_POSITIVE);
        if !(is_large || is_clear) {
            return false;
        }
        self.here = lowest;
        self.last_size = None;
        self.last_step = LastStep::default();
        self.iterations += 1;
        true
    }

    fn try_step(&mut self) -> bool {
        let is_plain = self.iterations < PLAIN_STEPS || self.metric.is_blank();
        let size = self.steer(is_plain);
        let Some(length) = self.search(is_plain) else { return false };
        if is_plain {
            self.plain_length = Some(length);
        } else {
            self.learnt_length = length;
        }
        swap(&mut self.here, &mut self.other);
        self.last_step = self.describe_step(length);
        self.is_quadratic &= self.last_step.misfit <= PARABOLIC * self.gain() + self.rounding();
        self.last_size = self.metric.learn(&self.other, &self.here).then_some(size);
        true
    }

    fn describe_step(&self, length: f64) -> LastStep {
        let expected_fall =
            -length * (self.slope_at(&self.other) + self.slope_at(&self.here)) / 2.0;
        let shares = self.sizes().zip(&self.direction).map(|(size, step)| step.abs() / size);
        let reach = length * shares.fold(0.0, f64::max);
        LastStep {
            reach,
            rests: if reach <= AT_REST { self.last_step.rests.saturating_add(1) } else { 0 },
            expected_fall,
            misfit: (self.other.value - self.here.value - expected_fall).abs(),
        }
    }

    pub fn sizes(&self) -> impl Iterator<Item = f64> {
        self.start.iter().zip(&self.here.x).map(|(&start, &x)| size(start, x))
    }

    fn slope_at(&self, site: &Site) -> f64 {
        dot(&site.gradient, &self.direction)
    }

    /// Sets the direction, and returns `∇fᵀM⁻¹∇f`.
    fn steer(&mut self, is_plain: bool) -> f64 {
        let scaled = &mut self.scaled_gradient;
        scaled.copy_from_slice(&self.here.gradient);
        if is_plain {
            self.metric.apply_diagonal(scaled);
        } else {
            self.metric.apply(scaled);
        }
        let size = dot(&self.here.gradient, scaled);
        let mut momentum = 0.0;
        if let Some(last_size) = self.last_size {
            let change = size - dot(&self.other.gradient, scaled);
            // Polak and Ribière's, or Hestenes and Stiefel's, which stays conjugate after a loose search.
            let unit = if is_plain {
                last_size
            } else {
                self.slope_at(&self.here) - self.slope_at(&self.other)
            };
            momentum = (change / unit).max(0.0);
        } else {
            self.direction.fill(0.0);
        }
        for (direction, gradient) in self.direction.iter_mut().zip(&self.scaled_gradient) {
            *direction = momentum * *direction - *gradient;
        }
        size
    }

    fn plain_guess(&self) -> f64 {
        self.plain_length.unwrap_or_else(|| {
            let size = norm(&self.here.x);
            let slope = norm(&self.direction);
            let reach =
                if size > 0.0 { FIRST_MOVE * size } else { slope.clamp(LEAST_FIRST_MOVE, 1.0) };
            reach / slope
        })
    }

    /// Leaves the next iterate in `other`, and returns the length of the step there.
    fn search(&mut self, is_plain: bool) -> Option<f64> {
        let slope = self.slope_at(&self.here);
        if !(slope < 0.0 && slope.is_finite()) {
            return None;
        }
        let care = match is_plain {
            true => Care::Guessed,
            false if self.is_quadratic && !self.metric.is_roomy() => Care::Close,
            false => Care::Informed,
        };
        let mut line = Line::new(self.here.value, slope, care);
        let mut next = Some(match care {
            Care::Guessed => self.plain_guess(),
            Care::Informed => 1.0,
            Care::Close => self.learnt_length,
        });
        let mut lowest_length = None;
        let mut has_measured = false;
        while let Some(length) = next {
            let trial = self.try_length(length);
            if !has_measured && self.is_doubtful(&line, trial) {
                self.measure_rounding(line.excess(trial));
                has_measured = true;
            }
            match line.judge(trial, self.rounding()) {
                Verdict::Accept => return (self.other.x != self.here.x).then_some(length),
                Verdict::Continue { is_lowest, next: after } => {
                    if is_lowest {
                        swap(&mut self.lowest, &mut self.other);
                        lowest_length = Some(length);
                    }
                    next = after;
                }
            }
        }
        swap(&mut self.lowest, &mut self.other);
        lowest_length.filter(|_| self.other.value < self.here.value - self.rounding())
    }

    fn try_length(&mut self, length: f64) -> Trial {
        for (index, trial) in self.other.x.iter_mut().enumerate() {
            *trial = self.here.x[index] + length * self.direction[index];
        }
        if !norm(&self.other.x).is_finite() {
            return Trial { length, value: f64::NAN, slope: f64::NAN };
        }
        self.other.evaluate(self.objective);
        self.gradients += 1;
        let value = self.other.value;
        let slope = if value.is_finite() { self.slope_at(&self.other) } else { f64::NAN };
        Trial { length, value, slope }
    }

    /// Whether the value vetoes what the slopes ask for, and by so little that it may be rounding.
    fn is_doubtful(&self, line: &Line, trial: Trial) -> bool {
        let excess = line.excess(trial);
        let scale = self.here.value.abs().max(self.gain());
        line.seems_downhill(trial) && excess > self.rounding() && excess <= DOUBTFUL * scale
    }

    /// Measures the rounding of the values, until it explains an `excess`.
    pub fn measure_rounding(&mut self, excess: f64) {
        self.measured_rounding = self.rounding_that_explains(excess);
    }

    fn rounding_that_explains(&mut self, excess: f64) -> f64 {
        let evaluate = |x: &[f64], value: &mut [f64]| {
            value[0] = self.objective.value_with_scratch(x, &mut self.scaled_gradient);
        };
        let explains = |errors: &[f64]| DEVIATIONS * errors[0] >= excess;
        let errors = self.probe.measure((self.start, &self.here.x), 1, evaluate, explains);
        DEVIATIONS * errors[0]
    }

    pub fn return_to_start(&mut self) {
        self.here.x.copy_from_slice(self.start);
        self.here.evaluate(self.objective);
    }
}
