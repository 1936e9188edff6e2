use std::str::FromStr;

use ahb_experiments::{Error, Quantity};

/// The help of `--averaging`.
pub const SCHEMES: &str = "none, uniform, geometric:RATIO, theory, polynomial:POWER, tail:LENGTH, ema:DECAY or from:ITERATION";

pub fn whole_number(text: &str) -> Result<u64, &'static str> {
    ahb_core::whole_number(text).ok_or("expected a whole number, such as 1000 or 1e6")
}

/// An α or a β on the command line.
#[derive(Clone, Copy)]
pub enum Parameter {
    Given(Quantity),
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
