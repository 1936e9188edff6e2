//! Methods that call the problem themselves, such as a Python generator, and so cannot be asked and told.
//! Their runs only follow them, and keep the averages.

use std::ops::Range;
use std::sync::Arc;

use ahb_methods::{Draw, NoisyObjective, Points, Problem, Run};

use crate::Error;
use crate::registry::Average;
use crate::rule::Rule;

/// Takes the steps of all runs that differ only in α.
pub trait Leader: Send {
    /// Has `followers` take the steps from these iterations. They pass by value, so that it can hand them
    /// to another thread.
    fn lead(&mut self, followers: Followers, iterations: Range<u64>) -> Result<Followers, Error>;
}

/// What a [`Leader`] begins with.
pub struct Brief {
    /// The problem.
    pub oracle: Oracle,
    /// `x₀`.
    pub start: Vec<f64>,
    /// One for each run.
    pub alphas: Vec<f64>,
}

/// A problem as the methods see it under one seed.
#[derive(Clone)]
pub struct Oracle {
    /// Without its noise.
    pub problem: Arc<dyn Problem>,
    /// From [`Instance::tagged`](crate::Instance::tagged).
    pub tag: Option<usize>,
    pub(crate) noise: Option<(Arc<dyn NoisyObjective + Send + Sync>, u64)>,
}

impl Oracle {
    /// The seed, if there is noise.
    pub fn seed(&self) -> Option<u64> {
        self.noise.as_ref().map(|&(_, seed)| seed)
    }

    /// The gradients for the step from `xₖ`.
    pub fn gradients(&self, k: u64, points: &Points, gradients: &mut Points) {
        match &self.noise {
            Some((noise, seed)) => noise.noisy_gradients(Draw::new(*seed, k), points, gradients),
            None => self.problem.gradients(points, gradients),
        }
    }

    /// The values that go with them.
    pub fn values(&self, k: u64, points: &Points, values: &mut [f64]) {
        let Some((noise, seed)) = &self.noise else { return self.problem.values(points, values) };
        for (value, x) in values.iter_mut().zip(points.iter()) {
            *value = noise.noisy_value(Draw::new(*seed, k), x).unwrap_or(f64::NAN);
        }
    }
}

/// The runs of a [`Leader`], in the order of its `alphas`.
pub struct Followers(pub(crate) Vec<Run<Rule, Average>>);

impl Followers {
    /// For each, whether it has not diverged.
    pub fn going(&self) -> Vec<bool> {
        self.0.iter().map(|run| run.ended().is_none()).collect()
    }

    /// Moves each to its point, given one after another, and counts the gradients that this took.
    pub fn follow(&mut self, points: &[f64], gradients: &[u64]) -> Result<(), Error> {
        let points = points.chunks((points.len() / self.0.len()).max(1));
        for ((run, point), &gradients) in self.0.iter_mut().zip(points).zip(gradients) {
            run.move_to(point, gradients)?;
        }
        Ok(())
    }
}
