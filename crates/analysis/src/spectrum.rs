use std::f64::consts::PI;

use crate::Error;

/// How many points of each of the two grids sample an interval.
const SAMPLES: usize = 512;

/// The eigenvalues of a positive definite Hessian, or an interval that holds them.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    /// Rising and distinct; for an interval, a sample of it.
    pub(crate) points: Vec<f64>,
    pub(crate) is_interval: bool,
}

impl Spectrum {
    /// Exactly these eigenvalues, in any order.
    pub fn eigenvalues(eigenvalues: &[f64]) -> Result<Self, Error> {
        if let Some(bad) = eigenvalues.iter().find(|value| !(1e-300..=1e300).contains(*value)) {
            let cause = format!("eigenvalues must be positive and finite, but one is {bad}");
            return Err(Error::Invalid(cause));
        } else if eigenvalues.is_empty() {
            return Err(Error::Invalid("there must be at least one eigenvalue".into()));
        }
        let mut points = eigenvalues.to_vec();
        points.sort_by(f64::total_cmp);
        points.dedup();
        Ok(Self { points, is_interval: false })
    }

    /// Any eigenvalues from `μ` to `L`.
    ///
    /// The worst need not be an end, so the interval is searched: about 1,000 points, and then
    /// ever closer around each local maximum within a tenth of the worst. The result is attained,
    /// so it is a lower bound on the supremum; that nothing narrower was missed is not proved.
    pub fn interval(mu: f64, smoothness: f64) -> Result<Self, Error> {
        Self::eigenvalues(&[mu, smoothness])?;
        if mu > smoothness {
            let cause = format!("an interval needs μ ≤ L, but it is [{mu}, {smoothness}]");
            return Err(Error::Invalid(cause));
        }
        // The rows of CTᵏ are Chebyshev polynomials in λ, which oscillate fastest near the ends.
        let shares = || (1..SAMPLES).map(|i| i as f64 / SAMPLES as f64);
        let chebyshev = shares().map(|t| mu + (smoothness - mu) * (PI * t / 2.0).sin().powi(2));
        let geometric = shares().map(|t| mu.powf(1.0 - t) * smoothness.powf(t));
        let inside = chebyshev.chain(geometric).map(|point| point.clamp(mu, smoothness));
        let points: Vec<f64> = inside.chain([mu, smoothness]).collect();
        Ok(Self { is_interval: true, ..Self::eigenvalues(&points)? })
    }

    /// The same if each eigenvalue may be off by the share `margin`. Of a list, it has each eigenvalue
    /// and the two that are furthest off.
    pub fn widened(&self, margin: f64) -> Result<Self, Error> {
        crate::risk::require_margin(margin)?;
        if self.is_interval {
            let (mu, smoothness) = (self.smallest(), self.largest());
            return Self::interval(mu * (1.0 - margin), smoothness * (1.0 + margin));
        }
        let around = |point: &f64| [1.0 - margin, 1.0, 1.0 + margin].map(|share| point * share);
        Self::eigenvalues(&self.points.iter().flat_map(around).collect::<Vec<_>>())
    }

    /// `μ`.
    pub fn smallest(&self) -> f64 {
        self.points[0]
    }

    /// `L`.
    pub fn largest(&self) -> f64 {
        self.points[self.points.len() - 1]
    }
}
