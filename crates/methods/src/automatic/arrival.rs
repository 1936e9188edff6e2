//! Whether a descent is at a minimum, for an objective of unknown scale and accuracy.
//!
//! A slope times its coordinate's size is a change of value, whatever the units. Call the largest of
//! them the gradient's *promise*.

use std::mem::swap;

use super::descent::{Descent, LastStep};
use crate::rounding::{move_aside, size};
use crate::{Objective, Status};

/// A promise is small if it is this share of what was gained.
const SMALL: f64 = 1e-6;
/// Under this gain the stop's own tolerance says less and less, so that share shrinks with the gain,
const ORDINARY_GAIN: f64 = 1e-2;
/// by up to this factor.
const SMALLER: f64 = 1e-3;
/// While the gradient still promises much of the value itself, this many steps in a row must be at rest:
/// a narrow valley takes a few short ones to find its direction.
const RESTS: u32 = 4;
/// Steps towards an infimum of zero never come to rest, so they end at this share of what was gained.
const GONE: f64 = 1e-30;
/// A value belies its gradient if it changes this many times more than it should.
const BELIED: f64 = 1e3;
/// A slope within this many standard deviations of its rounding is lost in it. Steps on noisy slopes
/// leave errors of their own, so a few would not do.
const DEVIATIONS: f64 = 50.0;
/// A value under this share of what was gained has vanished, and sets no scale.
const VANISHED: f64 = 1e-9;
/// Nor does one whose rounding is this share of it, as that of a perfect fit is.
const BLURRED: f64 = 1e-5;
/// How far it looks around, as a share of each coordinate's size.
const LOOK_AROUND: f64 = 0.01;
/// Within that distance, a plateau changes by less than this share of the value and of the gain.
const LEVEL: f64 = 1e-9;

#[derive(Clone, Copy, PartialEq)]
pub enum Surroundings {
    Lower,
    Level,
    Higher,
}

impl<F: Objective + ?Sized> Descent<'_, F> {
    fn promise(&self) -> f64 {
        let promises =
            self.sizes().zip(&self.here.gradient).map(|(size, slope)| size * slope.abs());
        promises.fold(0.0, f64::max)
    }

    /// Whether the gradient is small in the objective's own units. From a far start any gradient is small
    /// beside the gain, so the steps must have come to rest too. A quadratic's end at once.
    pub fn has_descended(&self) -> bool {
        let promise = self.promise();
        let rests = if promise <= SMALL * self.here.value.abs() { 1 } else { RESTS };
        let is_at_rest = self.last_step.rests >= rests || self.is_quadratic || promise == 0.0;
        let share = SMALL * (self.gain() / ORDINARY_GAIN).clamp(SMALLER, 1.0);
        promise <= share * self.gain()
            && (is_at_rest || self.here.value.abs() <= GONE * self.gain())
    }

    /// How a descent ends whose gradient is small.
    pub fn arrive(&mut self) -> Status {
        let is_false = self.belies_its_gradient() || self.is_on_a_plateau();
        if is_false { Status::Stalled } else { Status::Converged }
    }

    /// Whether the last step changed the value by far more than its slopes and its rounding explain.
    fn belies_its_gradient(&mut self) -> bool {
        let LastStep { reach, expected_fall, misfit, .. } = self.last_step;
        let scale = self.here.value.abs().min(self.gain());
        let is_material = misfit > BELIED * expected_fall.abs().max(SMALL * reach * scale);
        let is_clear = |descent: &Self| misfit > BELIED * descent.rounding();
        is_material && is_clear(self) && {
            self.measure_rounding(misfit / BELIED);
            is_clear(self)
        }
    }

    /// The same for a start, which has no descent to show: its surroundings must vouch for it.
    pub fn starts_at_a_minimum(&mut self) -> bool {
        self.promise() <= SMALL * self.here.value.abs() && self.is_in_a_hollow()
    }

    /// How a descent ends that can go no further, with a gradient that is lost in rounding, or within the
    /// stop's tolerance, or neither.
    pub fn conclude(&mut self, is_settled: bool, is_tolerated: bool) -> Status {
        let is_small = is_settled || (is_tolerated && self.promise() <= SMALL * self.gain());
        let has_arrived = if is_small && self.gain() > self.rounding() {
            !self.is_on_a_plateau()
        } else {
            (is_settled || is_tolerated) && self.is_in_a_hollow()
        };
        if has_arrived { Status::Converged } else { Status::Stalled }
    }

    fn is_in_a_hollow(&mut self) -> bool {
        self.look_around() == Surroundings::Higher
    }

    /// Whether the gradient has vanished because nothing matters here, as where a fitted peak has left
    /// the data. A plateau at zero is a loss that is met, such as a hinge's.
    fn is_on_a_plateau(&mut self) -> bool {
        let value = self.here.value.abs();
        let level = LEVEL * value.min(self.gain());
        let may_be =
            !self.is_quadratic && value > VANISHED * self.gain() && level >= self.rounding();
        may_be
            && !self.differs_aside(LOOK_AROUND, level)
            && !self.differs_aside(-LOOK_AROUND, level)
    }

    fn differs_aside(&mut self, share: f64, level: f64) -> bool {
        move_aside((self.start, &self.here.x), share, &mut self.other.x);
        let value = self.objective.value_with_scratch(&self.other.x, &mut self.other.gradient);
        value.is_nan() || (value - self.here.value).abs() > level
    }

    /// Compares the values to both sides, and moves to one that is lower.
    pub fn look_around(&mut self) -> Surroundings {
        let mut surroundings = Surroundings::Higher;
        for share in [LOOK_AROUND, -LOOK_AROUND] {
            move_aside((self.start, &self.here.x), share, &mut self.other.x);
            self.other.evaluate(self.objective);
            self.gradients += 1;
            if self.other.is_finite() && self.other.value < self.here.value - self.rounding() {
                swap(&mut self.here, &mut self.other);
                return Surroundings::Lower;
            } else if self.other.value <= self.here.value {
                surroundings = Surroundings::Level;
            }
        }
        surroundings
    }

    /// Whether no slope stands clear of the objective's rounding: each is lost in its own, or would not
    /// show in the value if its coordinate moved by all its size.
    pub fn is_settled(&mut self) -> bool {
        let last_digit = self.last_digit();
        let scale = self.here.value.abs().max(VANISHED * self.gain());
        let Self { objective, start, here, probe, gradients, .. } = self;
        let dimension = start.len();
        let evaluate = |x: &[f64], numbers: &mut [f64]| {
            numbers[dimension] = objective.value_and_gradient(x, &mut numbers[..dimension]);
            *gradients += 1;
        };
        let hide_every_slope = |errors: &[f64]| {
            let value_error = errors[dimension].max(last_digit);
            let is_blurred = value_error >= BLURRED * here.value.abs();
            (0..dimension).all(|index| {
                let slope = here.gradient[index].abs();
                let error = errors[index].max(value_error / size(start[index], here.x[index]));
                // Far out in a valley to infinity, rounding hides even slopes that promise the whole value.
                let is_steep = slope * here.x[index].abs() > scale && !is_blurred;
                slope <= DEVIATIONS * error && !is_steep
            })
        };
        hide_every_slope(probe.measure((start, &here.x), dimension + 1, evaluate, hide_every_slope))
    }
}
