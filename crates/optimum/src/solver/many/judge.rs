//! When to try a proof, and what it shows.

use ahb_core::{dot, norm};

use super::certificate;
use super::descent::Descent;
use super::diagonal::Diagonal;
use super::metric::{Kind, totals};
use super::whole::Whole;
use crate::solver::goal::Goal;
use crate::solver::verdict::{DISTRUST, Verdict, WORTH_A_CHECK, is_routine_check};

/// No bound is asked to be under this, which the rounding of the probabilities hides.
const FLOOR: f64 = 1e-24;
/// If the estimate is this far under the target, and the plain bound still over it, rounding is
/// likely to keep it there.
const FAR_UNDER: f64 = 1e-10;
/// So it is if the estimate has not halved in this many iterations.
const LULL: u64 = 12;
/// Within this factor of the target, a new preconditioner would come too late.
const NEARLY: f64 = 30.0;
/// The share of the tolerance that the classes which rows forget may have as their loss.
const FORGOTTEN: f64 = 0.5;

pub struct Judge {
    goal: Goal,
    lowest_estimate: f64,
    /// The iteration of that estimate, or of a later proof.
    since: u64,
    /// How far the last plain bound was over what the gradient's norm foretold.
    excess: f64,
}

impl Judge {
    pub fn new(goal: Goal) -> Self {
        Self { goal, lowest_estimate: f64::INFINITY, since: 0, excess: 1.0 }
    }

    pub fn note(&mut self, descent: &Descent, estimate: f64) {
        if estimate < 0.5 * self.lowest_estimate {
            self.lowest_estimate = estimate;
            self.since = descent.iterations;
        }
    }

    fn target(&self, descent: &Descent) -> f64 {
        self.goal.target(descent.gain).max(FLOOR)
    }

    pub fn is_ending(&self, descent: &Descent) -> bool {
        self.excess * foretold(descent) <= NEARLY * self.target(descent)
    }

    pub fn is_due(&self, descent: &Descent, estimate: f64) -> bool {
        let target = self.target(descent);
        let is_near = match descent.problem.l2 {
            0.0 if matches!(descent.metric.kind, Kind::Whole(_)) => estimate <= target,
            0.0 => estimate <= target && descent.gradient_norm() <= self.goal.tolerance,
            _ => self.excess * foretold(descent) <= target,
        };
        is_near || self.is_at_rest(descent, estimate) || is_routine_check(descent.iterations)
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
        if descent.problem.l2 == 0.0 {
            let is_near = estimate <= tolerance && is_near_infimum(descent, tolerance);
            let is_sharp = is_near && (estimate <= target || is_at_rest);
            return Verdict { suffices: is_near, is_sharp, ..Verdict::default() };
        }

        let mut bound = certificate::plain(descent);
        self.excess = (bound / foretold(descent)).clamp(1.0, NEARLY);
        if bound > target && is_at_rest {
            bound = bound.min(exact_bound(descent, target, estimate <= tolerance));
        }
        if bound > tolerance {
            // No loss is negative.
            let value = descent.problem.value_at(&descent.point);
            bound = bound.min(value * (1.0 + 8.0 * f64::EPSILON) + 2.0 * descent.drift);
        }
        let suffices = bound <= tolerance;
        let is_sharp = suffices && bound <= target;
        Verdict { bound: Some(bound), suffices, is_sharp, receding: Vec::new() }
    }
}

/// What the plain bound would be without intercepts or rounding.
fn foretold(descent: &Descent) -> f64 {
    let problem = descent.problem;
    let gradient = norm(&descent.gradient[..problem.penalised()]);
    if problem.l2 == 0.0 { f64::INFINITY } else { (gradient / (2.0 * problem.l2).sqrt()).powi(2) }
}

/// From exact scores and an exact gradient, which the next step has too.
fn exact_bound(descent: &mut Descent, target: f64, is_promising: bool) -> f64 {
    let problem = descent.problem;
    descent.refresh();
    let mut changes = std::mem::take(&mut descent.changes);
    let aim = if is_promising { target } else { f64::INFINITY };
    let mut bound = certificate::polished(descent, &mut changes, aim);
    if bound > aim && descent.metric.whole_cost <= WORTH_A_CHECK {
        descent.metric.renew_whole(problem, &descent.point.odds, descent.iterations);
        bound = bound.min(certificate::polished(descent, &mut changes, target));
        let Descent { point, gradient, metric, drift, .. } = &*descent;
        if bound > target && matches!(&metric.kind, Kind::Whole(whole) if whole.is_trustworthy()) {
            let newton = metric.kind.solve(problem, gradient);
            let found =
                certificate::by_curvature(problem, &point.odds, gradient, &newton, &mut changes);
            bound = bound.min((found.sqrt() + drift).powi(2));
        }
    }
    descent.changes = changes;
    descent.estimate();
    bound
}

/// Without a penalty, where there may be no minimum to prove.
///
/// If a row forgets the wrong classes that have next to no probability, the infimum falls, and by
/// little. What remains has a minimum, to which the certificate applies. It is no proof, since
/// columns that are dependent to within rounding are taken to be dependent, and since on wide data
/// an estimate stands in for the certificate.
fn is_near_infimum(descent: &mut Descent, tolerance: f64) -> bool {
    let problem = descent.problem;
    descent.refresh();
    descent.estimate();
    if problem.value_at(&descent.point) <= tolerance {
        return true;
    }
    let mut point = descent.point.clone();
    let least = FORGOTTEN * tolerance / point.odds.len() as f64;
    for (row, odds) in point.odds.chunks_exact_mut(problem.classes).enumerate() {
        let share = problem.share(row);
        for (class, odd) in odds.iter_mut().enumerate() {
            let is_wrong = class != problem.labels[row] as usize && odd.is_sign_positive();
            if is_wrong && share * *odd <= least && *odd <= tolerance {
                *odd = 0.0;
            }
        }
        let others: f64 = odds.iter().filter(|odd| odd.is_sign_positive()).sum();
        odds.iter_mut().filter(|odd| odd.is_sign_negative()).for_each(|odd| *odd = -others.abs());
    }
    let gradient = problem.exact_gradient(&point);
    let spare = (1.0 - FORGOTTEN) * tolerance;
    if descent.metric.whole_cost > WORTH_A_CHECK {
        let uphill = Kind::Diagonal(Diagonal::new(problem, &point.odds)).solve(problem, &gradient);
        let trust = if norm(&gradient) <= tolerance { 1.0 } else { DISTRUST };
        return dot(&gradient, &uphill).abs() <= trust * spare;
    }
    let whole = Whole::new(problem, &point.odds, &totals(problem, &point.odds));
    let newton = Kind::Whole(whole).solve(problem, &gradient);
    certificate::by_curvature(problem, &point.odds, &gradient, &newton, &mut descent.changes)
        <= spare
}
