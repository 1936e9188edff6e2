//! The rivals of averaging under noise: a step that decays, and a method that needs no schedule.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

use crate::error::{require, require_step};
use crate::{Error, Momentum, Step, bits};

/// A schedule changes the step alone.
macro_rules! forward_restarts {
    () => {
        fn next_restart(&self, k: u64) -> Option<u64> {
            self.rule.next_restart(k)
        }

        fn is_averaged(&self, k: u64) -> bool {
            self.rule.is_averaged(k)
        }
    };
}

/// How a step falls to zero over `N` iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Decay {
    /// `αₖ = α·(1 − k/N)`.
    Linear,
    /// `αₖ = α·(1 + cos(πk/N))/2`.
    Cosine,
}

/// Any rule, with a step that decays. It ends at iteration `N`.
///
/// ```
/// use ahb_methods::{Decay, Decayed, HeavyBall, Momentum};
///
/// let rule = Decayed::new(HeavyBall::new(0.5, 0.9)?, Decay::Linear, 100)?;
/// assert_eq!((rule.step(75).alpha, rule.step(75).beta), (0.125, 0.9));
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decayed<M> {
    rule: M,
    decay: Decay,
    iterations: u64,
}

impl<M: Momentum> Decayed<M> {
    /// `rule`, with its step decaying over `iterations`.
    pub fn new(rule: M, decay: Decay, iterations: u64) -> Result<Self, Error> {
        require(iterations > 0, "the length of a decay", 0.0, "at least 1")?;
        Ok(Self { rule, decay, iterations })
    }
}

impl<M: Momentum> Momentum for Decayed<M> {
    fn step(&self, k: u64) -> Step {
        let left = self.iterations.saturating_sub(k) as f64 / self.iterations as f64;
        let factor = match self.decay {
            Decay::Linear => left,
            // Unlike 1 + cos, this keeps its digits near the end.
            Decay::Cosine => (PI / 2.0 * left).sin().powi(2),
        };
        let step = self.rule.step(k);
        Step { alpha: factor * step.alpha, ..step }
    }

    forward_restarts!();

    fn last_iteration(&self) -> Option<u64> {
        Some(self.rule.last_iteration().unwrap_or(u64::MAX).min(self.iterations))
    }
}

/// Any rule, with the step from `xₖ` multiplied by `min(1, k/W)`.
///
/// ```
/// use ahb_methods::{HeavyBall, Momentum, WarmedUp};
///
/// let rule = WarmedUp::new(HeavyBall::gradient_descent(0.5)?, 4);
/// assert_eq!([0, 1, 4, 9].map(|k| rule.step(k).alpha), [0.0, 0.125, 0.5, 0.5]);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WarmedUp<M> {
    rule: M,
    iterations: u64,
}

impl<M: Momentum> WarmedUp<M> {
    /// `rule`, with its step rising over `W = iterations`; 0 changes nothing.
    pub fn new(rule: M, iterations: u64) -> Self {
        Self { rule, iterations }
    }
}

impl<M: Momentum> Momentum for WarmedUp<M> {
    fn step(&self, k: u64) -> Step {
        let (step, factor) = (
            self.rule.step(k),
            if k < self.iterations { k as f64 / self.iterations as f64 } else { 1.0 },
        );
        Step { alpha: factor * step.alpha, ..step }
    }

    forward_restarts!();

    fn last_iteration(&self) -> Option<u64> {
        self.rule.last_iteration()
    }
}

/// The schedule-free method (Defazio and others, 2024), which returns `x`:
///
/// `y = (1 − β)z + βx`, `z ← z − α∇f(y)`, `x ← x + (z − x)/(k + 1)`.
///
/// Since `z = xₖ + (k − 1)(xₖ − xₖ₋₁)`, that is one more [`Step`], and `z` need not be stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ScheduleFree {
    #[serde(with = "bits")]
    alpha: f64,
    #[serde(with = "bits")]
    beta: f64,
}

impl ScheduleFree {
    /// The method with `α > 0` and `β ∈ [0, 1]`; its authors take 0.9.
    pub fn new(alpha: f64, beta: f64) -> Result<Self, Error> {
        require_step(alpha, beta)?;
        Ok(Self { alpha, beta })
    }
}

impl Momentum for ScheduleFree {
    #[inline]
    fn step(&self, k: u64) -> Step {
        let (before, after) = (k.saturating_sub(1) as f64, k as f64 + 1.0);
        Step::new(self.alpha / after, before / after).looking_ahead((1.0 - self.beta) * before)
    }
}
