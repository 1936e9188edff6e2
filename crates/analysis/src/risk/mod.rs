//! The expected gap on a quadratic whose gradients have additive noise. Nothing is sampled.

mod tune;
mod walk;

pub use self::tune::{NoisyChoice, NoisyTuned};
use crate::deviation::require_stable;
use crate::weighting::{self, Weighting};
use crate::{Error, Parameters, Scheme, Spectrum, leap};

const MAX_ITERATIONS: u64 = 1 << 53;

/// `E[f − f*]`, in its two parts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Risk {
    /// What is left of the start: the gap of the same run without noise.
    pub bias: f64,
    /// What the noise adds.
    pub variance: f64,
}

impl Risk {
    /// The expected gap.
    pub fn gap(self) -> f64 {
        self.bias + self.variance
    }
}

/// A quadratic whose gradients have independent noise, and a start `x₁ = x₀`.
///
/// ```
/// use ahb_analysis::{NoisyQuadratic, Parameters, Scheme};
///
/// let problem = NoisyQuadratic::new(&[1.0, 30.0, 1000.0], &[0.5], &[1.0])?;
/// let risk = |scheme| problem.risk(Parameters { alpha: 1e-3, beta: 0.9 }, scheme, 2000);
/// assert!(risk(Scheme::From(1000))?.gap() < risk(Scheme::None)?.gap() / 17.0);
/// # Ok::<(), ahb_analysis::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NoisyQuadratic {
    spectrum: Spectrum,
    /// By rising, distinct eigenvalue.
    directions: Vec<Direction>,
}

/// An eigenvalue `λ`, and the gap for each unit of squared error and of variance along it.
#[derive(Clone, Copy, Debug)]
struct Direction {
    eigenvalue: f64,
    /// `λ·x₀²/2`.
    start: f64,
    /// `λ·σ²/2`.
    noise: f64,
}

impl NoisyQuadratic {
    /// `noise` is the standard deviation, and `start` is `x₀ − x*`, along each eigenvector. Each
    /// has one number for all eigenvalues, or one for each.
    pub fn new(eigenvalues: &[f64], noise: &[f64], start: &[f64]) -> Result<Self, Error> {
        let spectrum = Spectrum::eigenvalues(eigenvalues)?;
        require_numbers("the noise", noise, eigenvalues.len(), 0.0)?;
        require_numbers("the start", start, eigenvalues.len(), -1e100)?;
        let each = eigenvalues.iter().zip(noise.iter().cycle()).zip(start.iter().cycle());
        let mut directions: Vec<Direction> = each
            .map(|((&eigenvalue, noise), start)| Direction {
                eigenvalue,
                start: 0.5 * eigenvalue * start * start,
                noise: 0.5 * eigenvalue * noise * noise,
            })
            .collect();
        directions.sort_by(|a, b| a.eigenvalue.total_cmp(&b.eigenvalue));
        Ok(Self { spectrum, directions: merged(&directions, 1.0) })
    }

    /// Its eigenvalues.
    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// The risk of heavy ball's output at `iterations`. Unless the weights are polynomial, the
    /// time grows only with the logarithm of that.
    pub fn risk(
        &self,
        parameters: Parameters,
        scheme: Scheme,
        iterations: u64,
    ) -> Result<Risk, Error> {
        let scheme = self.checked(parameters, scheme, iterations)?;
        if iterations > 0 && !matches!(scheme, Scheme::Polynomial(_)) {
            return finite(by_leaps(
                &self.directions,
                parameters,
                &Weighting::new(scheme, iterations)?,
            ));
        }
        let mut last = [Risk::default()];
        walk::add(&self.directions, parameters, scheme, iterations, &mut last)?;
        finite(last[0])
    }

    /// The risk at each iteration from 0 to `iterations`.
    pub fn curve(
        &self,
        parameters: Parameters,
        scheme: Scheme,
        iterations: u64,
    ) -> Result<Vec<Risk>, Error> {
        let scheme = self.checked(parameters, scheme, iterations)?;
        let mut curve = vec![Risk::default(); crate::deviation::curve_length(iterations)?];
        walk::add(&self.directions, parameters, scheme, iterations, &mut curve)?;
        curve.into_iter().map(finite).collect()
    }

    fn checked(
        &self,
        parameters: Parameters,
        scheme: Scheme,
        iterations: u64,
    ) -> Result<Scheme, Error> {
        if iterations > MAX_ITERATIONS {
            return Err(Error::Invalid(format!(
                "{iterations} iterations are past the limit of 2⁵³"
            )));
        }
        require_stable(&self.spectrum, parameters)?;
        weighting::resolve(scheme, parameters, self.spectrum.smallest())
    }
}

fn require_numbers(what: &str, numbers: &[f64], count: usize, least: f64) -> Result<(), Error> {
    let fault = match numbers.iter().find(|number| !(least..=1e100).contains(number)) {
        _ if numbers.len() != 1 && numbers.len() != count => {
            format!(
                "one number, or one for each of the {count} eigenvalues, but it has {}",
                numbers.len()
            )
        }
        Some(bad) => format!("from {least:?} to 1e100, but it is {bad:?}"),
        None => return Ok(()),
    };
    Err(Error::Invalid(format!("{what} must be {fault}")))
}

fn finite(risk: Risk) -> Result<Risk, Error> {
    let overflow = || {
        Error::Invalid("the gap overflows; rescale the eigenvalues, the start or the noise".into())
    };
    risk.gap().is_finite().then_some(risk).ok_or_else(overflow)
}

/// Joins rising directions whose eigenvalues lie within the factor `width`.
fn merged(mut directions: &[Direction], width: f64) -> Vec<Direction> {
    let mut merged = Vec::new();
    while let Some(first) = directions.first() {
        let near;
        (near, directions) = directions
            .split_at(directions.partition_point(|d| d.eigenvalue <= width * first.eigenvalue));
        merged.push(Direction {
            eigenvalue: near[near.len() / 2].eigenvalue,
            start: near.iter().map(|direction| direction.start).sum(),
            noise: near.iter().map(|direction| direction.noise).sum(),
        });
    }
    merged
}

fn by_leaps(directions: &[Direction], parameters: Parameters, weighting: &Weighting) -> Risk {
    let mut risk = Risk::default();
    for &Direction { eigenvalue, start, noise } in directions {
        let leap::Output { row, variance } = leap::output(parameters, eigenvalue, weighting);
        risk.bias += start * (row[0] + row[1]).powi(2);
        risk.variance += noise * parameters.alpha * (parameters.alpha * variance);
    }
    risk
}
