//! Bounds on `f − f*`, by duality. Here `E` is the mean over the rows, by their weights.
//!
//! Take any probabilities `θᵢ` that predict each class as often as it occurs; without intercepts, any
//! at all. Since `ln Σ exp z ≥ θᵀz − Σ θ·ln θ`, the objective lies above a quadratic, and so
//!
//! ```text
//! f − f* ≤ E KL(θᵢ ‖ pᵢ) + ‖R‖²/2ℓ2,   where R = ℓ2·W + E (θᵢ − yᵢ)·aᵢᵀ.
//! ```
//!
//! With `θ = p`, `R` is the gradient. A step that lowers the scores by `u` gives, to first order,
//! `θ = p·(1 − v)` with `v = u − pᵀu`. These are probabilities if `v ≤ 1`. Then `KL ≤ χ² = Σ p·v²`,
//! and `R` is what would be left of the gradient if the loss were quadratic.
//!
//! - [`plain`] steps in the intercepts alone, and reads no data.
//! - [`polished`] first takes steps of conjugate gradients, which leave less than `f64` can at a point.
//! - [`by_curvature`] takes Newton's step `d`. It leaves `R = ℓ2·d`, so the bound is at most `dᵀHd`.

use ahb_core::{dot, norm};

use super::balance::{Balance, Cost};
use super::descent::Descent;
use crate::matrix::Power;
use crate::softmax::{Odds, Softmax};
use crate::solver::root::add;
use crate::solver::verdict::SHORT_STEP;

/// The relative error of a probability: its score, of up to 300, is rounded.
const ROUNDING_OF_ODDS: f64 = 1e-13;
/// It covers the rounding of the bound's own sums.
const SAFETY: f64 = 1.001;
/// The same for a solve with a Hessian that is trustworthy.
const SAFETY_OF_HESSIAN: f64 = 1.2;
/// Steps of conjugate gradients, at most.
const POLISHES: usize = 60;

/// A choice of `θ`.
struct Dual<'a> {
    descent: &'a Descent<'a>,
    balance: Option<Balance>,
    /// `R`, and then the gradient that is left in the intercepts.
    residual: Vec<f64>,
    /// The latter's rounding errors.
    errors: Vec<f64>,
    /// The rounding error of `R`, over the rows' norm.
    error: f64,
    /// At least `√(E χ²)`.
    distance: f64,
    /// At least the largest `v`.
    reach: f64,
}

/// From the gradient that is at hand.
pub fn plain(descent: &Descent) -> f64 {
    Dual::new(descent, rounding_of_sums(descent.problem)).bound()
}

/// From an exact gradient. It goes on until the bound is under `target`.
pub fn polished(descent: &Descent, changes: &mut [f64], target: f64) -> f64 {
    let problem = descent.problem;
    let mut dual = Dual::new(descent, rounding_of_sums(problem).powi(2));
    let mut best = dual.bound();
    let mut left = descent.gradient.clone();
    let mut direction = vec![0.0; left.len()];
    let mut last_fall = f64::INFINITY;
    for _ in 0..POLISHES {
        if best <= target || dual.reach > 1.0 || dual.distance.powi(2) > best {
            break;
        }
        let uphill = descent.metric.kind.solve(problem, &left);
        let fall = dot(&uphill, &left);
        direction.iter_mut().zip(uphill).for_each(|(d, up)| *d = up + fall / last_fall * *d);
        last_fall = fall;

        let step = Step::new(problem, &descent.point.odds, &direction, changes);
        let [of_loss] = problem.sum_rows([Power::First], -1.0, |row, factors| {
            factors.copy_from_slice(problem.of_row(changes, row));
        });
        let mut bent = of_loss.clone();
        problem.add_penalty(&mut bent, &direction);
        let weights = &direction[..problem.penalised()];
        let length = fall / (step.square + problem.l2 * dot(weights, weights));
        if !(length > 0.0 && length.is_finite()) {
            break;
        }
        add(&mut left, -length, &bent);
        dual.take(length, &step, &of_loss);
        best = best.min(dual.bound());
    }
    best
}

/// From `gradient` and Newton's `direction`, if that is short.
pub fn by_curvature(
    problem: &Softmax,
    odds: &[f64],
    gradient: &[f64],
    direction: &[f64],
    changes: &mut [f64],
) -> f64 {
    if Step::new(problem, odds, direction, changes).reach > SHORT_STEP {
        return f64::INFINITY;
    }
    SAFETY_OF_HESSIAN * dot(gradient, direction).abs() + ROUNDING_OF_ODDS.powi(2)
}

impl<'a> Dual<'a> {
    /// `θ = p`. The gradient's sums are off by `rounding` times the sizes of their terms.
    fn new(descent: &'a Descent, rounding: f64) -> Self {
        let problem = descent.problem;
        let odds = &descent.point.odds;
        let mut errors = vec![0.0; problem.classes];
        let mut slopes = errors.clone();
        let mut square = 0.0;
        for (row, &label) in problem.labels.iter().enumerate() {
            let share = problem.share(row);
            Odds(problem.of_row(odds, row)).slopes(label as usize, 1.0, &mut slopes);
            errors.iter_mut().zip(&slopes).for_each(|(sum, s)| *sum += rounding * share * s.abs());
            square += share * dot(&slopes, &slopes);
        }
        Self {
            descent,
            balance: problem.has_intercept.then(|| Balance::new(problem, odds)),
            residual: descent.gradient.clone(),
            errors,
            error: rounding * square.sqrt(),
            distance: 0.0,
            reach: 0.0,
        }
    }

    fn take(&mut self, length: f64, step: &Step, of_loss: &[f64]) {
        let rounding = rounding_of_sums(self.descent.problem);
        add(&mut self.residual, -length, of_loss);
        add(&mut self.errors, rounding * length, &step.sizes);
        self.error += rounding * length * step.square.sqrt();
        self.distance += length * step.square.sqrt();
        self.reach += length * step.reach;
    }

    /// After one more step, in the intercepts, that makes `θ` admissible.
    fn bound(&self) -> f64 {
        let Descent { problem, survey, drift, point, .. } = self.descent;
        let (weights, intercepts) = self.residual.split_at(problem.penalised());
        let cost = self.balance.as_ref().map_or_else(Cost::default, |balance| {
            balance.cost(intercepts, &self.errors, rounding_of_sums(problem))
        });
        // That step adds at most this to `R`, by Cauchy and Schwarz, since no `Hᵢ` is over ½.
        let moved = (0.5 * cost.decrement).sqrt();
        let of_penalty = f64::EPSILON * problem.l2 * norm(&point.x[..weights.len()]);
        let residual = norm(weights) + survey.row_norm * (moved + self.error) + of_penalty;
        // Scores that are off by `δ` raise the divergence to at most `(χ + δ)²`.
        let distance = self.distance + cost.decrement.sqrt() + drift + ROUNDING_OF_ODDS;
        let bound = distance.powi(2) + (residual / (2.0 * problem.l2).sqrt()).powi(2);
        let is_valid = self.reach + cost.range <= 1.0 && !bound.is_nan();
        if is_valid { SAFETY * bound } else { f64::INFINITY }
    }
}

/// What a step does to the probabilities.
struct Step {
    /// `E χ²`.
    square: f64,
    /// The largest `|v|` of a class that has any probability.
    reach: f64,
    /// `E p·|v|` for each class, or more.
    sizes: Vec<f64>,
}

impl Step {
    /// Leaves `(wᵢ/m)·p·v` in `changes`.
    fn new(problem: &Softmax, odds: &[f64], direction: &[f64], changes: &mut [f64]) -> Self {
        problem.scores(direction, changes);
        let mut step = Self { square: 0.0, reach: 0.0, sizes: vec![0.0; problem.classes] };
        for (row, changes) in changes.chunks_exact_mut(problem.classes).enumerate() {
            let odds = Odds(problem.of_row(odds, row));
            let share = problem.share(row);
            let top = odds.top();
            let [mean, _] = odds.moments(top, changes);
            let of_top = changes[top];
            let mut size = 0.0;
            for ((change, &odd), sum) in changes.iter_mut().zip(odds.0).zip(&mut step.sizes) {
                let v = (*change - of_top) - mean;
                let mass = share * Odds::probability(odd);
                *change = if mass > 0.0 { mass * v } else { 0.0 };
                if mass > 0.0 {
                    step.square += *change * v;
                    step.reach = if v.is_nan() { f64::INFINITY } else { step.reach.max(v.abs()) };
                }
                *sum += change.abs();
                size += change.abs();
            }
            // The likeliest class makes up for the others' rounding.
            step.sizes[top] += size;
        }
        step
    }
}

/// A sum over the rows is off by at most this share of the sum of the sizes of its terms.
fn rounding_of_sums(problem: &Softmax) -> f64 {
    (problem.labels.len() + 4 * problem.classes) as f64 * f64::EPSILON
}
