//! The gap if each eigenvalue may be off by a margin.
//!
//! The gap along a direction oscillates with its eigenvalue, since that sets the phase at which the run
//! ends. A tuning for eigenvalues taken as exact ends each in a trough.

use std::f64::consts::PI;

use super::direction::{Direction, by_leaps};
use crate::Parameters;
use crate::weighting::Weighting;

/// Samples in each period, and the most periods that are sampled from each end.
const DENSITY: f64 = 8.0;
const PERIODS: f64 = 4.0;

pub struct Margin<'a> {
    pub share: f64,
    pub parameters: Parameters,
    pub weighting: &'a Weighting,
    pub iterations: u64,
}

impl Margin<'_> {
    /// At a place from −1 to 1 within the margin. Infinite where it overflows.
    fn gap(&self, direction: Direction, place: f64) -> f64 {
        let moved =
            direction.at(direction.eigenvalue * (1.0 + place.clamp(-1.0, 1.0) * self.share));
        let gap = by_leaps(&[moved], self.parameters, self.weighting).gap();
        if gap.is_nan() { f64::INFINITY } else { gap }
    }

    /// How many periods lie within the margin; none once the oscillation has died down.
    fn periods(&self, direction: Direction) -> f64 {
        let (Parameters { alpha, beta }, length) = (self.parameters, self.iterations as f64);
        let angle = |place: f64| {
            let step = alpha * direction.eigenvalue * (1.0 + place * self.share);
            ((1.0 + beta - step) / (2.0 * beta.sqrt())).clamp(-1.0, 1.0).acos()
        };
        // An average keeps the phase at which it began, so it must have died down long before the end.
        if beta.powf(length / 16.0) < 1e-9 { 0.0 } else { length * (angle(1.0) - angle(-1.0)) / PI }
    }

    /// For a search: the highest of a few phases at each end, which is within a sixth of the envelope.
    pub fn roughly(&self, direction: Direction) -> f64 {
        let periods = self.periods(direction);
        let (count, stride) =
            if periods < 0.1 { (1, 0.0) } else { (4, (0.5 / periods).min(2.0 / 7.0)) };
        let places = (0..count)
            .flat_map(|index| [-1.0, 1.0].map(|end| end * (1.0 - f64::from(index) * stride)));
        places.map(|place| self.gap(direction, place)).fold(0.0, f64::max)
    }

    /// The highest gap that a scan of the margin finds, and then closes in on.
    pub fn worst(&self, direction: Direction) -> f64 {
        let count = (DENSITY * self.periods(direction)).clamp(4.0, 1e15).ceil();
        let (mut stride, from_ends) =
            (2.0 / count, (count / 2.0).ceil().min(DENSITY * PERIODS) as u32);
        let near_ends = (0..=from_ends)
            .flat_map(|index| [-1.0, 1.0].map(|end| end * (1.0 - f64::from(index) * stride)));
        // Between them the envelope changes slowly, and irrational steps meet all phases.
        let between = (0..if count > 2.0 * DENSITY * PERIODS { 48 } else { 0 })
            .map(|index| 2.0 * (f64::from(index) * 0.618_033_988_75).fract() - 1.0);
        let at = |place: f64| (self.gap(direction, place), place.clamp(-1.0, 1.0));
        let higher = |a: (f64, f64), b: (f64, f64)| if b.0 > a.0 { b } else { a };
        let mut best = near_ends.chain(between).map(at).fold(at(0.0), higher);
        for _ in 0..if count > 4.0 || best.1.abs() < 1.0 { 8 } else { 0 } {
            best = [best.1 - stride, best.1 + stride].map(at).into_iter().fold(best, higher);
            stride *= 0.6;
        }
        best.0
    }
}
