//! Rules in which the average feeds back into the iterates.

use serde::{Deserialize, Serialize};

use crate::error::{require, require_step};
use crate::{Error, Momentum, Step, bits};

/// One stage of a restarted method: `Nₜ`, `αₜ` and `βₜ`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stage {
    iterations: u64,
    #[serde(with = "bits")]
    alpha: f64,
    #[serde(with = "bits")]
    beta: f64,
}

impl Stage {
    /// A stage of at least one iteration.
    pub fn new(iterations: u64, alpha: f64, beta: f64) -> Result<Self, Error> {
        require(iterations > 0, "a stage's length", 0.0, "at least 1")?;
        require_step(alpha, beta)?;
        Ok(Self { iterations, alpha, beta })
    }

    /// The stage's length `Nₜ`.
    pub fn iterations(&self) -> u64 {
        self.iterations
    }

    fn step(&self) -> Step {
        Step::new(self.alpha, self.beta)
    }
}

/// The restarts of Algorithm 4: each stage starts, with a gradient step, from the average of
/// the stage before. [`rahb`](crate::rahb) adds the uniform average.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Restarted {
    /// Each stage, with the iteration at which it ends.
    stages: Vec<(u64, Stage)>,
    /// Whether the last stage repeats without end.
    repeats: bool,
}

impl Restarted {
    /// Runs the stages in turn, and then ends.
    pub fn new(stages: impl IntoIterator<Item = Stage>) -> Result<Self, Error> {
        let with_end = |end: &mut u64, stage: Stage| {
            *end = end.saturating_add(stage.iterations);
            Some((*end, stage))
        };
        let stages: Vec<_> = stages.into_iter().scan(0, with_end).collect();
        require(!stages.is_empty(), "the number of stages", 0.0, "at least 1")?;
        Ok(Self { stages, repeats: false })
    }

    /// Repeats one stage until the [`Stop`](crate::Stop) is met.
    pub fn repeating(stage: Stage) -> Self {
        Self { stages: vec![(stage.iterations, stage)], repeats: true }
    }

    fn first_ending_from(&self, k: u64) -> Option<&(u64, Stage)> {
        self.stages.get(self.stages.partition_point(|&(end, _)| end < k))
    }
}

impl Momentum for Restarted {
    fn step(&self, k: u64) -> Step {
        let stage = self.first_ending_from(k + 1).or(self.stages.last());
        stage.map_or(Step::new(0.0, 0.0), |(_, stage)| stage.step())
    }

    fn next_restart(&self, k: u64) -> Option<u64> {
        match self.first_ending_from(k) {
            Some(&(end, _)) => Some(end),
            None if self.repeats => k.checked_next_multiple_of(self.stages.last()?.0),
            None => None,
        }
    }

    fn last_iteration(&self) -> Option<u64> {
        self.stages.last().filter(|_| !self.repeats).map(|&(end, _)| end)
    }
}

/// The hand-over that section 4.1 suggests: average through the transient, then restart as
/// plain heavy ball from the average. Both phases begin with a gradient step.
///
/// ```
/// use ahb_methods::{HandOver, Momentum, Stage, Uniform, Weighted, rules};
///
/// let fast = rules::optimal(1e4, 1.0)?;
/// let method = HandOver::new(Stage::new(500, 1e-4, 0.999)?, fast.alpha, fast.beta)?
///     .averaged(Weighted::new(Uniform));
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HandOver {
    transient: Stage,
    after: Stage,
}

impl HandOver {
    /// Runs `transient`, and then heavy ball with `alpha` and `beta`.
    pub fn new(transient: Stage, alpha: f64, beta: f64) -> Result<Self, Error> {
        Ok(Self { transient, after: Stage::new(1, alpha, beta)? })
    }
}

impl Momentum for HandOver {
    fn step(&self, k: u64) -> Step {
        if k < self.transient.iterations { self.transient.step() } else { self.after.step() }
    }

    fn next_restart(&self, k: u64) -> Option<u64> {
        self.is_averaged(k).then_some(self.transient.iterations)
    }

    fn is_averaged(&self, k: u64) -> bool {
        k <= self.transient.iterations
    }
}
