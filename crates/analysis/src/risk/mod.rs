//! The expected gap on a quadratic whose gradients have additive noise. Nothing is sampled.

mod direction;
mod margin;
mod simplex;
mod tune;
mod walk;

pub use self::direction::Risk;
use self::direction::{Direction, at_most, by_leaps, merged};
use self::margin::Margin;
pub use self::tune::{NoisyChoice, NoisyTuned};
use crate::deviation::require_stable;
use crate::weighting::{self, Weighting};
use crate::{Dynamics, Error, Parameters, Scheme, Spectrum};

const MAX_ITERATIONS: u64 = 1 << 53;
const MAX_DIMENSION: usize = 1_000_000;
/// Polynomial weights take every step up to this many steps times eigenvalues: about a second's worth.
const EXACT_STEPS: f64 = 3e8;
/// The margin of each of more directions than this is judged by that of its neighbours.
const SCANNED: usize = 2000;
/// How well a spectrum is taken to be known, unless more is said.
pub const USUAL_MARGIN: f64 = 0.01;

/// A quadratic whose gradients have independent noise, and a start.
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
    /// Whether the eigenvalues only stand for an interval.
    is_interval: bool,
    /// The share by which a tuning takes each eigenvalue to be off.
    margin: Option<f64>,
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
        let directions = merged(&directions, 1.0);
        Ok(Self { spectrum, directions, is_interval: false, margin: None })
    }

    /// For a spectrum that is known only by its ends: `dimension` eigenvalues, evenly spaced in the
    /// logarithm. A tuning takes those between them to be there too, and has a margin.
    pub fn interval(
        [mu, smoothness]: [f64; 2],
        dimension: usize,
        noise: &[f64],
        start: &[f64],
    ) -> Result<Self, Error> {
        Spectrum::interval(mu, smoothness)?;
        let least = if mu < smoothness { 2 } else { 1 };
        if !(least..=MAX_DIMENSION).contains(&dimension) {
            return Err(Error::Invalid(format!(
                "the dimension must be from {least} to the limit of {MAX_DIMENSION}, but it is {dimension}"
            )));
        }
        let eigenvalues: Vec<f64> = direction::spaced(mu, smoothness, dimension).collect();
        let problem = Self::new(&eigenvalues, noise, start)?;
        Ok(Self { is_interval: true, margin: Some(USUAL_MARGIN), ..problem })
    }

    /// Makes a tuning choose the lowest [`worst_gap`](Self::worst_gap) at this margin.
    pub fn with_margin(self, margin: f64) -> Result<Self, Error> {
        require_margin(margin)?;
        Ok(Self { margin: (margin > 0.0 || self.is_interval).then_some(margin), ..self })
    }

    /// The highest expected gap that was found if each eigenvalue may be off by the share `margin`.
    /// It is infinite if that overflows, as it can past the edge of stability.
    pub fn worst_gap(
        &self,
        parameters: Parameters,
        scheme: Scheme,
        iterations: u64,
        margin: f64,
    ) -> Result<f64, Error> {
        require_margin(margin)?;
        let gap = self.risk(parameters, scheme, iterations)?.gap();
        if iterations == 0 || gap == 0.0 || margin == 0.0 {
            return Ok(gap * (1.0 + margin));
        }
        let weighting =
            &Weighting::new(self.checked(parameters.into(), scheme, iterations)?, iterations)?;
        let scan = Margin { share: margin, parameters, weighting, iterations };
        let directions = at_most(&self.directions, SCANNED);
        let worst: f64 = directions.iter().map(|&direction| scan.worst(direction)).sum();
        // Joined directions and rough weights err alike in both.
        Ok(gap * (worst / by_leaps(&directions, parameters, weighting).gap()).max(1.0))
    }

    /// Its eigenvalues.
    pub fn spectrum(&self) -> &Spectrum {
        &self.spectrum
    }

    /// The risk of the method's output at `iterations`. The time grows only with the logarithm of
    /// that, except for polynomial weights. They are exact where stepping takes under about a
    /// second, and otherwise right to about 1e-9.
    pub fn risk(
        &self,
        method: impl Into<Dynamics>,
        scheme: Scheme,
        iterations: u64,
    ) -> Result<Risk, Error> {
        let method = method.into();
        let scheme = self.checked(method, scheme, iterations)?;
        let is_short = iterations as f64 * self.directions.len().max(8) as f64 <= EXACT_STEPS;
        if iterations > 0 && !(is_short && weighting::is_approximated(scheme)) {
            let weighting = Weighting::fine(scheme, iterations)?;
            return finite(by_leaps(&self.directions, method, &weighting));
        }
        let mut last = [Risk::default()];
        walk::add(&self.directions, method, scheme, iterations, &mut last)?;
        finite(last[0])
    }

    /// The risk at each iteration from 0 to `iterations`.
    pub fn curve(
        &self,
        method: impl Into<Dynamics>,
        scheme: Scheme,
        iterations: u64,
    ) -> Result<Vec<Risk>, Error> {
        let method = method.into();
        let scheme = self.checked(method, scheme, iterations)?;
        let mut curve = crate::deviation::empty_curve(iterations)?;
        walk::add(&self.directions, method, scheme, iterations, &mut curve)?;
        curve.iter().try_for_each(|&risk| finite(risk).map(drop))?;
        Ok(curve)
    }

    fn checked(&self, method: Dynamics, scheme: Scheme, iterations: u64) -> Result<Scheme, Error> {
        if iterations > MAX_ITERATIONS {
            let cause = format!("{iterations} iterations are past the limit of 2⁵³");
            return Err(Error::Invalid(cause));
        }
        require_stable(&self.spectrum, method)?;
        weighting::resolve(scheme.over(iterations), method.parameters(), self.spectrum.smallest())
    }
}

fn require_numbers(what: &str, numbers: &[f64], count: usize, least: f64) -> Result<(), Error> {
    let fault = match numbers.iter().find(|number| !(least..=1e100).contains(number)) {
        _ if numbers.len() != 1 && numbers.len() != count => {
            let found = numbers.len();
            format!("one number, or one for each of the {count} eigenvalues, but it has {found}")
        }
        Some(bad) => format!("from {least:?} to 1e100, but it is {bad:?}"),
        None => return Ok(()),
    };
    Err(Error::Invalid(format!("{what} must be {fault}")))
}

pub(crate) fn require_margin(margin: f64) -> Result<(), Error> {
    let refusal = || {
        Error::Invalid(format!(
            "the margin must be a share from 0 to below 1, such as 0.05, but it is {margin:?}"
        ))
    };
    (0.0..1.0).contains(&margin).then_some(()).ok_or_else(refusal)
}

fn finite(risk: Risk) -> Result<Risk, Error> {
    let overflow = || {
        Error::Invalid("the gap overflows; rescale the eigenvalues, the start or the noise".into())
    };
    risk.gap().is_finite().then_some(risk).ok_or_else(overflow)
}
