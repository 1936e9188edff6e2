use crate::error::require_sound;
use crate::{Averaging, Draw, Error, Momentum, NoisyObjective, Objective, Points, Run};

/// Advances many runs together, so that the objective reads its data once for all of them.
/// Each run gets the bits that it would get alone.
#[derive(Clone, Debug)]
pub struct Lockstep {
    queries: Points,
    gradients: Points,
    has_query: Vec<bool>,
}

impl Lockstep {
    /// Buffers for runs of this dimension.
    pub fn new(dimension: usize) -> Self {
        let empty = Points::zeros(dimension, 0);
        Self { queries: empty.clone(), gradients: empty, has_query: Vec::new() }
    }

    /// Takes one step of every run. Runs that have ended leave the batch.
    pub fn step<F: Objective + ?Sized, M: Momentum, A: Averaging>(
        &mut self,
        objective: &F,
        runs: &mut [Run<M, A>],
    ) -> Result<(), Error> {
        self.collect_queries(objective.dimension(), runs)?;
        objective.gradients(&self.queries, &mut self.gradients);
        require_sound(objective.take_failure())?;
        self.apply_gradients(runs)
    }

    /// As [`step`](Self::step), with the noise of `draw` for every run.
    pub fn step_noisy<F: NoisyObjective + ?Sized, M: Momentum, A: Averaging>(
        &mut self,
        objective: &F,
        draw: Draw,
        runs: &mut [Run<M, A>],
    ) -> Result<(), Error> {
        self.collect_queries(objective.dimension(), runs)?;
        objective.noisy_gradients(draw, &self.queries, &mut self.gradients);
        require_sound(objective.take_failure())?;
        self.apply_gradients(runs)
    }

    fn collect_queries<M: Momentum, A: Averaging>(
        &mut self,
        expected: Option<usize>,
        runs: &mut [Run<M, A>],
    ) -> Result<(), Error> {
        let dimension = self.queries.dimension();
        self.queries.resize(0);
        self.has_query.clear();
        for run in runs {
            run.require_dimension(expected.unwrap_or(dimension))?;
            run.require_dimension(dimension)?;
            let query = run.query();
            self.has_query.push(query.is_some());
            query.inspect(|x| self.queries.push(x));
        }
        self.gradients.resize(self.queries.len());
        Ok(())
    }

    fn apply_gradients<M: Momentum, A: Averaging>(
        &self,
        runs: &mut [Run<M, A>],
    ) -> Result<(), Error> {
        let mut gradients = self.gradients.iter();
        runs.iter_mut().zip(&self.has_query).try_for_each(|(run, &has_query)| {
            let gradient = if has_query { gradients.next() } else { None };
            run.step(gradient.unwrap_or_default())
        })
    }
}
