//! Restarts that the gradient calls for.

use serde::{Deserialize, Serialize};

use crate::{Evaluation, Momentum, Optimizer, Position, Query, Step, Update};

/// A rule that restarts whenever a step has led uphill: `∇f·(xₖ₊₁ − xₖ) > 0` (O'Donoghue and Candès, 2015).
/// So it needs no `μ`. Its momentum then begins anew, while its step size keeps to its schedule.
///
/// ```
/// use ahb_methods::{Accelerated, GradientRestart, Method, Momentum, Stop};
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient.copy_from_slice(&[x[0], 1e3 * x[1]]);
///     0.5 * x[0] * x[0] + 500.0 * x[1] * x[1]
/// };
/// let (rule, stop) = (Accelerated::new(1e-3)?, Stop::after(1000));
/// let restarted = Method::plain(GradientRestart::new(rule)).minimize(&f, &[1.0, 1.0], stop)?;
/// assert!(restarted.value < 1e-10 * rule.minimize(&f, &[1.0, 1.0], stop)?.value);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct GradientRestart<M> {
    rule: M,
    is_from_average: bool,
    /// The iteration of the last restart.
    since: u64,
}

impl<M: Momentum> GradientRestart<M> {
    /// A restart drops the momentum.
    pub fn new(rule: M) -> Self {
        Self { rule, is_from_average: false, since: 0 }
    }

    /// A restart also moves to the average since the one before. With heavy ball and the uniform average,
    /// that is R-AHB with stages that find their own length.
    pub fn from_average(rule: M) -> Self {
        Self { rule, is_from_average: true, since: 0 }
    }

    fn step(&self, k: u64) -> Step {
        let alpha = self.rule.step(k).alpha;
        match k.saturating_sub(self.since) {
            0 => Step::new(alpha, 0.0),
            age => Step { alpha, ..self.rule.step(age) },
        }
    }
}

impl<M: Momentum> Optimizer for GradientRestart<M> {
    fn begin(&mut self, _start: &[f64]) {
        self.since = 0;
    }

    fn query(&self, at: Position, point: &mut [f64]) -> Query {
        self.step(at.iteration).query(at, point)
    }

    fn schedule(&self) -> Option<&dyn Momentum> {
        Some(&self.rule)
    }

    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
        let step = self.step(at.iteration);
        let mut slope = 0.0;
        for ((x, previous), g) in x.iter().zip(at.previous).zip(at.gradient) {
            slope += g * (step.beta * (x - previous) - step.alpha * g);
        }
        step.take(x, at.previous, at.gradient);
        if slope > 0.0 {
            self.since = at.iteration + 1;
            if self.is_from_average {
                return Update::Restart;
            }
        }
        Update::Moved
    }

    fn may_restart(&self) -> bool {
        self.is_from_average
    }
}
