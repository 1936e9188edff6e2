//! Every built-in average as `Sₖ = (1 − f)·Sₖ₋₁ + xₖ` over the like sum of ones, where the share `f`
//! that is forgotten stays the same for long stretches.

use ahb_methods::{Geometric, Shape};

use crate::{Error, Parameters, Scheme};

/// Growing weights are taken as geometric while `k` grows by this share. That is wrong by about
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
    /// For the output at `last ≥ 1`. It is exact unless the weights grow as a power.
    pub fn new(scheme: Scheme, last: u64) -> Result<Self, Error> {
        Self::stretched(scheme, last, ROUGH)
    }

    /// The same, at more cost and with less error where there is any.
    pub fn fine(scheme: Scheme, last: u64) -> Result<Self, Error> {
        Self::stretched(scheme, last, FINE)
    }

    fn stretched(scheme: Scheme, last: u64, stretch: f64) -> Result<Self, Error> {
        let from = |start: u64| {
            let before = start.clamp(1, last);
            let stretches = vec![(before - 1, 1.0), (last - before, 0.0)];
            Self { first: f64::from(start == 0), stretches }
        };
        Ok(match scheme.shape() {
            Shape::Last => from(last),
            Shape::Since(start) => from(start),
            Shape::Window(length) => from(last.saturating_sub(length.max(1) as u64 - 1)),
            Shape::Fading { forgotten, first, .. } => {
                Self { first, stretches: vec![(last - 1, forgotten)] }
            }
            Shape::Growing { first, parameter, log_growth } => {
                let mut stretches = Vec::new();
                let mut k = 1;
                while k < last {
                    let length = ((k as f64 * stretch) as u64).clamp(1, last - k);
                    let growth = log_growth(parameter, k as f64, length as f64);
                    stretches.push((length, -(-growth / length as f64).exp_m1()));
                    k += length;
                }
                Self { first, stretches }
            }
            Shape::Unknown => return Err(unknown(scheme)),
        })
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
    scheme.builtin(alpha, beta, mu)?;
    if matches!(scheme.shape(), Shape::Unknown) { Err(unknown(scheme)) } else { Ok(scheme) }
}

/// Whether its [`Weighting`] is only near its weights, and takes many stretches.
pub fn is_approximated(scheme: Scheme) -> bool {
    match scheme.shape() {
        Shape::Growing { .. } => true,
        Shape::Last
        | Shape::Since(_)
        | Shape::Window(_)
        | Shape::Fading { .. }
        | Shape::Unknown => false,
    }
}

/// The factor by which the output's distance shrinks in the long run, if that of the iterates does by
/// `rate`. `None` where it falls only as a power of `k`.
pub fn output_rate(scheme: Scheme, rate: f64) -> Option<f64> {
    match scheme.shape() {
        Shape::Last | Shape::Window(_) => Some(rate),
        Shape::Fading { kept, forgotten, .. } => (forgotten > 0.0).then_some(rate.max(kept)),
        Shape::Since(_) | Shape::Growing { .. } | Shape::Unknown => None,
    }
}

pub fn unknown(scheme: Scheme) -> Error {
    Error::Invalid(format!("the averaging {scheme} cannot be analysed"))
}
