//! When to try a proof, and what it shows.

use super::block::Block;
use super::certificate::{self, RESOLUTION};
use super::descent::{Descent, NOISE};
use crate::solver::verdict::{DISTRUST, Verdict, WORTH_A_CHECK, is_routine_check};
use crate::training::Precision;

/// The plain gradient must bound the gap by this share of the target, since the exact one differs.
const PLAIN_ROOM: f64 = 0.8;
/// An estimate must be under this share of the target, since it is rough.
const ESTIMATE_ROOM: f64 = 0.5;
/// Newton steps close in so much faster that the plain bound may be this power further off.
const NEWTON_REACH: i32 = 4;
/// The share of the tolerance that the rows which are left out may have as their loss.
const LEFT_OUT: f64 = 0.5;

pub fn is_due(descent: &Descent, estimate: f64) -> bool {
    let waited = |since: u64| (descent.iterations - since) as f64;
    let has_waited = descent.last_proof.is_none_or(|at| waited(at) >= descent.metric.cost);
    let is_promising = is_near(descent, estimate) || estimate < NOISE * descent.scale;
    descent.is_stuck || is_routine_check(descent.iterations) || (has_waited && is_promising)
}

fn is_near(descent: &Descent, estimate: f64) -> bool {
    let target = descent.goal.target(descent.gain);
    let l2 = descent.training.l2;
    if l2 == 0.0 {
        // With a large gradient, only a far smaller estimate means anything. A whole Hessian can
        // check it sooner, before separable rows recede into rounding.
        let is_level = descent.gradient_norm <= descent.goal.tolerance;
        let share = if descent.metric.is_whole() { DISTRUST } else { DISTRUST * target };
        return estimate <= target * if is_level { 1.0 } else { share };
    }
    // A proof by curvature costs a Hessian, so it waits while a few steps may do without it.
    let plain = certificate::by_strong_convexity(descent.gradient_norm, l2);
    let reach = if descent.metric.is_whole() { NEWTON_REACH } else { 1 };
    let is_out_of_reach = plain > target * (1.0 + descent.metric.cost).powi(reach);
    plain <= PLAIN_ROOM * target || (estimate <= ESTIMATE_ROOM * target && is_out_of_reach)
}

/// Bounds the gap from fresh margins and an exact gradient.
pub fn prove(descent: &mut Descent, estimate: f64, is_last: bool) -> Verdict {
    let training = descent.training;
    let tolerance = descent.goal.tolerance;
    let target = descent.goal.target(descent.gain);
    training.refresh(&mut descent.point);
    descent.differentiate(Precision::Double);
    descent.last_proof = Some(descent.iterations);

    let mut bound = by_penalty(descent);
    let mut receding = Vec::new();
    let mut is_flat =
        training.l2 == 0.0 && descent.gradient_norm <= tolerance && estimate <= target;
    let is_worth_a_hessian =
        is_last || descent.is_stuck || estimate <= tolerance.max(NOISE * descent.scale);
    if bound > target && !is_flat && is_worth_a_hessian {
        descent.renew_exactly();
        let Descent { point, gradient, metric, .. } = &*descent;
        let sharper = certificate::by_curvature(training, point, gradient, &metric.block);
        bound = bound.min(sharper.decrement + sharper.rest);
        receding = sharper.receding;
        if bound > target {
            descent.precision = Precision::Double;
            is_flat =
                training.l2 == 0.0 && descent.metric.is_whole() && is_near_infimum(descent, target);
        }
    }
    let proved = bound + RESOLUTION * descent.scale;
    let suffices = proved <= tolerance || is_flat;
    Verdict {
        bound: Some(proved).filter(|&proved| proved <= if is_flat { tolerance } else { f64::MAX }),
        is_sharp: suffices && (is_flat || bound <= target),
        suffices,
        receding,
    }
}

/// What strong convexity proves, once an intercept is minimised out.
pub fn by_penalty(descent: &Descent) -> f64 {
    let Descent { training, point, gradient, .. } = descent;
    let Some(ones) = training.design.ones().filter(|_| training.l2 > 0.0) else {
        return certificate::by_strong_convexity(descent.gradient_norm, training.l2);
    };
    let intercept = Block::of_ones(training, point, ones);
    let bound = certificate::by_curvature(training, point, gradient, &intercept);
    bound.decrement + bound.rest
}

/// Without a penalty, where there may be no minimum to prove.
///
/// No loss is negative, so leaving out the rows whose loss is tiny lowers the infimum, and by little.
/// What remains has a minimum, to which the certificate applies. It is no proof, since columns that
/// are dependent to within rounding are taken to be dependent, and since on wide data an estimate
/// stands in for the certificate.
pub fn is_near_infimum(descent: &mut Descent, tolerance: f64) -> bool {
    let training = descent.training;
    let mut point = descent.point.clone();
    let mut lost = 0.0;
    let rows = (0..point.margins.len()).filter(|_| !training.loss.is_quadratic());
    let mut losses: Vec<(f64, usize)> = rows
        .map(|row| {
            (training.weight(row) * training.loss.value(point.margins[row]) / training.rows(), row)
        })
        .collect();
    let mut spare = LEFT_OUT * tolerance;
    losses.retain(|&(loss, _)| loss <= spare);
    losses.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    for (loss, row) in losses {
        if loss <= spare {
            lost += loss;
            spare -= loss;
            (point.residuals[row], point.curvatures[row]) = (0.0, 0.0);
        }
    }
    let gradient = training.gradient_of(&point.x, &point.residuals, Precision::Double);
    let metric = &mut descent.metric;
    let mut past = descent.iterations as f64;
    if let Some(cost) = metric.columns.whole_cost().filter(|&cost| cost <= WORTH_A_CHECK) {
        past = past.max(cost + 1.0);
    }
    metric.renew_as_after(&point, past, Precision::Double);
    let left = match metric.is_whole() {
        true => certificate::by_curvature(training, &point, &gradient, &metric.block).decrement,
        false => metric.estimate(&gradient),
    };
    let is_near = lost + left <= tolerance;
    // The rows that were left out are needed again: for the next step, or to count the separable ones.
    if !is_near || descent.metric.is_whole() {
        descent.renew_exactly();
    }
    is_near
}
