//! The risk step by step, for whole curves and for polynomial weights.

use std::array::from_fn;

use ahb_methods::{Averaging, Shape, Tail};

use super::direction::{Direction, Risk};
use crate::mode::reflected;
use crate::{Dynamics, Error, Scheme, weighting};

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
    method: Dynamics,
    scheme: Scheme,
    last: u64,
    risks: &mut [Risk],
) -> Result<(), Error> {
    if last as f64 * directions.len().max(LANES) as f64 > MAX_STEPS {
        return Err(Error::Invalid(format!(
            "a curve takes every step, and {last} iterations on {} \
             eigenvalues are past the limit of {MAX_STEPS:e}",
            directions.len()
        )));
    }
    for directions in directions.chunks(LANES) {
        let walk = Walk::new(directions, method, last);
        match scheme.shape() {
            Shape::Window(length) if length as u64 <= last => walk.windowed(length, risks)?,
            // It never fills, so it forgets nothing.
            Shape::Window(_) => walk.blended(Scheme::Uniform, risks)?,
            Shape::Last | Shape::Since(_) | Shape::Fading { .. } | Shape::Growing { .. } => {
                walk.blended(scheme, risks)?
            }
            Shape::Unknown => return Err(weighting::unknown(scheme)),
        }
    }
    Ok(())
}

/// The share of each iterate from `x₁` on in `m ← m + share·(x − m)`, from the very averaging that
/// the methods use.
fn shares(scheme: Scheme) -> Result<impl FnMut() -> Result<f64, Error>, Error> {
    let mut average = scheme.builtin(f64::NAN, f64::NAN, f64::NAN)?;
    let mut next = move || {
        let Some(average) = &mut average else { return Ok(1.0) };
        average.push(&[])?;
        average.last_share().ok_or_else(|| weighting::unknown(scheme))
    };
    next()?;
    Ok(next)
}

/// Errors and their last changes, without noise.
#[derive(Clone, Copy)]
struct Motion {
    errors: Lanes,
    changes: Lanes,
}

struct Walk {
    /// `αλ`, [`reflected`] where the sign is −1. All that is carried then has the factor `sign` for each step taken.
    steps: Lanes,
    signs: Lanes,
    betas: Lanes,
    /// The first step is from this iteration.
    idle: u64,
    starts: Lanes,
    /// With the factor `α²`.
    noises: Lanes,
    last: u64,
}

impl Walk {
    fn new(directions: &[Direction], method: Dynamics, last: u64) -> Self {
        let alpha = method.parameters().alpha;
        let lanes = |of: &dyn Fn(&Direction) -> f64| from_fn(|i| directions.get(i).map_or(0.0, of));
        let steps = lanes(&|d| reflected(method.along(d.eigenvalue), d.eigenvalue).1);
        let starts = lanes(&|d| d.start);
        let signs = lanes(&|d| reflected(method.along(d.eigenvalue), d.eigenvalue).0);
        let betas = lanes(&|d| method.along(d.eigenvalue).beta);
        let noises = lanes(&|d| d.noise * alpha * alpha);
        Self { steps, signs, betas, idle: method.idle(), starts, noises, last }
    }

    /// Before the first step.
    fn at_rest(&self) -> Motion {
        Motion { errors: [1.0; LANES], changes: self.signs.map(|sign| 1.0 - sign) }
    }

    #[inline]
    fn advance(&self, Motion { errors, changes }: &mut Motion) {
        *changes = from_fn(|i| self.betas[i] * changes[i] - self.steps[i] * errors[i]);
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
    fn blended(&self, scheme: Scheme, risks: &mut [Risk]) -> Result<(), Error> {
        let mut next_share = shares(scheme)?;
        let mut motion = self.at_rest();
        let mut means = if self.idle == 0 { [1.0; LANES] } else { self.signs };
        let [mut ee, mut ev, mut vv, mut me, mut mv, mut mm] = [[0.0; LANES]; 6];
        self.record(0, &means, &mm, risks);
        for k in 1..=self.last {
            let share = next_share()?;
            let noise = f64::from(k > self.idle);
            if k > self.idle {
                self.advance(&mut motion);
            }
            for (i, (step, beta)) in self.steps.into_iter().zip(self.betas).enumerate() {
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
        let mut means = Tail::new(window)?;
        let mut responses = Tail::new(window)?;
        let mut squares = [0.0; LANES];
        for k in 0..=self.last {
            let steps = k.saturating_sub(self.idle);
            if steps > 0 {
                self.advance(&mut motion);
                self.advance(&mut response);
            }
            if steps == 1 {
                response = Motion { errors: [1.0; LANES], changes: [1.0; LANES] };
            }
            let signed = |errors: Lanes| -> Lanes {
                from_fn(|i| if steps % 2 == 1 { self.signs[i] * errors[i] } else { errors[i] })
            };
            means.push(&signed(motion.errors))?;
            responses.push(&signed(response.errors))?;
            let count = (k + 1).min(window as u64) as f64;
            let response = responses.mean();
            squares = from_fn(|i| squares[i] + (count * response[i]).powi(2));
            self.record(k, means.mean(), &squares.map(|sum| sum / (count * count)), risks);
        }
        Ok(())
    }
}
