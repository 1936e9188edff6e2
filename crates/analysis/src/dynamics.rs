//! The methods that can be analysed.

use crate::Parameters;

/// A method with constant parameters. Plain [`Parameters`] stand for heavy ball.
///
/// ```
/// use ahb_analysis::{Dynamics, Parameters, Spectrum, rate};
///
/// let nesterov = Dynamics::Nesterov(Parameters { alpha: 0.01, beta: 9.0 / 11.0 });
/// assert!((rate(&Spectrum::interval(1.0, 100.0)?, nesterov) - 0.9).abs() < 1e-12);
/// # Ok::<(), ahb_analysis::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Dynamics {
    /// Heavy ball. From one start, `x₁ = x₀`.
    HeavyBall(Parameters),
    /// Nesterov's method. From one start, its first iteration is a gradient step.
    Nesterov(Parameters),
}

impl From<Parameters> for Dynamics {
    fn from(parameters: Parameters) -> Self {
        Self::HeavyBall(parameters)
    }
}

impl Dynamics {
    /// Its α and β.
    pub fn parameters(self) -> Parameters {
        let (Self::HeavyBall(parameters) | Self::Nesterov(parameters)) = self;
        parameters
    }

    /// The heavy ball that moves as it does along this eigenvalue. A look-ahead of `β` takes `αλβ` off the
    /// momentum, which may then be negative.
    pub(crate) fn along(self, eigenvalue: f64) -> Parameters {
        match self {
            Self::HeavyBall(parameters) => parameters,
            Self::Nesterov(Parameters { alpha, beta }) => {
                Parameters { alpha, beta: beta * (-alpha).mul_add(eigenvalue, 1.0) }
            }
        }
    }

    /// The `αλ` at which it diverges.
    pub(crate) fn edge(self) -> f64 {
        match self {
            Self::HeavyBall(Parameters { beta, .. }) => 2.0 * (1.0 + beta),
            Self::Nesterov(Parameters { beta, .. }) => 2.0 * (1.0 + beta) / (1.0 + 2.0 * beta),
        }
    }

    /// How many iterations pass before it moves from a single start.
    pub(crate) fn idle(self) -> u64 {
        u64::from(matches!(self, Self::HeavyBall(_)))
    }
}
