//! When to try a proof, what it shows, and when to give up.

use ahb_kernels::Loss;

use super::block::Block;
use super::certificate::{self, Obstacle, RESOLUTION};
use super::descent::{Descent, NOISE};
use super::goal::Goal;
use crate::training::{Precision, Training};

/// After this many failed proofs in a row with no lower value or estimate, rounding has the last word.
const PATIENCE: f64 = 12.0;
/// A failure counts this little while a row is being saturated: 1e100 takes up to 460 steps.
const SATURATING: f64 = 0.02;
/// Long fits are tried this often, to notice that they get nowhere.
const PERIOD: u64 = 500;
/// To check an infimum, all columns get their Hessian if that costs at most this many iterations.
const WORTH_A_CHECK: f64 = 2000.0;

/// What is known of the gap at one iterate.
#[derive(Default)]
pub struct Verdict {
    /// A proved bound.
    pub bound: Option<f64>,
    /// The gap is within the tolerance; or there is no penalty, and `f` is flat.
    pub suffices: bool,
    /// It is small beside what has been gained, too.
    pub is_sharp: bool,
    /// The rows that are still on their way to the right side.
    pub receding: Vec<usize>,
}

pub struct Judge {
    goal: Goal,
    last_proof: Option<u64>,
    lowest_estimate: f64,
    lowest_value: f64,
    failures: f64,
}

impl Judge {
    pub fn new(goal: Goal) -> Self {
        Self {
            goal,
            last_proof: None,
            lowest_estimate: f64::INFINITY,
            lowest_value: f64::INFINITY,
            failures: 0.0,
        }
    }

    fn target(&self, descent: &Descent) -> f64 {
        self.goal.tolerance.min(self.goal.share_of_gain * descent.gain)
    }

    /// A proof by curvature costs a Hessian, so it waits while a few steps may do without it.
    pub fn is_due(&self, descent: &Descent, estimate: f64) -> bool {
        let (target, cost, l2) = (self.target(descent), descent.metric.cost, descent.training.l2);
        let plain = certificate::by_strong_convexity(descent.gradient_norm, l2);
        let is_near = if l2 > 0.0 {
            let is_out_of_reach =
                plain > target * (1.0 + cost).powi(if descent.metric.is_whole() { 4 } else { 1 });
            plain <= 0.8 * target || (estimate <= target / 2.0 && is_out_of_reach)
        } else {
            estimate
                <= target
                    * if descent.gradient_norm <= self.goal.tolerance { 1.0 } else { 1e-6 * target }
        };
        let has_waited = self.last_proof.is_none_or(|at| (descent.iterations - at) as f64 >= cost);
        let is_long = descent.iterations.is_multiple_of(PERIOD) && descent.iterations > 0;
        descent.is_stuck || is_long || (has_waited && (is_near || estimate < NOISE * descent.scale))
    }

    /// Bounds the gap from fresh margins and an exact gradient.
    pub fn prove(&mut self, descent: &mut Descent, estimate: f64, is_last: bool) -> Verdict {
        let (training, tolerance, target) =
            (descent.training, self.goal.tolerance, self.target(descent));
        training.refresh(&mut descent.point);
        descent.differentiate(Precision::Double);
        self.last_proof = Some(descent.iterations);

        let (mut bound, mut receding) = (by_penalty(descent), Vec::new());
        let mut is_flat =
            training.l2 == 0.0 && descent.gradient_norm <= tolerance && estimate <= target;
        if bound > target
            && !is_flat
            && (is_last || descent.is_stuck || estimate <= tolerance.max(NOISE * descent.scale))
        {
            descent.renew_exactly();
            match certificate::by_curvature(
                training,
                &descent.point,
                &descent.gradient,
                &descent.metric.block,
            ) {
                Ok(sharper) => bound = bound.min(sharper.decrement + sharper.rest),
                Err(Obstacle::LongStep(rows)) => receding = rows,
                Err(Obstacle::Rounding) => {}
            }
            if bound > target {
                descent.use_double_precision();
                is_flat = training.l2 == 0.0
                    && descent.metric.is_whole()
                    && is_near_infimum(descent, target);
            }
        }
        let proved = bound + RESOLUTION * descent.scale;
        let suffices = proved <= tolerance || is_flat;
        Verdict {
            bound: Some(proved)
                .filter(|&proved| proved <= if is_flat { tolerance } else { f64::MAX }),
            is_sharp: suffices && (is_flat || bound <= target),
            suffices,
            receding,
        }
    }

    /// Counts a failed proof, and tells whether it is time to give up.
    pub fn has_stalled(&mut self, descent: &Descent, estimate: f64, verdict: &Verdict) -> bool {
        let value = descent.training.value(&descent.point);
        let has_gained =
            estimate < 0.9 * self.lowest_estimate || value < (1.0 - 1e-13) * self.lowest_value;
        let weight = if verdict.receding.is_empty() { 1.0 } else { SATURATING };
        self.failures = if has_gained { 0.0 } else { self.failures + weight };
        (self.lowest_estimate, self.lowest_value) =
            (self.lowest_estimate.min(estimate), self.lowest_value.min(value));
        self.failures > PATIENCE
    }
}

/// What strong convexity proves, once an intercept is minimised out.
fn by_penalty(descent: &Descent) -> f64 {
    let Descent { training, point, gradient, .. } = descent;
    let Some(ones) = training.design.ones().filter(|_| training.l2 > 0.0) else {
        return certificate::by_strong_convexity(descent.gradient_norm, training.l2);
    };
    let bound = certificate::by_curvature(
        training,
        point,
        gradient,
        &Block::of_ones(training, point, ones),
    );
    bound.map_or(f64::INFINITY, |bound| bound.decrement + bound.rest)
}

/// Without a penalty, where there may be no minimum to prove.
///
/// No loss is negative, so leaving out the rows whose loss is tiny lowers the infimum, and by little.
/// What remains has a minimum, to which the certificate applies. It is no proof, since columns that
/// are dependent to within rounding are taken to be dependent, and since on wide data an estimate
/// stands in for the certificate.
pub fn is_near_infimum(descent: &mut Descent, tolerance: f64) -> bool {
    let (training, mut point): (&Training, _) = (descent.training, descent.point.clone());
    let mut lost = 0.0;
    let rows = (0..point.margins.len()).filter(|_| training.loss != Loss::Squared);
    let mut losses: Vec<(f64, usize)> = rows
        .map(|row| {
            (training.weight(row) * training.row_loss(point.margins[row]) / training.rows(), row)
        })
        .collect();
    losses.retain(|&(loss, _)| loss <= tolerance / 2.0);
    losses.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut spare = tolerance / 2.0;
    for (loss, row) in losses {
        if loss <= spare {
            (lost, spare) = (lost + loss, spare - loss);
            (point.misses[row], point.curvatures[row]) = (0.0, 0.0);
        }
    }
    let gradient = training.gradient_of(&point.x, &point.misses, Precision::Double);
    let (metric, past) = (&mut descent.metric, descent.iterations as f64);
    let past = metric
        .whole_cost()
        .filter(|&cost| cost <= WORTH_A_CHECK)
        .map_or(past, |cost| past.max(cost + 1.0));
    metric.renew_as_after(training, &point, past, Precision::Double);
    let left = match metric.is_whole() {
        true => certificate::by_curvature(training, &point, &gradient, &metric.block)
            .map_or(f64::INFINITY, |bound| bound.decrement),
        false => metric.estimate(&gradient, training.l2),
    };
    let is_near = lost + left <= tolerance;
    if !is_near {
        descent.renew_exactly();
    }
    is_near
}
