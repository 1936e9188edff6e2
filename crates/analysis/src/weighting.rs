//! Every built-in average as `Sₖ = (1 − f)·Sₖ₋₁ + xₖ` over the like sum of ones, where the share `f`
//! that is forgotten stays the same for long stretches.

use ahb_methods::Geometric;

use crate::{Error, Parameters, Scheme};

/// Polynomial weights are taken as geometric while `k` grows by this share. That is wrong by about
/// 1e-5, which serves a search; the finer one by about 1e-9.
const ROUGH: f64 = 0.2;
const FINE: f64 = 0.002;

/// The weights of the output at one iteration.
pub struct Weighting {
    /// The weight of `x₀` in `S₁`.
    pub first: f64,
    /// The iterations from `x₂` on: how many, and the share that each forgets.
    pub stretches: Vec<(u64, f64)>,
}

impl Weighting {
    /// For the output at `last ≥ 1`. It is exact unless the weights are polynomial.
    pub fn new(scheme: Scheme, last: u64) -> Result<Self, Error> {
        let steady = |first, forgotten| Self { first, stretches: vec![(last - 1, forgotten)] };
        let from = |start: u64| {
            let before = start.clamp(1, last);
            Self {
                first: f64::from(start == 0),
                stretches: vec![(before - 1, 1.0), (last - before, 0.0)],
            }
        };
        Ok(match scheme {
            Scheme::None => from(last),
            Scheme::Uniform => from(0),
            Scheme::From(start) => from(start),
            Scheme::Tail(window) => from(last.saturating_sub(window.max(1) as u64 - 1)),
            Scheme::Geometric(ratio) => steady(ratio.recip(), (ratio - 1.0) / ratio),
            Scheme::Ema(decay) => steady(decay / (1.0 - decay), 1.0 - decay),
            Scheme::Polynomial(power) => Self::polynomial(power, last, ROUGH),
            _ => return Err(Error::Invalid(format!("the averaging {scheme} cannot be analysed"))),
        })
    }

    /// The same, at more cost and with less error where there is any.
    pub fn fine(scheme: Scheme, last: u64) -> Result<Self, Error> {
        match scheme {
            Scheme::Polynomial(power) => Ok(Self::polynomial(power, last, FINE)),
            _ => Self::new(scheme, last),
        }
    }

    fn polynomial(power: f64, last: u64, stretch: f64) -> Self {
        let (mut stretches, mut k) = (Vec::new(), 1);
        while k < last {
            let length = ((k as f64 * stretch) as u64).clamp(1, last - k);
            let growth = power * (length as f64 / (k as f64 + 1.0)).ln_1p();
            stretches.push((length, -(-growth / length as f64).exp_m1()));
            k += length;
        }
        Self { first: 0.5f64.powf(power), stretches }
    }

    /// The sum of the weights.
    pub fn total(&self) -> f64 {
        self.stretches.iter().fold(self.first + 1.0, |total, &(length, forgotten)| {
            if length == 0 || forgotten == 0.0 {
                return total + length as f64;
            }
            let log_kept = length as f64 * (-forgotten).ln_1p();
            log_kept.exp() * total - log_kept.exp_m1() / forgotten
        })
    }
}

/// `scheme`, checked, and with Theorem 3.4's weights as the geometric ones that they are.
pub fn resolve(
    scheme: Scheme,
    Parameters { alpha, beta }: Parameters,
    mu: f64,
) -> Result<Scheme, Error> {
    if scheme == Scheme::Theory {
        return Ok(Scheme::Geometric(Geometric::theory(alpha, beta, mu)?.ratio()));
    }
    Ok(scheme.build(alpha, beta, mu).map(|_| scheme)?)
}
