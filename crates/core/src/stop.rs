use std::time::{Duration, Instant};

use crate::{Status, norm};

/// When a run ends: at an iteration, or sooner if any other criterion is met.
///
/// The criteria apply to the point that the method returns. For an average that is not where
/// the step's gradient is taken, so a gradient criterion costs a second gradient;
/// [`checked_every`](Self::checked_every) spreads that cost.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Stop {
    iterations: u64,
    gradient_norm: Option<f64>,
    value: Option<f64>,
    time: Option<Duration>,
    period: u64,
    order: f64,
}

impl Stop {
    /// Ends at `x_N` with `N = iterations`. A resumed run counts from its first start.
    pub fn after(iterations: u64) -> Self {
        Self { iterations, gradient_norm: None, value: None, time: None, period: 1, order: 2.0 }
    }

    /// Also ends once `‖∇f‖₂ ≤ tolerance`.
    pub fn or_gradient_below(self, tolerance: f64) -> Self {
        Self { gradient_norm: Some(tolerance), ..self }
    }

    /// Measures the gradient in the `order`-norm instead. Infinity takes its largest entry.
    pub fn in_norm(self, order: f64) -> Self {
        Self { order, ..self }
    }

    /// The size of `gradient`, as the criterion measures it.
    #[inline]
    pub fn size_of(&self, gradient: &[f64]) -> f64 {
        let euclidean = norm(gradient);
        if self.order == 2.0 || euclidean == 0.0 || !euclidean.is_finite() {
            return euclidean;
        }
        // In units of the largest entry no power overflows.
        let largest = gradient.iter().fold(0.0, |largest, slope| slope.abs().max(largest));
        let powers = gradient.iter().map(|slope| (slope.abs() / largest).powf(self.order));
        largest * powers.sum::<f64>().powf(self.order.recip())
    }

    /// Also ends once `f ≤ target`.
    pub fn or_value_below(self, target: f64) -> Self {
        Self { value: Some(target), ..self }
    }

    /// Also ends once this call has run for `limit`.
    pub fn or_time(self, limit: Duration) -> Self {
        Self { time: Some(limit), ..self }
    }

    /// Looks at the gradient, the value and the clock only every `period` iterations,
    /// and at the last.
    pub fn checked_every(self, period: u64) -> Self {
        Self { period: period.max(1), ..self }
    }

    /// The first iteration after `iteration` at which [`check`](Self::check) could end a run.
    #[inline]
    pub fn next_check(&self, iteration: u64) -> u64 {
        let has_criteria =
            self.gradient_norm.is_some() || self.value.is_some() || self.time.is_some();
        let periodic = iteration.saturating_add(1).checked_next_multiple_of(self.period);
        periodic.filter(|_| has_criteria).map_or(self.iterations, |next| next.min(self.iterations))
    }

    /// The status with which to end at `iteration`, if any. The closures run only when needed.
    #[inline]
    pub fn check(
        &self,
        iteration: u64,
        started: Instant,
        gradient_norm: impl FnOnce() -> f64,
        value: impl FnOnce() -> f64,
    ) -> Option<Status> {
        let is_last = iteration >= self.iterations;
        if self.period > 1 && !is_last && !iteration.is_multiple_of(self.period) {
            None
        } else if self.gradient_norm.is_some_and(|tolerance| gradient_norm() <= tolerance)
            || self.value.is_some_and(|target| value() <= target)
        {
            Some(Status::Converged)
        } else if is_last {
            Some(Status::Completed)
        } else {
            self.time.is_some_and(|limit| started.elapsed() >= limit).then_some(Status::TimedOut)
        }
    }
}
