use std::fmt;
use std::str::FromStr;

use ahb_core::whole_number;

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
}

impl Scheme {
    /// The averaging for a run with these α, β and μ, which only `theory` looks at.
    pub fn build(
        self,
        alpha: f64,
        beta: f64,
        mu: f64,
    ) -> Result<Option<Box<dyn Averaging + Send>>, Error> {
        Ok(Some(match self {
            Self::None => return Ok(None),
            Self::Uniform => Box::new(Weighted::new(Uniform)),
            Self::Geometric(ratio) => Box::new(Weighted::new(Geometric::new(ratio)?)),
            Self::Theory => Box::new(Weighted::new(Geometric::theory(alpha, beta, mu)?)),
            Self::Polynomial(power) => Box::new(Weighted::new(Polynomial::new(power)?)),
            Self::Tail(window) => Box::new(Tail::new(window)?),
            Self::Ema(decay) => Box::new(Ema::new(decay)?),
            Self::From(first) => Box::new(Suffix::new(first)),
        }))
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.to_lowercase();
        let parts: Vec<&str> = lower.split(':').map(str::trim).collect();
        let scheme = match parts[..] {
            ["none"] => Some(Self::None),
            ["uniform"] => Some(Self::Uniform),
            ["theory"] => Some(Self::Theory),
            ["geometric", ratio] => ratio.parse().ok().map(Self::Geometric),
            ["polynomial", power] => power.parse().ok().map(Self::Polynomial),
            ["tail", window] => {
                whole_number(window).and_then(|s| s.try_into().ok()).map(Self::Tail)
            }
            ["ema", decay] => decay.parse().ok().map(Self::Ema),
            ["from", first] => whole_number(first).map(Self::From),
            _ => None,
        };
        let scheme = scheme.ok_or_else(|| Error::UnknownScheme(text.to_owned()))?;
        scheme.build(1.0, 0.0, 0.0)?;
        Ok(scheme)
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
        }
    }
}
