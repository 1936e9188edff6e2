//! A line for each iteration.

use tracing::Level;

use super::Phases;
use super::verdict::Verdict;

/// The target of those lines in `tracing`. Their level is `DEBUG`.
pub const ITERATIONS: &str = "ahb::iterations";

/// The `α` and `β` of a step.
#[derive(Clone, Copy, Default)]
pub struct Pace {
    pub alpha: f64,
    pub beta: f64,
}

pub struct Report {
    /// What the gradient alone says of the gap. It is infinite without a penalty.
    pub bound: f64,
    /// Of the step that led here.
    pub pace: Pace,
    /// For the next step.
    pub preconditioner: String,
}

pub fn line(solver: &impl Phases, verdict: Option<&Verdict>) {
    if !tracing::enabled!(target: ITERATIONS, Level::DEBUG) {
        return;
    }
    let iteration = solver.iterations();
    if iteration == 0 {
        let header = row(["iteration", "value", "gap ≤", "α", "β", "preconditioner"]);
        tracing::debug!(target: ITERATIONS, "{header}");
    }
    let Report { bound, pace, preconditioner } = solver.report();
    // No loss is negative, so the value is a bound too.
    let value = solver.value();
    let bound = verdict.and_then(|verdict| verdict.bound).unwrap_or(bound).min(value);
    let of_step = |number: f64| if iteration == 0 { "-".into() } else { format!("{number:.2e}") };
    let line = row([
        &iteration.to_string(),
        &format!("{value:.12e}"),
        &format!("{bound:.2e}"),
        &of_step(pace.alpha),
        &of_step(pace.beta),
        &preconditioner,
    ]);
    tracing::debug!(target: ITERATIONS, "{line}");
}

fn row([iteration, value, bound, alpha, beta, preconditioner]: [&str; 6]) -> String {
    format!("{iteration:>9}  {value:>19}  {bound:>9}  {alpha:>9}  {beta:>9}  {preconditioner}")
}
