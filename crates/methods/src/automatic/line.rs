//! The search along one direction, as lengths, values and slopes.
//!
//! Slopes say where to look, since they keep their digits long after values have cancelled. Values
//! only veto: a trial that has not fallen as its slope promised lies beyond a hill, a plateau or the
//! edge of the domain.

/// It must have gained this share of what the first slope promised. The usual 1e-4 lets a long step land
/// on a plateau, where the gradient vanishes far from any minimum.
const GAIN_SHARE: f64 = 0.02;
/// A slope that falls to this share at once is either a parabola's, or a plateau's.
const COLLAPSED: f64 = 1e-3;
/// So then it must have gained nearly a parabola's half.
const PARABOLIC_GAIN_SHARE: f64 = 0.4;
/// Where no secant helps, a trial grows or shrinks by this factor.
const STRIDE: f64 = 10.0;
/// Before a veto, it is content to come this near. Right at an edge, the next step would have no room.
const NEAR_VETO: f64 = 0.3;
/// A bracket whose width is this share of its length holds only rounding, or a kink.
const NARROWEST: f64 = 1e-9;
const MAX_TRIALS: usize = 60;

/// How near to its minimum a line is searched.
#[derive(Clone, Copy, PartialEq)]
pub enum Care {
    /// The first trial is a guess.
    Guessed,
    /// A learnt metric proposed the first trial, so a second seldom pays.
    Informed,
    /// On a quadratic it does pay: close steps stay conjugate to those that the metric has forgotten.
    Close,
}

impl Care {
    /// A trial is accepted once the slope has fallen to this share of its first value.
    fn slope_share(self) -> f64 {
        match self {
            Self::Guessed | Self::Close => 0.1,
            Self::Informed => 0.5,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Trial {
    pub length: f64,
    pub value: f64,
    pub slope: f64,
}

pub enum Verdict {
    Accept,
    /// Look at `next`. This trial is the best so far if it `is_lowest`.
    Continue {
        is_lowest: bool,
        next: Option<f64>,
    },
}

pub struct Line {
    origin: Trial,
    /// The furthest trial that still leads downhill.
    low: Trial,
    /// The nearest that is too far.
    high: Option<Trial>,
    last: Trial,
    trials: usize,
    care: Care,
}

impl Line {
    /// The `slope` is negative.
    pub fn new(value: f64, slope: f64, care: Care) -> Self {
        let origin = Trial { length: 0.0, value, slope };
        Self { origin, low: origin, high: None, last: origin, trials: 0, care }
    }

    /// By how much the value of `trial` is too high; NaN if it is not finite.
    pub fn excess(&self, trial: Trial) -> f64 {
        if !(trial.value.is_finite() && trial.slope.is_finite()) {
            return f64::NAN;
        }
        let has_collapsed = trial.slope.abs() <= -COLLAPSED * self.origin.slope;
        let share = if has_collapsed { PARABOLIC_GAIN_SHARE } else { GAIN_SHARE };
        let promised = self.origin.value + share * trial.length * self.origin.slope;
        let ceiling = if trial.slope > 0.0 { promised } else { promised.min(self.low.value) };
        trial.value - ceiling
    }

    /// Whether the slopes alone would have it lower than the origin.
    pub fn seems_downhill(&self, trial: Trial) -> bool {
        trial.slope < -Care::Informed.slope_share() * self.origin.slope
    }

    /// Values that differ by less than `rounding` are equal.
    pub fn judge(&mut self, trial: Trial, rounding: f64) -> Verdict {
        let has_fallen = self.excess(trial) <= rounding;
        let is_level = trial.slope.abs() <= -self.care.slope_share() * self.origin.slope;
        // Where a guess lands past the minimum, a small slope may be a plateau.
        let is_guess = self.trials == 0 && self.care == Care::Guessed;
        if has_fallen && is_level && (trial.slope <= 0.0 || !is_guess) {
            return Verdict::Accept;
        }
        let is_lowest = has_fallen && trial.slope < 0.0;
        if is_lowest {
            self.low = trial;
        } else {
            self.high = Some(trial);
        }
        let next = self.next_length(trial);
        self.trials += 1;
        Verdict::Continue { is_lowest, next: Some(next).filter(|_| !self.is_exhausted()) }
    }

    /// By secants on the slope, within the bracket.
    fn next_length(&mut self, trial: Trial) -> f64 {
        let Trial { length, slope, .. } = trial;
        let secant = length - slope * (length - self.last.length) / (slope - self.last.slope);
        if slope.is_finite() {
            self.last = trial;
        }
        let low = self.low.length;
        // Secants crawl where the slope saturates, so every third trial halves the bracket.
        let is_useful = low < secant && self.trials % 3 != 2;
        match self.high {
            None if is_useful && secant.is_finite() => secant.min(STRIDE * STRIDE * low),
            None => STRIDE * low,
            Some(high) if is_useful && secant < high.length && self.has_turned(high) => secant,
            Some(high) if low == 0.0 => high.length / STRIDE,
            Some(high) => low.sqrt() * high.length.sqrt(),
        }
    }

    /// Whether it is too far by its slope, and not by a veto alone.
    fn has_turned(&self, high: Trial) -> bool {
        high.slope > 0.0 && high.value.is_finite()
    }

    fn is_exhausted(&self) -> bool {
        let is_narrow = |high: Trial| {
            let nearness = if self.has_turned(high) { 1.0 - NARROWEST } else { NEAR_VETO };
            self.low.length > nearness * high.length
        };
        self.trials == MAX_TRIALS || self.high.is_some_and(is_narrow)
    }
}
