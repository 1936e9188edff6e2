//! α and β as a spec gives them. They print as the columns `alpha_rule` and `beta_rule`, on which
//! stored ids rest.

use crate::{Error, Quantity, Settings};

const ALPHAS: &str =
    "a number with a decimal point, a form like \"4/L\", \"search\", \"optimal\" or \"theory\"";
const BETAS: &str =
    "a number from 0 to 1 with a decimal point, \"optimal\", or for nesterov \"growing\"";

/// A step size, before it meets a problem.
#[derive(Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Alpha {
    #[strum(to_string = "{0}")]
    Given(Quantity),
    Optimal,
    /// The largest step of Theorem 3.4.
    Theory,
    /// A search's step, by its exponent.
    #[strum(to_string = "2^{0}/L")]
    PowerOverL(f64),
    /// The same, where nothing stands in for `L`.
    #[strum(to_string = "2^{0}")]
    Power(f64),
    /// A search's step from a guess of `L` or from that of several folds, [`rounded`](Self::rounded).
    #[strum(to_string = "{0:e}")]
    Rounded(f64),
    /// For a method that takes none. The tables have 0.
    None,
}

/// What a method's `alpha` asks for.
#[derive(Clone, Copy, PartialEq)]
pub enum Steps {
    One(Alpha),
    Search,
}

#[derive(Clone, Copy, PartialEq, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Beta {
    #[strum(to_string = "{0}")]
    Given(f64),
    Optimal,
    Growing,
}

impl Steps {
    pub fn missing(settings: &Settings) -> Error {
        settings.lacks("alpha", ALPHAS)
    }

    pub fn read(settings: &Settings) -> Result<Self, Error> {
        let refusal = || settings.must_be("alpha", &format!("positive: {ALPHAS}"));
        let text = settings.peek::<String>("alpha").map_err(|_| refusal())?;
        let Some(text) = text else { return Ok(Self::One(Alpha::None)) };
        let is_positive = |alpha: &Quantity| alpha.resolve(|| 1.0) > 0.0;
        let alpha = match text.to_lowercase().as_str() {
            "search" => return Ok(Self::Search),
            "optimal" => Some(Alpha::Optimal),
            "theory" => Some(Alpha::Theory),
            _ => text.parse().ok().filter(is_positive).map(Alpha::Given),
        };
        alpha.map(Self::One).ok_or_else(refusal)
    }
}

impl Alpha {
    /// About `2^exponent/smoothness`. Three digits tell the coarse steps of a search apart, and five the
    /// finest. They are the same on every machine, since only three digits of the smoothness count.
    pub fn rounded(exponent: f64, smoothness: f64, is_coarse: bool) -> Self {
        // Only the formatter rounds to decimal digits exactly at every scale.
        let round = |x: f64, decimals: usize| format!("{x:.decimals$e}").parse().unwrap_or(x);
        Self::Rounded(round(exponent.exp2() / round(smoothness, 2), if is_coarse { 2 } else { 4 }))
    }
}

impl Beta {
    pub fn read(settings: &Settings) -> Result<Option<Self>, Error> {
        let refusal = || settings.must_be("beta", BETAS);
        let Some(text) = settings.peek::<String>("beta").map_err(|_| refusal())? else {
            return Ok(None);
        };
        match text.parse() {
            // Adding zero turns −0 into 0, which has another id.
            Ok(beta @ 0.0..=1.0) => Ok(Some(Self::Given(beta + 0.0))),
            _ if text.eq_ignore_ascii_case("optimal") => Ok(Some(Self::Optimal)),
            _ if text.eq_ignore_ascii_case("growing") => Ok(Some(Self::Growing)),
            _ => Err(refusal()),
        }
    }
}
