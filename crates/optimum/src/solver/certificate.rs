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
//! of columns, the others keep their part of the norm.

use ahb_core::norm;
use ahb_kernels::Exact;

use super::block::Block;
use super::training::{Point, Precision, Training, rounded};

/// Rounding in the probabilities adds less than this to any bound.
pub const RESOLUTION: f64 = 1e-28;
/// Past this margin a row's curvature is under 1e-260, and it keeps its probability.
const SATURATED: f64 = 600.0;

/// `‖∇f‖²/(2·ℓ2)`.
pub fn by_strong_convexity(gradient_norm: f64, l2: f64) -> f64 {
    if l2 > 0.0 { (gradient_norm / l2.sqrt()).powi(2) / 2.0 } else { f64::INFINITY }
}

/// Why the curvature proves nothing.
pub enum Obstacle {
    /// The Newton step is too long. It would raise the margins of these rows by over ½.
    LongStep(Vec<usize>),
    Rounding,
}

/// For a point with fresh margins, and the block and the exact gradient there.
pub fn by_curvature(
    training: &Training,
    point: &Point,
    gradient: &[Exact],
    block: &Block,
) -> Result<f64, Obstacle> {
    let mut step = vec![0.0; point.x.len()];
    let decrement = block.solve(gradient, &mut step);
    let mut changes = training.margins(&step, Precision::Double);
    changes
        .iter_mut()
        .zip(&point.margins)
        .filter(|(_, z)| z.abs() > SATURATED)
        .for_each(|(u, _)| *u = 0.0);
    if !(block.is_exact && decrement.is_finite()) {
        return Err(Obstacle::Rounding);
    } else if !changes.iter().all(|u| u.abs() <= 0.5) {
        return Err(Obstacle::LongStep(
            (0..changes.len()).filter(|&row| changes[row] < -0.5).collect(),
        ));
    } else if block.columns.len() == step.len() {
        return Ok(decrement);
    }
    let rows = point.misses.iter().zip(&point.curvatures).zip(changes);
    let predicted: Vec<f64> = rows.map(|((miss, curvature), u)| miss + curvature * u).collect();
    let mut rest = rounded(&training.gradient(&point.x, &predicted, Precision::Double));
    block.columns.iter().for_each(|&column| rest[column] = 0.0);
    let rest = norm(&rest);
    Ok(decrement + if rest > 0.0 { 1.2 * by_strong_convexity(rest, training.l2) } else { 0.0 })
}
