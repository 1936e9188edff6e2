use crate::error::require_sound;
use crate::{Averaging, Draw, Error, NoisyObjective, Objective, Optimizer, Points, Run};

/// Advances many runs together, so that the objective reads its data once for all of them.
/// Each run gets the bits that it would get alone.
#[derive(Clone, Debug)]
pub struct Lockstep {
    queries: Points,
    gradients: Points,
    values: Vec<f64>,
    /// The runs that have yet to take this step, and whether each has a query.
    waiting: Vec<(usize, bool)>,
}

impl Lockstep {
    /// Buffers for runs of this dimension.
    pub fn new(dimension: usize) -> Self {
        let empty = Points::zeros(dimension, 0);
        Self { queries: empty.clone(), gradients: empty, values: Vec::new(), waiting: Vec::new() }
    }

    /// Takes one step of every run. Runs that have ended leave the batch.
    pub fn step<F: Objective + ?Sized, M: Optimizer, A: Averaging>(
        &mut self,
        objective: &F,
        runs: &mut [Run<M, A>],
    ) -> Result<(), Error> {
        self.advance(objective.dimension(), runs, |queries, values, gradients| {
            if let Some(values) = values {
                objective.values(queries, values);
            }
            objective.gradients(queries, gradients);
            require_sound(objective.take_failure())
        })
    }

    /// As [`step`](Self::step), with the noise of `draw` for every run.
    pub fn step_noisy<F: NoisyObjective + ?Sized, M: Optimizer, A: Averaging>(
        &mut self,
        objective: &F,
        draw: Draw,
        runs: &mut [Run<M, A>],
    ) -> Result<(), Error> {
        self.advance(objective.dimension(), runs, |queries, values, gradients| {
            for (value, x) in values.into_iter().flatten().zip(queries.iter()) {
                *value = objective.noisy_value(draw, x).ok_or(Error::NoValue)?;
            }
            objective.noisy_gradients(draw, queries, gradients);
            require_sound(objective.take_failure())
        })
    }

    /// `evaluate` writes the gradients at some points, and their values if there is room for those.
    fn advance<M: Optimizer, A: Averaging>(
        &mut self,
        expected: Option<usize>,
        runs: &mut [Run<M, A>],
        evaluate: impl Fn(&Points, Option<&mut [f64]>, &mut Points) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { queries, gradients, values, waiting } = self;
        let dimension = queries.dimension();
        waiting.clear();
        for (index, run) in runs.iter().enumerate() {
            run.require_dimension(expected.unwrap_or(dimension))?;
            run.require_dimension(dimension)?;
            waiting.push((index, false));
        }
        while !waiting.is_empty() {
            queries.resize(0);
            let mut needs_values = false;
            for (index, has_query) in waiting.iter_mut() {
                needs_values |= runs[*index].needs_value();
                *has_query = runs[*index].query().inspect(|x| queries.push(x)).is_some();
            }
            gradients.resize(queries.len());
            values.resize(queries.len(), f64::NAN);
            evaluate(queries, needs_values.then_some(values), gradients)?;

            let (mut answered, mut unfinished) = (0, 0);
            for place in 0..waiting.len() {
                let (index, has_query) = waiting[place];
                let run = &mut runs[index];
                let iteration = run.iteration();
                if has_query {
                    let gradient = &gradients.as_slice()[answered * dimension..][..dimension];
                    run.step_with_value(values[answered], gradient)?;
                    answered += 1;
                } else {
                    run.step_with_value(f64::NAN, &[])?;
                }
                if run.iteration() == iteration && run.ended().is_none() {
                    waiting[unfinished] = waiting[place];
                    unfinished += 1;
                }
            }
            waiting.truncate(unfinished);
        }
        Ok(())
    }
}
