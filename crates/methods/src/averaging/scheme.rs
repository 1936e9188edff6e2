use std::fmt;

use super::builtin::{Builtin, Kind};
use super::shape::Shape;
use crate::{Averaging, Ema, Error, Geometric, Polynomial, Suffix, Tail, Uniform, Weighted};

/// A built-in averaging by name, spelled as in specs, flags and tables.
///
/// ```
/// use ahb_methods::Scheme;
///
/// assert_eq!(" Tail : 50".parse(), Ok(Scheme::Tail(50)));
/// assert_eq!(Scheme::Geometric(1.01).to_string(), "geometric:1.01");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scheme {
    /// `none`: the last iterate.
    None,
    /// `uniform`: the mean of all iterates.
    Uniform,
    /// `geometric:ρ`: `wₖ = ρᵏ`.
    Geometric(f64),
    /// `theory`: the weights of Theorem 3.4, which depend on α, β and μ.
    Theory,
    /// `polynomial:p`: `wₖ = (k + 1)ᵖ`.
    Polynomial(f64),
    /// `tail:s`: the mean of the last `s` iterates.
    Tail(usize),
    /// `ema:d`: `x̄ₖ = d·x̄ₖ₋₁ + (1 − d)·xₖ`.
    Ema(f64),
    /// `from:K`: the iterate before `K`, and then the mean of `x_K … xₖ`.
    From(u64),
    /// `from:35%`: `from:K` with `K` that percentage of the run. [`over`](Self::over) resolves it.
    FromPercent(f64),
}

impl Scheme {
    /// The scheme for a run that ends at `x_N`, with `N = iterations`.
    ///
    /// ```
    /// use ahb_methods::Scheme;
    ///
    /// assert_eq!("from:35%".parse::<Scheme>()?.over(1001), Scheme::From(350));
    /// # Ok::<(), ahb_methods::Error>(())
    /// ```
    #[must_use]
    pub fn over(self, iterations: u64) -> Self {
        match self {
            Self::FromPercent(percent @ 0.0..=100.0) => {
                Self::From((percent * iterations as f64 / 100.0).round() as u64)
            }
            scheme => scheme,
        }
    }

    /// A warning, if in a run of this length it is not the average that it seems to be.
    pub fn remark(self, iterations: u64) -> Option<String> {
        let run = format!("in a run of {iterations} iterations");
        match self.over(iterations) {
            Self::From(first) if first >= iterations => Some(format!(
                "{self} never averages {run}: it is the last iterate. A share such as from:50% suits any length"
            )),
            Self::Tail(window) if window as u64 > iterations && window > 1 => {
                Some(format!("{self} never forgets an iterate {run}: it is the uniform average"))
            }
            _ => None,
        }
    }

    /// What its weights look like. The other crates work from this, and so need no case for a new scheme.
    #[doc(hidden)]
    pub fn shape(self) -> Shape {
        match self {
            Self::None => Shape::Last,
            Self::Uniform => Shape::Since(0),
            Self::From(first) => Shape::Since(first),
            Self::Tail(length) => Shape::Window(length),
            Self::Geometric(ratio) => {
                let kept = ratio.recip();
                Shape::Fading { kept, forgotten: (ratio - 1.0) / ratio, first: kept }
            }
            Self::Ema(decay) => {
                Shape::Fading { kept: decay, forgotten: 1.0 - decay, first: decay / (1.0 - decay) }
            }
            Self::Polynomial(power) => Shape::Growing {
                first: 0.5f64.powf(power),
                parameter: power,
                log_growth: |power, k, steps| power * (steps / (k + 1.0)).ln_1p(),
            },
            Self::Theory | Self::FromPercent(_) => Shape::Unknown,
        }
    }

    /// The averaging for a run with these α, β and μ, which only `theory` looks at.
    pub fn build(
        self,
        alpha: f64,
        beta: f64,
        mu: f64,
    ) -> Result<Option<Box<dyn Averaging + Send>>, Error> {
        Ok(self.builtin(alpha, beta, mu)?.map(|average| Box::new(average) as _))
    }

    /// As [`build`](Self::build), in a type that can be saved.
    pub fn builtin(self, alpha: f64, beta: f64, mu: f64) -> Result<Option<Builtin>, Error> {
        Ok(Some(Builtin(match self {
            Self::None => return Ok(None),
            Self::Uniform => Kind::Uniform(Weighted::new(Uniform)),
            Self::Geometric(ratio) => Kind::Geometric(Weighted::new(Geometric::new(ratio)?)),
            Self::Theory => Kind::Geometric(Weighted::new(Geometric::theory(alpha, beta, mu)?)),
            Self::Polynomial(power) => Kind::Polynomial(Weighted::new(Polynomial::new(power)?)),
            Self::Tail(window) => Kind::Tail(Tail::new(window)?),
            Self::Ema(decay) => Kind::Ema(Ema::new(decay)?),
            Self::From(first) => Kind::Suffix(Suffix::new(first)),
            Self::FromPercent(value) => {
                let (name, allowed) = match (0.0..=100.0).contains(&value) {
                    true => (
                        "a percentage needs a run of fixed length, so here the start of `from`",
                        "an iteration, as in from:250",
                    ),
                    false => ("the percentage of `from`", "from 0 to 100"),
                };
                return Err(Error::Parameter { name, value, allowed });
            }
        })))
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::None => write!(f, "none"),
            Self::Uniform => write!(f, "uniform"),
            Self::Geometric(ratio) => write!(f, "geometric:{ratio}"),
            Self::Theory => write!(f, "theory"),
            Self::Polynomial(power) => write!(f, "polynomial:{power}"),
            Self::Tail(window) => write!(f, "tail:{window}"),
            Self::Ema(decay) => write!(f, "ema:{decay}"),
            Self::From(first) => write!(f, "from:{first}"),
            Self::FromPercent(percent) => write!(f, "from:{percent}%"),
        }
    }
}
