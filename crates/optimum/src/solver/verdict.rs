//! What a proof has shown, and when to give up.

use ahb_core::Status;

use super::goal::Goal;

/// Long fits try a proof this often, to notice that they get nowhere.
const PERIOD: u64 = 500;
/// After this many failed proofs in a row with no lower value or estimate, rounding has the last word.
const PATIENCE: f64 = 12.0;
/// A failure counts this little while a row is being saturated: 1e100 takes up to 460 steps.
const SATURATING: f64 = 0.02;
/// An estimate is noisy, so it counts as lower only under this share of the lowest.
const LOWER_ESTIMATE: f64 = 0.9;
/// A value counts as lower if it fell by this share, which is some 500 roundings.
const LOWER_VALUE: f64 = 1e-13;
/// A value may be off by this share of itself.
pub const ROUNDING_OF_VALUE: f64 = 8.0 * f64::EPSILON;
/// To check an infimum, all columns get their Hessian if that costs at most this many iterations.
pub const WORTH_A_CHECK: f64 = 2000.0;
/// Without a penalty or a whole Hessian, an estimate of the gap may be too low by this factor.
pub const DISTRUST: f64 = 1e-6;
/// A Newton step that changes no row's log-odds by more than this is short: the curvature holds
/// along it. One that moves a row further away finds that row still on its way.
pub const SHORT_STEP: f64 = 0.5;
/// Without a penalty, a row that is on its way past this margin is taken to be separable.
pub const FAR_MARGIN: f64 = 10.0;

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

impl Verdict {
    pub fn status_or(&self, otherwise: Status) -> Status {
        if self.suffices { Status::Converged } else { otherwise }
    }

    /// Raised so that it bounds the gap of the rounded `value` too, unless the tolerance is finer.
    pub fn bound_for(&self, value: f64, goal: Goal) -> Option<f64> {
        let floor = (ROUNDING_OF_VALUE * value).min(goal.tolerance);
        self.bound.map(|bound| bound.max(floor))
    }
}

pub fn is_routine_check(iteration: u64) -> bool {
    iteration > 0 && iteration.is_multiple_of(PERIOD)
}

/// Counts failed proofs.
pub struct Patience {
    lowest_estimate: f64,
    lowest_value: f64,
    failures: f64,
}

impl Patience {
    pub fn new() -> Self {
        Self { lowest_estimate: f64::INFINITY, lowest_value: f64::INFINITY, failures: 0.0 }
    }

    /// After one more failure.
    pub fn is_lost(&mut self, value: f64, estimate: f64, verdict: &Verdict) -> bool {
        let has_gained = estimate < LOWER_ESTIMATE * self.lowest_estimate
            || value < (1.0 - LOWER_VALUE) * self.lowest_value;
        let weight = if verdict.receding.is_empty() { 1.0 } else { SATURATING };
        self.failures = if has_gained { 0.0 } else { self.failures + weight };
        self.lowest_estimate = self.lowest_estimate.min(estimate);
        self.lowest_value = self.lowest_value.min(value);
        self.failures > PATIENCE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patience_is_lost_only_without_progress() {
        let mut patience = Patience::new();
        let verdict = Verdict::default();
        assert!((0..100).all(|step| !patience.is_lost(1.0, 0.5f64.powi(step), &verdict)));
        let failures = (1..100).find(|_| patience.is_lost(1.0, 1.0, &verdict));
        assert_eq!(failures, Some(13));
    }
}
