//! Heavy ball with a preconditioner `M`: `xₖ₊₁ = xₖ − αₖ·M⁻¹∇f(xₖ) + βₖ(xₖ − xₖ₋₁)`.
//!
//! [`run`] is the loop. [`binary`] has its phases for two classes and for squares, and [`many`] for
//! any number of classes. Both find their steps on the rows' cached scores, so that an iteration
//! reads the data once each way.

pub mod binary;
mod factor;
mod goal;
mod log;
pub mod many;
mod root;
mod verdict;

use std::ops::ControlFlow;

use ahb_core::Status;

pub use self::factor::WIDEST;
pub use self::goal::{Goal, Progress, Solution};
pub use self::log::ITERATIONS;
use self::log::Report;
use self::verdict::{Patience, Verdict};

/// A curvature is raised to this, so that its inverse is finite.
const LEAST_CURVATURE: f64 = 1e-280;
/// A new preconditioner disturbs the momentum, but an old one holds back the columns whose rows
/// have lost their curvature since. So a cheap one is kept for at most this many iterations.
const LONGEST_WAIT: f64 = 10.0;

/// It is told of each iteration, and may interrupt.
pub type Watch<'a> = dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a;

/// What [`run`] asks of a problem at its present iterate.
trait Phases {
    fn iterations(&self) -> u64;

    fn value(&self) -> f64;

    /// Renews the preconditioner if that is due, and returns a rough estimate of the gap.
    fn precondition(&mut self) -> f64;

    /// Whether there is no penalty and every row is right, so that there is no minimum.
    fn is_separated(&self) -> bool;

    /// Whether more steps are hopeless, though they still gain a little.
    fn is_exhausted(&self) -> bool {
        false
    }

    /// A proof costs more than a step, so it is tried only when it may succeed.
    fn is_proof_due(&self, estimate: f64) -> bool;

    fn prove(&mut self, estimate: f64, is_last: bool) -> Verdict;

    /// Acts on what a failed proof has shown.
    fn recover(&mut self, _verdict: &Verdict) {}

    fn step(&mut self);

    /// For the log. It may read the data, and changes nothing.
    fn report(&self) -> Report;

    fn finish(self, status: Status, verdict: &Verdict) -> Solution;
}

fn run(mut solver: impl Phases, goal: Goal, watch: &mut Watch) -> Solution {
    let mut patience = Patience::new();
    loop {
        let estimate = solver.precondition();

        let iteration = solver.iterations();
        let has_no_minimum = goal.ends_if_separable && solver.is_separated();
        if has_no_minimum || watch(Progress { iteration, gap: estimate }).is_break() {
            return solver.finish(Status::Interrupted, &Verdict::default());
        }

        let is_out_of_steps = iteration >= goal.max_iterations;
        let is_last = is_out_of_steps || solver.is_exhausted();
        let is_due = is_last || solver.is_proof_due(estimate);
        let verdict = is_due.then(|| solver.prove(estimate, is_last));
        log::line(&solver, verdict.as_ref());

        if let Some(verdict) = verdict {
            if verdict.is_sharp || is_out_of_steps {
                return solver.finish(verdict.status_or(Status::Completed), &verdict);
            }
            if is_last || patience.is_lost(solver.value(), estimate, &verdict) {
                return solver.finish(verdict.status_or(Status::Stalled), &verdict);
            }
            solver.recover(&verdict);
        }

        solver.step();
    }
}

/// The value and the certificate where `solver` stands, with no step.
fn judge_in_place(mut solver: impl Phases, otherwise: Status) -> Solution {
    let estimate = solver.precondition();
    let verdict = solver.prove(estimate, true);
    solver.finish(verdict.status_or(otherwise), &verdict)
}
