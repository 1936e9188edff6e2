//! The fastest parameters whose deviation stays under a cap. This goes beyond the paper.

use std::cell::Cell;

use crate::advice::safe_step;
use crate::deviation::probe;
use crate::{Deviation, Error, Parameters, Scheme, Spectrum, deviation, rules};

/// A search aims this far under the cap, so that nearby eigenvalues are under it too.
const MARGIN: f64 = 1.0 - 1e-10;
/// After this many steps of the recurrence, about a second's worth, only corners are tried.
const EFFORT: u64 = 100_000_000;
/// Past this `κ` the rates of the candidates round to the same number, and a slow one could win.
const MAX_CONDITION: f64 = 1e14;

/// Parameters, and their deviation and rate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuned {
    /// The step size and the momentum.
    pub parameters: Parameters,
    /// Their worst deviation, which is within the cap, their rate, and how far to trust them.
    pub deviation: Deviation,
}

/// The α and β with the best asymptotic [`rate`](crate::rate) on quadratics whose deviation is at
/// most `cap`. With a loose cap they are `α*` and `β*`.
///
/// They mostly stand at the edge of stability, and can cycle on other functions: see
/// [`Deviation::advice`] and [`tune_safe`].
///
/// The parameters with a rate of at most `r` form a triangle. It bisects on `r`, and searches
/// each triangle for a point under the cap. The cap is always kept; the optimum is numerical.
pub fn tune(spectrum: &Spectrum, cap: f64, scheme: Scheme) -> Result<Tuned, Error> {
    search(spectrum, cap, scheme, false)
}

/// As [`tune`], among the parameters whose convergence is
/// [guaranteed](crate::Convergence::Guaranteed) beyond quadratics, with a step of at most 0.9 of that
/// region's edge.
pub fn tune_safe(spectrum: &Spectrum, cap: f64, scheme: Scheme) -> Result<Tuned, Error> {
    search(spectrum, cap, scheme, true)
}

fn search(spectrum: &Spectrum, cap: f64, scheme: Scheme, is_safe: bool) -> Result<Tuned, Error> {
    if cap.is_nan() || cap < 1.0 {
        let reason = "the start itself has a deviation of 1";
        let cause = format!("the cap must be at least 1, since {reason}, but it is {cap}");
        return Err(Error::Invalid(cause));
    }
    let condition = spectrum.largest() / spectrum.smallest();
    let too_large = |hidden: &str| {
        Error::Invalid(format!("κ = {condition:e} is too large: rounding hides {hidden}"))
    };
    // The slack is for the rounding of the quotient.
    if condition > 1.001 * MAX_CONDITION {
        let hidden = format!("which parameters are fastest, past κ = {MAX_CONDITION:e}");
        return Err(too_large(&hidden));
    }
    // The search looks at a few eigenvalues only, and adds any other that breaks the cap.
    let mut watched = vec![spectrum.smallest(), spectrum.largest()];
    let spent = Cell::new(0);
    loop {
        let few = Spectrum::eigenvalues(&watched)?;
        let parameters = Tuner { spectrum: few, cap, scheme, is_safe, spent: &spent }.fastest()?;
        let deviation = deviation(spectrum, parameters, &scheme).map_err(|error| match error {
            Error::Unstable { .. } | Error::Marginal { .. } => {
                too_large("whether any parameters keep the cap")
            }
            error => error,
        })?;
        if deviation.peak <= cap || watched.contains(&deviation.eigenvalue) {
            return Ok(Tuned { parameters, deviation });
        }
        watched.push(deviation.eigenvalue);
    }
}

struct Tuner<'a> {
    spectrum: Spectrum,
    cap: f64,
    scheme: Scheme,
    is_safe: bool,
    spent: &'a Cell<u64>,
}

impl Tuner<'_> {
    fn fastest(&self) -> Result<Parameters, Error> {
        let mu = self.spectrum.smallest();
        let smoothness = self.spectrum.largest();
        let optimal = rules::optimal(smoothness, mu)?;
        if optimal.alpha <= self.step_limit(optimal.beta)
            && self.peak(optimal, self.cap)? <= self.cap
        {
            return Ok(optimal);
        }
        // Gradient descent never overshoots. The bisection is on the logarithm of 1 − r.
        let descent = 2.0 / (smoothness + mu);
        let mut best = Parameters { alpha: descent.min(self.step_limit(0.0)), beta: 0.0 };
        let mut reached = 2.0 * mu / (smoothness + mu) * (best.alpha / descent);
        let mut missed = 1.0 - optimal.beta.sqrt();
        for _ in 0..36 {
            let speed = reached.sqrt() * missed.sqrt();
            match self.under_cap(speed)? {
                Some(parameters) => (best, reached) = (parameters, speed),
                None => missed = speed,
            }
        }
        Ok(best)
    }

    fn step_limit(&self, beta: f64) -> f64 {
        if self.is_safe { safe_step(&self.spectrum, beta) } else { f64::INFINITY }
    }

    /// The deviation; where it is far above `ceiling`, only a number that is too.
    fn peak(&self, parameters: Parameters, ceiling: f64) -> Result<f64, Error> {
        match probe(&self.spectrum, parameters, &self.scheme, ceiling, self.spent) {
            Ok(peak) => Ok(peak),
            // A trial may be within rounding of the edge, or lack Theorem 3.4's weights.
            Err(
                Error::Unstable { .. }
                | Error::Marginal { .. }
                | Error::Method(ahb_methods::Error::Hypothesis { .. }),
            ) => Ok(f64::INFINITY),
            Err(error) => Err(error),
        }
    }

    /// Parameters with a rate of at most `1 − speed` that keep the cap, by a pattern search from
    /// the triangle's corner of least momentum, which is nearly always the calmest.
    fn under_cap(&self, speed: f64) -> Result<Option<Parameters>, Error> {
        const MOVES: [[f64; 2]; 6] =
            [[1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0], [-1.0, 1.0]];
        let Some(triangle) = Triangle::new(self, speed) else { return Ok(None) };
        let target = (MARGIN * self.cap).max(1.0);
        let mut best = [0.0, 0.0];
        let mut lowest = self.peak(triangle.at(best), 2.0 * target)?;
        let mut stride = 1.0;
        while lowest > target
            && lowest <= 2.0 * target
            && stride > 1e-4
            && self.spent.get() < EFFORT
        {
            let centre = best;
            for [up, across] in MOVES {
                let trial = [centre[0] + stride * up, centre[1] + stride * across]
                    .map(|t| t.clamp(0.0, 1.0));
                let is_new = trial[0] > 0.0 && trial != centre;
                let peak = if is_new { self.peak(triangle.at(trial), lowest)? } else { lowest };
                (best, lowest) = if peak < lowest { (trial, peak) } else { (best, lowest) };
            }
            stride /= if best == centre { 4.0 } else { 1.0 };
        }
        Ok((lowest <= target).then(|| triangle.at(best)))
    }
}

/// The parameters with a rate of at most `r`: `β ≤ r²`, `αμ ≥ (1 − r)(1 − β/r)` and
/// `αL ≤ (1 + r)(1 + β/r)`. The limit on safe steps cuts off one side.
struct Triangle<'a> {
    tuner: &'a Tuner<'a>,
    r: f64,
    /// The least and the largest step at `β = 0`.
    slow: f64,
    fast: f64,
    least_beta: f64,
}

impl<'a> Triangle<'a> {
    fn new(tuner: &'a Tuner, speed: f64) -> Option<Self> {
        let r = 1.0 - speed;
        let (slow, fast) =
            (speed / tuner.spectrum.smallest(), (1.0 + r) / tuner.spectrum.largest());
        let has_room = |beta: f64| slow * (1.0 - beta / r) <= tuner.step_limit(beta);
        let mut least_beta = (r * (slow - fast) / (slow + fast)).max(0.0);
        if !has_room(least_beta) {
            let mut too_low = std::mem::replace(&mut least_beta, r * r);
            for _ in 0..60 {
                let middle = too_low.midpoint(least_beta);
                if has_room(middle) { least_beta = middle } else { too_low = middle }
            }
        }
        has_room(least_beta).then_some(Self { tuner, r, slow, fast, least_beta })
    }

    /// From the corner of least momentum, `up` towards `β = r²` and `across` towards small steps.
    fn at(&self, [up, across]: [f64; 2]) -> Parameters {
        let Self { r, slow, fast, least_beta, .. } = *self;
        let beta = least_beta + up * (r * r - least_beta);
        let limit = self.tuner.step_limit(beta);
        let largest = ((1.0 - across) * fast * (1.0 + beta / r)).min((1.0 - across) * limit);
        Parameters { alpha: (largest + across * slow * (1.0 - beta / r)).min(limit), beta }
    }
}
