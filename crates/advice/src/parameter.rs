use std::str::FromStr;

use ahb_core::{Error, Quantity};

/// An α or a β as a user writes it.
#[derive(Clone, Copy, Debug)]
pub enum Parameter {
    /// A number, or a form like `1/L`.
    Given(Quantity),
    /// `optimal`.
    Optimal,
}

impl FromStr for Parameter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.trim().eq_ignore_ascii_case("optimal") {
            Ok(Self::Optimal)
        } else {
            text.parse().map(Self::Given)
        }
    }
}

impl Parameter {
    /// Its value, given `L` and a way to the optimal one.
    pub fn resolve(
        self,
        smoothness: f64,
        optimal: impl FnOnce() -> Result<f64, ahb_methods::Error>,
    ) -> Result<f64, Error> {
        match self {
            Self::Given(quantity) => Ok(quantity.resolve(|| smoothness)),
            Self::Optimal => Ok(optimal()?),
        }
    }
}
