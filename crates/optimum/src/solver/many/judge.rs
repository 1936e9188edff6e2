//! When to try a proof, and what it shows.

use ahb_core::{dot, norm};

use super::certificate;
use super::descent::Descent;
use super::diagonal::Diagonal;
use super::metric::{Kind, Site};
use super::ridge::Ridge;
use super::whole::Whole;
use crate::solver::goal::Goal;
use crate::solver::verdict::{
    DISTRUST, ROUNDING_OF_VALUE, Verdict, WORTH_A_CHECK, is_routine_check,
};

/// No bound is asked to be under this, which the rounding of the probabilities hides.
const FLOOR: f64 = 1e-24;
/// If the estimate is this far under the target, and the plain bound still over it, rounding is
/// likely to keep it there.
const FAR_UNDER: f64 = 1e-10;
/// So it is if the estimate has not halved in this many iterations,
const LULL: u64 = 12;
/// nor the value fallen by this share of the target.
const STILL_GAINING: f64 = 0.1;
/// Fewer iterations might all lie on a plateau.
const LONG_FIT: u64 = 200;
/// A forecast is corrected by at most this factor, which a far point may exceed by chance.
const LARGEST_EXCESS: f64 = 30.0;
/// The shares of the target up to which rows forget, in turn. Too much can unbalance a light row.
const FORGETTING: [f64; 3] = [1e-6, 1e-3, 1.0];

pub struct Judge {
    pub goal: Goal,
    lowest_estimate: f64,
    gain: f64,
    /// The last iteration with news of either, or with a proof.
    since: u64,
    /// After a proof that took a Hessian, the steps get as much time.
    next_proof: u64,
    /// For each iteration, the lowest [`forecast`] so far.
    lows: Vec<f64>,
    /// For each iteration, how far `f` had fallen.
    gains: Vec<f64>,
    forecast: f64,
    /// How far the last plain bound was over its forecast.
    excess: f64,
}

impl Judge {
    pub fn new(goal: Goal) -> Self {
        Self {
            goal,
            lowest_estimate: f64::INFINITY,
            gain: 0.0,
            since: 0,
            next_proof: 0,
            lows: Vec::new(),
            gains: Vec::new(),
            forecast: f64::INFINITY,
            excess: 1.0,
        }
    }

    /// Takes note of a new gradient, and guesses how many more iterations there will be.
    pub fn foresee(&mut self, descent: &Descent) -> f64 {
        self.forecast = forecast(descent);
        let low = self.lows.last().map_or(self.forecast, |low| low.min(self.forecast));
        self.lows.push(low);
        // At the pace of the later half.
        let span = self.lows.len() / 2;
        let pace = (self.lows[self.lows.len() - 1 - span] / low).ln() / span as f64;
        let way = (self.excess * self.forecast / self.target(descent)).ln();
        if pace > 0.0 && way > 0.0 {
            way / pace
        } else if way <= 0.0 && self.excess < LARGEST_EXCESS {
            0.0
        } else {
            f64::INFINITY
        }
    }

    pub fn note(&mut self, descent: &Descent, estimate: f64) {
        self.gains.push(descent.gain);
        let has_gained = descent.gain - self.gain > STILL_GAINING * self.target(descent);
        if has_gained || estimate < 0.5 * self.lowest_estimate {
            self.lowest_estimate = self.lowest_estimate.min(estimate);
            self.gain = descent.gain;
            self.since = descent.iterations;
        }
    }

    fn target(&self, descent: &Descent) -> f64 {
        self.goal.target(descent.gain).max(FLOOR)
    }

    pub fn is_due(&self, descent: &Descent, estimate: f64) -> bool {
        let target = self.target(descent);
        let is_near = match descent.problem.l2 {
            0.0 if descent.metric.whole_cost <= WORTH_A_CHECK => estimate <= target,
            0.0 => {
                estimate <= target
                    && (norm(&descent.gradient) <= self.goal.tolerance || self.is_flat(descent))
            }
            _ => self.excess * self.forecast <= target,
        };
        let is_promising = is_near || self.is_at_rest(descent, estimate);
        (is_promising && descent.iterations >= self.next_proof)
            || descent.is_stuck
            || is_routine_check(descent.iterations)
    }

    /// Without a penalty or a whole Hessian: whether the later half of a long fit has gained nothing.
    ///
    /// Where most rows are separable, the gradient takes many times as long to vanish. If the gap
    /// falls like `1/k` or faster, what is left of it is at most what that half has gained.
    fn is_flat(&self, descent: &Descent) -> bool {
        descent.metric.whole_cost > WORTH_A_CHECK
            && descent.iterations >= LONG_FIT
            && descent.gain - self.gains[self.gains.len() / 2] <= self.target(descent)
    }

    /// Whether more steps are unlikely to help the plain bound.
    fn is_at_rest(&self, descent: &Descent, estimate: f64) -> bool {
        let is_small = estimate <= self.goal.tolerance.max(Goal::USUAL_TOLERANCE);
        descent.is_stuck
            || estimate <= FAR_UNDER * self.target(descent)
            || (is_small && descent.iterations >= self.since + LULL)
    }

    pub fn prove(&mut self, descent: &mut Descent, estimate: f64, is_last: bool) -> Verdict {
        let target = self.target(descent);
        let tolerance = self.goal.tolerance;
        let is_at_rest = is_last || self.is_at_rest(descent, estimate);
        if is_at_rest {
            self.since = descent.iterations;
        }
        let cost = descent.metric.whole_cost;
        if (is_at_rest || descent.problem.l2 == 0.0) && cost <= WORTH_A_CHECK {
            self.next_proof = descent.iterations + cost as u64;
        }
        let mut changes = std::mem::take(&mut descent.changes);
        if descent.problem.l2 == 0.0 {
            let is_near = estimate <= tolerance
                && (self.is_flat(descent) || is_near_infimum(descent, &mut changes, tolerance));
            descent.changes = changes;
            let is_sharp = is_near && (estimate <= target || is_at_rest);
            return Verdict { suffices: is_near, is_sharp, ..Verdict::default() };
        }

        let mut bound = certificate::plain(descent, &mut changes, target);
        self.excess = (bound / self.forecast).clamp(1.0, LARGEST_EXCESS);
        if bound > target && is_at_rest {
            bound = bound.min(exact_bound(descent, &mut changes, target, estimate <= tolerance));
        }
        descent.changes = changes;
        if bound > tolerance {
            // No loss is negative.
            let value = descent.problem.value_at(&descent.point);
            bound = bound.min(value * (1.0 + ROUNDING_OF_VALUE) + 2.0 * descent.drift);
        }
        let suffices = bound <= tolerance;
        let is_sharp = suffices && bound <= target;
        Verdict { bound: Some(bound), suffices, is_sharp, receding: Vec::new() }
    }
}

/// About what the plain bound would be, without rounding.
fn forecast(descent: &Descent) -> f64 {
    let Descent { problem, gradient, metric, .. } = descent;
    let weights = &gradient[..problem.penalised()];
    let square = match &metric.kind {
        _ if problem.l2 == 0.0 => return f64::INFINITY,
        Kind::Diagonal(diagonal) | Kind::Blocks(diagonal, ..) => diagonal.centred_square(gradient),
        Kind::Whole(_) => dot(weights, weights),
    };
    square / (2.0 * problem.l2)
}

/// From exact scores and an exact gradient, which the next step has too.
fn exact_bound(descent: &mut Descent, changes: &mut [f64], target: f64, is_promising: bool) -> f64 {
    let problem = descent.problem;
    descent.refresh();
    let aim = if is_promising { target } else { f64::INFINITY };
    let large = descent.survey.large_columns(problem);
    let by_large_columns = |odds: &[f64], gradient: &[f64], changes: &mut [f64]| match large[..] {
        [] => f64::INFINITY,
        _ => certificate::by_columns(descent, odds, gradient, &large, changes),
    };
    let mut bound = by_large_columns(&descent.point.odds, &descent.gradient, changes);
    if bound > aim {
        bound = bound.min(certificate::polished(descent, descent.site(), changes, aim));
    }
    // A row with a huge value may still be on its way.
    for share in FORGETTING.into_iter().filter(|_| !large.is_empty()) {
        if bound > aim {
            let mut odds = descent.point.odds.clone();
            let lost = certificate::forget(problem, &mut odds, share * target);
            let gradient = problem.exact_gradient(&descent.point.x, &odds);
            bound = bound.min(lost + by_large_columns(&odds, &gradient, changes));
        }
    }
    if bound > aim && descent.metric.whole_cost <= WORTH_A_CHECK {
        descent.metric.make_exact(problem, &descent.point.odds, descent.iterations);
        bound = bound.min(with_hessian(descent, descent.site(), changes, target));
        for share in FORGETTING {
            if bound <= target {
                break;
            }
            let rest = |site: Site, lost| with_hessian(descent, site, changes, target - lost);
            bound = bound.min(forgetting(descent, share * target, rest));
        }
    }
    descent.estimate();
    bound
}

fn with_hessian(descent: &Descent, site: Site, changes: &mut [f64], target: f64) -> f64 {
    let bound = certificate::polished(descent, site, changes, target);
    if bound <= target || !matches!(site.metric, Kind::Whole(whole) if whole.is_trustworthy()) {
        return bound;
    }
    let found = certificate::by_curvature(descent.problem, site, changes);
    bound.min((found.sqrt() + descent.drift).powi(2))
}

/// What it costs for rows to [forget](certificate::forget) what is unlikely, plus the `bound` at that site,
/// which is told the cost. The site has the Hessian, if that is affordable.
fn forgetting(descent: &Descent, target: f64, bound: impl FnOnce(Site, f64) -> f64) -> f64 {
    let problem = descent.problem;
    let mut odds = descent.point.odds.clone();
    let lost = certificate::forget(problem, &mut odds, target);
    let metric = if descent.metric.whole_cost <= WORTH_A_CHECK {
        Kind::Whole(Whole::new(problem, &odds, &Ridge::exact(problem)))
    } else {
        Kind::Diagonal(Diagonal::new(problem, &odds, &Ridge::exact(problem), None))
    };
    let gradient = problem.exact_gradient(&descent.point.x, &odds);
    lost + bound(Site { odds: &odds, gradient: &gradient, metric: &metric }, lost)
}

/// Without a penalty, where there may be no minimum to prove.
///
/// If a row forgets the wrong classes that have next to no probability, the infimum falls, and by
/// little. What remains has a minimum, to which the certificate applies. It is no proof, since
/// columns that are dependent to within rounding are taken to be dependent, and since on wide data
/// an estimate stands in for the certificate.
fn is_near_infimum(descent: &mut Descent, changes: &mut [f64], tolerance: f64) -> bool {
    let problem = descent.problem;
    descent.refresh();
    descent.estimate();
    if problem.value_at(&descent.point) <= tolerance {
        return true;
    }
    let left = |site @ Site { gradient, metric, .. }: Site, _| {
        if let Kind::Whole(_) = metric {
            return certificate::by_curvature(problem, site, changes);
        }
        let trust = if norm(gradient) <= tolerance { 1.0 } else { DISTRUST };
        dot(gradient, &metric.solve(problem, gradient)).abs() / trust
    };
    forgetting(descent, tolerance, left) <= tolerance
}
