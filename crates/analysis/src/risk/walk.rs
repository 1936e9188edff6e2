//! The risk step by step, for whole curves and for polynomial weights.

use std::array::from_fn;

use ahb_methods::{Averaging, Geometric, Polynomial, Tail, Weights};

use super::direction::{Direction, Risk};
use crate::mode::reflected;
use crate::{Error, Parameters, Scheme};

/// Directions that advance side by side, which the compiler vectorises.
const LANES: usize = 8;
/// Iterations times directions: about a minute's worth.
const MAX_STEPS: f64 = 1e10;
/// What has decayed below this is dropped, before its square is a slow subnormal number.
const NEGLIGIBLE: f64 = 1e-150;

type Lanes = [f64; LANES];

/// Adds the risk at the last `risks.len()` iterations up to `last`.
pub fn add(
    directions: &[Direction],
    parameters: Parameters,
    scheme: Scheme,
    last: u64,
    risks: &mut [Risk],
) -> Result<(), Error> {
    if last as f64 * directions.len().max(LANES) as f64 > MAX_STEPS {
        return Err(Error::Invalid(format!(
            "a curve or polynomial weights take every step, and {last} iterations on {} \
             eigenvalues are past the limit of {MAX_STEPS:e}",
            directions.len()
        )));
    }
    for directions in directions.chunks(LANES) {
        let walk = Walk::new(directions, parameters, last);
        match scheme {
            Scheme::Tail(window) if window as u64 <= last => walk.windowed(window, risks)?,
            _ => walk.blended(Shares { scheme, total: 1.0 }, risks)?,
        }
    }
    Ok(())
}

/// The share of each new iterate in an average `m ← m + share·(x − m)`.
struct Shares {
    scheme: Scheme,
    /// The weights so far, over the last.
    total: f64,
}

impl Shares {
    fn next(&mut self, k: u64) -> Result<f64, Error> {
        let growth = match self.scheme {
            Scheme::None => return Ok(1.0),
            Scheme::From(first) if k <= first => return Ok(1.0),
            Scheme::Ema(decay) => return Ok(1.0 - decay),
            Scheme::Geometric(ratio) => Geometric::new(ratio)?.growth(k),
            Scheme::Polynomial(power) => Polynomial::new(power)?.growth(k),
            Scheme::Uniform | Scheme::From(_) | Scheme::Tail(_) => 1.0,
            scheme => {
                return Err(Error::Invalid(format!("the averaging {scheme} cannot be analysed")));
            }
        };
        self.total = self.total / growth + 1.0;
        Ok(self.total.recip())
    }
}

/// Errors and their last changes, without noise.
#[derive(Clone, Copy)]
struct Motion {
    errors: Lanes,
    changes: Lanes,
}

struct Walk {
    /// `αλ`, [`reflected`] where the sign is −1. All that is carried then has the factor `signᵏ⁻¹`.
    steps: Lanes,
    signs: Lanes,
    beta: f64,
    starts: Lanes,
    /// With the factor `α²`.
    noises: Lanes,
    last: u64,
}

impl Walk {
    fn new(
        directions: &[Direction],
        parameters @ Parameters { alpha, beta }: Parameters,
        last: u64,
    ) -> Self {
        let lanes = |of: &dyn Fn(&Direction) -> f64| from_fn(|i| directions.get(i).map_or(0.0, of));
        let (steps, starts) =
            (lanes(&|d| reflected(parameters, d.eigenvalue).1), lanes(&|d| d.start));
        let signs = lanes(&|d| reflected(parameters, d.eigenvalue).0);
        Self { steps, signs, beta, starts, noises: lanes(&|d| d.noise * alpha * alpha), last }
    }

    /// At `x₁ = x₀`.
    fn at_rest(&self) -> Motion {
        Motion { errors: [1.0; LANES], changes: self.signs.map(|sign| 1.0 - sign) }
    }

    #[inline]
    fn advance(&self, Motion { errors, changes }: &mut Motion) {
        *changes = from_fn(|i| self.beta * changes[i] - self.steps[i] * errors[i]);
        *errors = from_fn(|i| errors[i] + changes[i]);
        for (error, change) in errors.iter_mut().zip(changes) {
            let is_left = error.abs() + change.abs() >= NEGLIGIBLE;
            (*error, *change) = if is_left { (*error, *change) } else { (0.0, 0.0) };
        }
    }

    #[inline]
    fn record(&self, k: u64, means: &[f64], variances: &Lanes, risks: &mut [Risk]) {
        if let Some(index) = (risks.len() as u64 - 1).checked_sub(self.last - k) {
            let risk = &mut risks[index as usize];
            risk.bias += (0..LANES).map(|i| self.starts[i] * means[i] * means[i]).sum::<f64>();
            risk.variance += (0..LANES).map(|i| self.noises[i] * variances[i]).sum::<f64>();
        }
    }

    /// Carries the covariances of the error `e`, its change `v` and the average `m`.
    fn blended(&self, mut shares: Shares, risks: &mut [Risk]) -> Result<(), Error> {
        let (mut motion, mut means) = (self.at_rest(), self.signs);
        let [mut ee, mut ev, mut vv, mut me, mut mv, mut mm] = [[0.0; LANES]; 6];
        self.record(0, &means, &mm, risks);
        for k in 1..=self.last {
            let (share, beta) = (shares.next(k)?, self.beta);
            let noise = f64::from(k > 1);
            if k > 1 {
                self.advance(&mut motion);
            }
            for (i, step) in self.steps.into_iter().enumerate() {
                // v ← βv − αλ·e + noise, and then e ← e + v.
                let old_e_new_v = beta * ev[i] - step * ee[i];
                vv[i] = beta * (beta * vv[i] - step * ev[i]) - step * old_e_new_v + noise;
                ev[i] = old_e_new_v + vv[i];
                ee[i] += old_e_new_v + ev[i];
                mv[i] = beta * mv[i] - step * me[i];
                me[i] += mv[i];
                let kept = self.signs[i] * (1.0 - share);
                // m ← kept·m + share·e.
                mm[i] = kept * (kept * mm[i] + 2.0 * share * me[i]) + share * share * ee[i];
                me[i] = kept * me[i] + share * ee[i];
                mv[i] = kept * mv[i] + share * ev[i];
                let mean = kept * means[i] + share * motion.errors[i];
                means[i] = if mean.abs() < NEGLIGIBLE { 0.0 } else { mean };
            }
            self.record(k, &means, &mm, risks);
        }
        Ok(())
    }

    /// A window is a fixed filter, so its variance sums the squares of its response to one kick.
    fn windowed(&self, window: usize, risks: &mut [Risk]) -> Result<(), Error> {
        let mut motion = self.at_rest();
        let mut response = Motion { errors: [0.0; LANES], changes: [0.0; LANES] };
        let (mut means, mut responses, mut squares) =
            (Tail::new(window)?, Tail::new(window)?, [0.0; LANES]);
        for k in 0..=self.last {
            if k > 1 {
                self.advance(&mut motion);
                self.advance(&mut response);
            }
            if k == 2 {
                response = Motion { errors: [1.0; LANES], changes: [1.0; LANES] };
            }
            let signed = |errors: Lanes| -> Lanes {
                from_fn(|i| if k > 1 && k % 2 == 0 { self.signs[i] * errors[i] } else { errors[i] })
            };
            means.push(&signed(motion.errors))?;
            responses.push(&signed(response.errors))?;
            let (count, response) = ((k + 1).min(window as u64) as f64, responses.mean());
            squares = from_fn(|i| squares[i] + (count * response[i]).powi(2));
            self.record(k, means.mean(), &squares.map(|sum| sum / (count * count)), risks);
        }
        Ok(())
    }
}
