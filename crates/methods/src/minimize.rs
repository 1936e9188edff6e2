//! The loop that drives one run to its stop.

use std::ops::ControlFlow;
use std::time::Instant;

use ahb_core::norm;

use crate::{Averaging, Error, Momentum, Objective, Run, Status, Stop};

/// Where a run ended, and why.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// Why it ended.
    pub status: Status,
    /// The method's output. After a divergence, the output at the last finite iterate.
    pub point: Vec<f64>,
    /// `f` at `point`.
    pub value: f64,
    /// `‖∇f‖₂` at `point`.
    pub gradient_norm: f64,
    /// The iteration at which it ended.
    pub iterations: u64,
    /// How many gradients the steps used. Those that only served the [`Stop`] do not count.
    pub gradients: u64,
}

impl<M: Momentum, A: Averaging> Run<M, A> {
    /// Continues until `stop` is met. Nothing is allocated inside the loop.
    pub fn minimize<F: Objective + ?Sized>(
        &mut self,
        objective: &F,
        stop: Stop,
    ) -> Result<Outcome, Error> {
        self.minimize_observed(objective, stop, |_| ControlFlow::Continue(()))
    }

    /// As [`minimize`](Self::minimize), and shows `observer` the run at every iteration, the
    /// first and the last included. `ControlFlow::Break` ends the run.
    pub fn minimize_observed<F: Objective + ?Sized>(
        &mut self,
        objective: &F,
        stop: Stop,
        mut observer: impl FnMut(&mut Self) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        let dimension = objective.dimension().unwrap_or(self.iterate().len());
        self.require_dimension(dimension)?;
        let (mut gradient, mut scratch) = (vec![0.0; dimension], vec![0.0; dimension]);
        let started = Instant::now();

        let status = 'run: loop {
            // Whether `gradient` already holds the one that the next step needs.
            let mut has_gradient = false;
            if self.ended() == Some(Status::Diverged) {
                break Status::Diverged;
            } else if observer(self).is_break() {
                break Status::Interrupted;
            }
            let (iteration, is_reusable) = (self.iteration(), self.queries_its_output());
            let output = self.output();
            let gradient_norm = || {
                objective.gradient(output, &mut gradient);
                has_gradient = is_reusable;
                norm(&gradient)
            };
            let value = || objective.value_with_scratch(output, &mut scratch);
            if let Some(status) =
                stop.check(iteration, started, gradient_norm, value).or(self.ended())
            {
                break status;
            }

            // A loop of its own until the next check, since a cheap objective feels every branch.
            let next_check = stop.next_check(iteration);
            loop {
                if !std::mem::take(&mut has_gradient)
                    && let Some(x) = self.query()
                {
                    objective.gradient(x, &mut gradient);
                }
                self.step(&gradient)?;
                if self.iteration() >= next_check || self.ended().is_some() {
                    break;
                } else if observer(self).is_break() {
                    break 'run Status::Interrupted;
                }
            }
        };

        let point = self.output().to_vec();
        objective.gradient(&point, &mut gradient);
        Ok(Outcome {
            status,
            value: objective.value_with_scratch(&point, &mut scratch),
            gradient_norm: norm(&gradient),
            point,
            iterations: self.iteration(),
            gradients: self.gradients(),
        })
    }
}
