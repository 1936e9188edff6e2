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
//! - [`plain`] steps in the intercepts alone, and reads the data once at most.
//! - [`polished`] first takes steps of conjugate gradients, which leave less than `f64` can at a point.
//! - [`by_curvature`] takes Newton's step `d`. It leaves `R = ℓ2·d`, so the bound is at most `dᵀHd`.
//! - [`by_columns`] takes it in some columns only. The others keep their part of `R`.
//!
//! Where classes are all but separable, the step is long for the rows that are still on their way.
//! They may first [`forget`] the classes that they flee from, which adds that probability to `KL`.

use ahb_core::{dot, norm};

use super::balance::{Balance, Cost};
use super::descent::Descent;
use super::metric::{Kind, Site};
use super::ridge::Ridge;
use super::whole::Whole;
use crate::matrix::{Power, add};
use crate::softmax::{Odds, Softmax};
use crate::solver::verdict::SHORT_STEP;

/// The relative error of a probability: its score, of up to 300, is rounded.
const ROUNDING_OF_ODDS: f64 = 1e-13;
/// It covers the rounding of the bound's own sums.
const SAFETY: f64 = 1.001;
/// The same for a solve with a Hessian that is trustworthy.
const SAFETY_OF_HESSIAN: f64 = 1.2;
/// Such a solve has three digits or more.
const ERROR_OF_STEP: f64 = 1e-3;
/// Steps of conjugate gradients, at most.
const POLISHES: usize = 60;

/// The share of a target that forgotten probabilities may use up.
const FORGOTTEN: f64 = 0.5;
/// A likelier class is never forgotten, however light its row is.
const UNLIKELY: f64 = 1e-4;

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

/// From the gradient that is at hand. It reads no data if the bound is under `target` without.
pub fn plain(descent: &Descent, changes: &mut [f64], target: f64) -> f64 {
    let problem = descent.problem;
    let mut dual = Dual::new(descent, descent.site(), rounding_of_sums(problem));
    let bound = dual.bound();
    let Some(balance) = dual.balance.as_ref().filter(|_| bound > target) else { return bound };
    let intercepts = balance.solve(&descent.gradient[problem.penalised()..]);
    changes.chunks_exact_mut(problem.classes).for_each(|row| row.copy_from_slice(&intercepts));
    let step = Step::of_scores(problem, &descent.point.odds, changes);
    dual.take(1.0, &step, &sum_changes(problem, changes));
    bound.min(dual.bound())
}

/// It goes on until the bound is under `target`.
pub fn polished(descent: &Descent, site: Site, changes: &mut [f64], target: f64) -> f64 {
    let problem = descent.problem;
    let mut dual = Dual::new(descent, site, rounding_of_sums(problem).powi(2));
    let mut best = dual.bound();
    let mut left = site.gradient.to_vec();
    let mut direction = vec![0.0; left.len()];
    let mut last_fall = f64::INFINITY;
    for _ in 0..POLISHES {
        if best <= target || dual.reach > 1.0 || dual.distance.powi(2) > best {
            break;
        }
        let preconditioned = site.metric.solve(problem, &left);
        let fall = dot(&preconditioned, &left);
        direction
            .iter_mut()
            .zip(preconditioned)
            .for_each(|(d, new)| *d = new + fall / last_fall * *d);
        last_fall = fall;

        let step = Step::new(problem, site.odds, &direction, changes);
        let of_loss = sum_changes(problem, changes);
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

/// For a site whose preconditioner is its Hessian. It is infinite unless Newton's step is short.
pub fn by_curvature(problem: &Softmax, site: Site, changes: &mut [f64]) -> f64 {
    let Kind::Whole(whole) = site.metric else { return f64::INFINITY };
    let newton = site.metric.solve(problem, site.gradient);
    if Step::new(problem, site.odds, &newton, changes).reach > SHORT_STEP {
        return f64::INFINITY;
    }
    SAFETY_OF_HESSIAN * whole.decrement(site.gradient) + ROUNDING_OF_ODDS.powi(2)
}

/// With a Newton step in these `columns` and the intercepts alone. It is infinite unless the step is short.
///
/// No weights in `f64` leave a small gradient in a column of timestamps, but this needs none there.
pub fn by_columns(
    descent: &Descent,
    odds: &[f64],
    gradient: &[f64],
    columns: &[usize],
    changes: &mut [f64],
) -> f64 {
    let problem = descent.problem;
    let block = Whole::of_columns(problem, odds, &Ridge::exact(problem), columns.to_vec());
    if !block.is_trustworthy() {
        return f64::INFINITY;
    }
    let decrement = SAFETY_OF_HESSIAN * block.decrement(gradient);
    let newton = Kind::Whole(block).solve(problem, gradient);
    if Step::new(problem, odds, &newton, changes).reach > SHORT_STEP {
        return f64::INFINITY;
    }
    // In the block `R = ℓ2·d`, which the decrement has paid for.
    let mut rest = gradient[..problem.penalised()].to_vec();
    add(&mut rest, -1.0, &sum_changes(problem, changes));
    let mut squares = descent.survey.squares[..problem.matrix.columns()].to_vec();
    for &column in columns {
        rest[column * problem.classes..][..problem.classes].fill(0.0);
        squares[column] = 0.0;
    }
    // The true step would leave a slightly different `R`, by Cauchy and Schwarz at most this much.
    let error = squares.iter().sum::<f64>().sqrt() * ERROR_OF_STEP * decrement.sqrt();
    let distance = decrement.sqrt() + descent.drift + ROUNDING_OF_ODDS;
    SAFETY * (distance.powi(2) + (norm(&rest) + error).powi(2) / (2.0 * problem.l2))
}

/// Takes from each row the wrong classes that have next to no probability, and returns what that
/// adds to a bound. It is at most about the share [`FORGOTTEN`] of `target`.
pub fn forget(problem: &Softmax, odds: &mut [f64], target: f64) -> f64 {
    let is_unlikely = |row: usize, class: usize, odd: f64| {
        class != problem.labels[row] as usize && odd > 0.0 && odd <= UNLIKELY
    };
    // The least go first, a power of two at a time.
    let octave = |mass: f64| (mass.to_bits() >> (f64::MANTISSA_DIGITS - 1)) as usize;
    let mut masses = vec![0.0; octave(f64::INFINITY) + 1];
    for (row, odds) in odds.chunks_exact(problem.classes).enumerate() {
        for (_, odd) in (0..).zip(odds).filter(|&(class, &odd)| is_unlikely(row, class, odd)) {
            masses[octave(problem.share(row) * odd)] += problem.share(row) * odd;
        }
    }
    let mut spare = FORGOTTEN * target;
    let fits = |mass: &&f64| {
        spare -= *mass;
        spare >= 0.0
    };
    let octaves = masses.iter().take_while(fits).count();

    let mut added = 0.0;
    for (row, odds) in odds.chunks_exact_mut(problem.classes).enumerate() {
        let share = problem.share(row);
        let top = Odds(odds).top();
        let mut lost = 0.0;
        for (class, odd) in odds.iter_mut().enumerate() {
            if is_unlikely(row, class, *odd) && octave(share * *odd) < octaves {
                lost += std::mem::take(odd);
            }
        }
        odds[top] = 0.0;
        odds.iter_mut().for_each(|odd| *odd /= 1.0 - lost);
        odds[top] = -odds.iter().sum::<f64>().abs();
        added -= share * (-lost).ln_1p();
    }
    SAFETY * added
}

impl<'a> Dual<'a> {
    /// `θ = p`. The gradient's sums are off by `rounding` times the sizes of their terms.
    fn new(descent: &'a Descent, site: Site, rounding: f64) -> Self {
        let problem = descent.problem;
        let odds = site.odds;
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
            residual: site.gradient.to_vec(),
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
        let residual = norm(weights) + survey.row_norm() * (moved + self.error) + of_penalty;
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
        Self::of_scores(problem, odds, changes)
    }

    /// The same, where `changes` has the step's scores already.
    fn of_scores(problem: &Softmax, odds: &[f64], changes: &mut [f64]) -> Self {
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

/// What a [`Step`] takes from `R`.
fn sum_changes(problem: &Softmax, changes: &[f64]) -> Vec<f64> {
    let copy = |row, factors: &mut [f64]| factors.copy_from_slice(problem.of_row(changes, row));
    let [sums] = problem.sum_rows([Power::First], -1.0, copy);
    sums
}

/// A sum over the rows is off by at most this share of the sum of the sizes of its terms.
fn rounding_of_sums(problem: &Softmax) -> f64 {
    (problem.labels.len() + 4 * problem.classes) as f64 * f64::EPSILON
}
