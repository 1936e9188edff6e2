use std::str::FromStr;

use ahb_analysis::{Dynamics, Parameters, Spectrum, rules};
use ahb_core::Error;

use crate::Parameter;

/// A method that can be analysed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `heavy-ball`.
    HeavyBall,
    /// `nesterov`.
    Nesterov,
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.to_lowercase().replace(['-', '_', ' '], "").as_str() {
            "heavyball" => Ok(Self::HeavyBall),
            "nesterov" => Ok(Self::Nesterov),
            _ => Err(Error::Input(format!("expected heavy-ball or nesterov, but it is {text:?}"))),
        }
    }
}

/// A method as a user writes it.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    /// Which it is.
    pub kind: Kind,
    /// Its step size.
    pub alpha: Parameter,
    /// Its momentum.
    pub beta: Parameter,
}

impl Method {
    pub(crate) fn resolve(self, spectrum: &Spectrum) -> Result<Dynamics, Error> {
        let (smoothness, mu) = (spectrum.largest(), spectrum.smallest());
        let optimal = || match self.kind {
            Kind::HeavyBall => rules::optimal(smoothness, mu),
            Kind::Nesterov => rules::optimal_nesterov(smoothness, mu),
        };
        let parameters = Parameters {
            alpha: self.alpha.resolve(smoothness, || Ok(optimal()?.alpha))?,
            beta: self.beta.resolve(smoothness, || Ok(optimal()?.beta))?,
        };
        Ok(match self.kind {
            Kind::HeavyBall => Dynamics::HeavyBall(parameters),
            Kind::Nesterov => Dynamics::Nesterov(parameters),
        })
    }
}
