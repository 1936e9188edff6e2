use serde::{Deserialize, Serialize};

use crate::error::{require_length, require_start};
use crate::{Averaging, Error, Objective, Optimizer, Outcome, Run, Stop, Weighted};

/// A [`Momentum`](crate::Momentum) rule or any other [`Optimizer`], with or without an average of its iterates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Method<M, A = Weighted> {
    pub(crate) rule: M,
    pub(crate) averaging: Option<A>,
}

impl<M: Optimizer> Method<M> {
    /// The method that returns the rule's last iterate.
    pub fn plain(rule: M) -> Self {
        Self::new(rule, None)
    }
}

impl<M: Optimizer, A: Averaging> Method<M, A> {
    /// For an averaging that is chosen at run time, such as a built [`Scheme`](crate::Scheme).
    pub fn new(rule: M, averaging: Option<A>) -> Self {
        Self { rule, averaging }
    }

    /// Runs from `start` until `stop` is met.
    pub fn minimize<F: Objective + ?Sized>(
        &self,
        objective: &F,
        start: &[f64],
        stop: Stop,
    ) -> Result<Outcome, Error>
    where
        Self: Clone,
    {
        self.clone().start(start)?.minimize(objective, stop)
    }

    /// A run at iteration 0, to observe, step, save or resume.
    pub fn start(self, start: &[f64]) -> Result<Run<M, A>, Error> {
        require_start(start)?;
        let mut run = Run::new(self.rule, start);
        self.averaging.map(|averaging| run.add_average(averaging)).transpose()?;
        Ok(run)
    }

    /// A run at iteration 1, with both `x₀` and `x₁` given.
    pub fn start_from(self, first: &[f64], second: &[f64]) -> Result<Run<M, A>, Error> {
        require_start(second)?;
        require_length(first.len(), second.len())?;
        let mut run = self.start(first)?;
        run.move_to(second, 0)?;
        Ok(run)
    }
}
