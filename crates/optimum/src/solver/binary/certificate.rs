//! Proved bounds on `f(x) − f*`, by duality.
//!
//! Let `pᵢ` be the probability of row `i`'s wrong label, and `wᵢ = pᵢ(1 − pᵢ)`. For any other
//! probabilities `θᵢ`, the duality gap is
//!
//! `Σ KL(θᵢ‖pᵢ)/m + ‖ℓ2·x − Σ θᵢ·yᵢ·aᵢ/m‖²/(2·ℓ2) ≥ f(x) − f*`.
//!
//! With `θ = p` that is `‖∇f‖²/(2·ℓ2)`, which a column near 1e12 keeps large for ever. So take a
//! Newton step `−d`, with `λ² = ∇fᵀd = dᵀHd`, and the probabilities that it predicts:
//! `θᵢ = pᵢ + wᵢ·uᵢ`, where `uᵢ = yᵢ·aᵢᵀd`. The vector in the norm is then `ℓ2·d`. If all `|uᵢ| ≤ ½`,
//! each `θᵢ` is a probability with `KL ≤ 0.62·wᵢ·uᵢ²`, and so `f(x) − f* ≤ 0.62·λ²`, whatever the
//! units. Bach's (2010) condition `R·λ ≤ ½` implies ours, since `|uᵢ| ≤ R·λ`.
//!
//! The bound is stated as `λ²`; the rest is room for rounding in `H`. If the step moves only a block
//! of columns, the others keep their part `r` of the vector, which adds `‖r‖²/(2·ℓ2)`.
//!
//! That `r` is computed from our rounded `d`, but the bound needs the `r*` of the true one, which
//! differs by some `e`. For any `t > 0`, `‖r + e‖² ≤ (1 + t)·‖r‖² + (1 + 1/t)·‖e‖²`. We take
//! `t = 0.2`, so the other columns count 1.2 times, and `6‖e‖²/(2·ℓ2)` falls to the room in `λ²`.
//!
//! An intercept has no `ℓ2`, so its part of the vector must vanish: it is always in the block, where
//! the Newton step sees to that. A row's weight multiplies its terms throughout. For squares the step
//! is exact, and needs no bound on `u`.

use ahb_core::norm;

use super::block::Block;
use crate::solver::verdict::SHORT_STEP;
use crate::training::{Gradient, Point, Precision, Training};

/// Rounding in the probabilities adds less than this share of `f(0)` to any bound.
pub const RESOLUTION: f64 = 1e-28;
/// `1 + t` above.
pub const REST_FACTOR: f64 = 1.2;
/// Past this margin a row's curvature is under 1e-260, and it keeps its probability.
const SATURATED: f64 = 600.0;

/// `‖∇f‖²/(2·ℓ2)`.
pub fn by_strong_convexity(gradient_norm: f64, l2: f64) -> f64 {
    if l2 > 0.0 { (gradient_norm / l2.sqrt()).powi(2) / 2.0 } else { f64::INFINITY }
}

/// The two parts of a bound.
pub struct Bound {
    /// `λ²`. It is infinite if rounding, or a Newton step that is too long, spoils the proof.
    pub decrement: f64,
    /// From the columns that the step does not move.
    pub rest: f64,
    /// The rows whose margins such a step would raise by over ½.
    pub receding: Vec<usize>,
}

/// For a point with fresh margins, and the block and the exact gradient there.
pub fn by_curvature(
    training: &Training,
    point: &Point,
    gradient: &Gradient,
    block: &Block,
) -> Bound {
    let unproved = Bound { decrement: f64::INFINITY, rest: 0.0, receding: Vec::new() };
    let (inside, decrement) = block.newton_step(gradient);
    if !(block.is_exact && decrement.is_finite()) {
        return unproved;
    }
    let mut step = vec![0.0; point.x.len()];
    block.scatter(&inside, &mut step);
    let mut changes = training.margins(&step, Precision::Double);
    if !training.loss.is_quadratic() {
        for ((u, z), curvature) in changes.iter_mut().zip(&point.margins).zip(&point.curvatures) {
            *u = if z.abs() > SATURATED || *curvature == 0.0 { 0.0 } else { *u };
        }
        if !changes.iter().all(|u| u.abs() <= SHORT_STEP) {
            let receding = (0..changes.len()).filter(|&row| changes[row] < -SHORT_STEP).collect();
            return Bound { receding, ..unproved };
        }
    }
    if block.columns.len() == step.len() && block.dependent.is_empty() {
        return Bound { decrement, rest: 0.0, receding: Vec::new() };
    }
    let rows = point.residuals.iter().zip(&point.curvatures).zip(changes);
    let predicted: Vec<f64> =
        rows.map(|((residual, curvature), u)| residual + curvature * u).collect();
    let mut rest = training.gradient_of(&point.x, &predicted, Precision::Double).rounded;
    let moved = (0..block.columns.len()).filter(|place| !block.dependent.contains(place));
    moved.for_each(|place| rest[block.columns[place]] = 0.0);
    let rest = norm(&rest);
    let rest = if rest > 0.0 { REST_FACTOR * by_strong_convexity(rest, training.l2) } else { 0.0 };
    Bound { decrement, rest, receding: Vec::new() }
}
