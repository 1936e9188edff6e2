//! The fastest parameters whose deviation stays under a cap. This goes beyond the paper.

use crate::deviation::search;
use crate::{Deviation, Error, Parameters, Scheme, Spectrum, deviation, rules};

/// Parameters, and their deviation and rate.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuned {
    /// The step size and the momentum.
    pub parameters: Parameters,
    /// Their worst deviation, which is within the cap, and their rate.
    pub deviation: Deviation,
}

/// The α and β with the best asymptotic [`rate`](crate::rate) whose deviation is at most `cap`.
/// With a loose cap they are `α*` and `β*`.
///
/// The parameters with a rate of at most `r` form a triangle. It bisects on `r`, and searches
/// each triangle for a point under the cap. The cap is always kept; the optimum is numerical.
pub fn tune(spectrum: &Spectrum, cap: f64, scheme: Scheme) -> Result<Tuned, Error> {
    if cap.is_nan() || cap < 1.0 {
        let reason = "the start itself has a deviation of 1";
        return Err(Error::Invalid(format!(
            "the cap must be at least 1, since {reason}, but it is {cap}"
        )));
    }
    // The search looks at a few eigenvalues only, and adds any other that breaks the cap.
    let mut watched = vec![spectrum.smallest(), spectrum.largest()];
    loop {
        let parameters =
            Tuner { spectrum: Spectrum::eigenvalues(&watched)?, cap, scheme }.fastest()?;
        let deviation = deviation(spectrum, parameters, &scheme)?;
        if deviation.peak <= cap || watched.contains(&deviation.eigenvalue) {
            return Ok(Tuned { parameters, deviation });
        }
        watched.push(deviation.eigenvalue);
    }
}

struct Tuner {
    spectrum: Spectrum,
    cap: f64,
    scheme: Scheme,
}

impl Tuner {
    /// A search aims this far under the cap, so that nearby eigenvalues are under it too.
    const MARGIN: f64 = 1.0 - 1e-10;

    fn fastest(&self) -> Result<Parameters, Error> {
        let (mu, smoothness) = (self.spectrum.smallest(), self.spectrum.largest());
        let optimal = rules::optimal(smoothness, mu)?;
        if self.peak(optimal, self.cap)? <= self.cap {
            return Ok(optimal);
        }
        // Gradient descent never overshoots. The bisection is on the logarithm of 1 − r.
        let mut best = Parameters { alpha: 2.0 / (smoothness + mu), beta: 0.0 };
        let (mut reached, mut missed) = (2.0 * mu / (smoothness + mu), 1.0 - optimal.beta.sqrt());
        for _ in 0..36 {
            let speed = reached.sqrt() * missed.sqrt();
            match self.under_cap(speed)? {
                Some(parameters) => (best, reached) = (parameters, speed),
                None => missed = speed,
            }
        }
        Ok(best)
    }

    /// The deviation; where it is far above `ceiling`, only a number that is too.
    fn peak(&self, parameters: Parameters, ceiling: f64) -> Result<f64, Error> {
        match search(&self.spectrum, parameters, &self.scheme, ceiling) {
            Ok(deviation) => Ok(deviation.peak),
            // Theorem 3.4's weights do not exist for all parameters.
            Err(Error::Method(ahb_methods::Error::Hypothesis { .. })) => Ok(f64::INFINITY),
            Err(error) => Err(error),
        }
    }

    /// Parameters with a rate of at most `r = 1 − speed` that keep the cap, by a pattern search
    /// from the triangle's corner of least momentum, which is nearly always the calmest.
    fn under_cap(&self, speed: f64) -> Result<Option<Parameters>, Error> {
        let (mu, smoothness, r) = (self.spectrum.smallest(), self.spectrum.largest(), 1.0 - speed);
        let (slow, fast) = (speed / mu, (1.0 + r) / smoothness);
        let least_beta = (r * (slow - fast) / (slow + fast)).max(0.0);
        // The triangle: β ≤ r², αμ ≥ (1 − r)(1 − β/r) and αL ≤ (1 + r)(1 + β/r).
        let at = |[up, across]: [f64; 2]| {
            let beta = least_beta + up * (r * r - least_beta);
            Parameters {
                alpha: (1.0 - across) * fast * (1.0 + beta / r) + across * slow * (1.0 - beta / r),
                beta,
            }
        };

        let target = (Self::MARGIN * self.cap).max(1.0);
        let mut best = [0.0, 0.0];
        let mut lowest = self.peak(at(best), 2.0 * target)?;
        let mut stride = 1.0;
        while lowest > target && lowest <= 2.0 * target && stride > 1e-4 {
            let centre = best;
            for [up, across] in
                [[1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0], [-1.0, 1.0]]
            {
                let trial = [centre[0] + stride * up, centre[1] + stride * across]
                    .map(|t| t.clamp(0.0, 1.0));
                let peak = if trial[0] > 0.0 && trial != centre {
                    self.peak(at(trial), lowest)?
                } else {
                    lowest
                };
                (best, lowest) = if peak < lowest { (trial, peak) } else { (best, lowest) };
            }
            stride /= if best == centre { 4.0 } else { 1.0 };
        }
        Ok((lowest <= target).then(|| at(best)))
    }
}
