//! The rivals of averaging under noise: a step that decays, and a method that needs no schedule.

use std::f64::consts::PI;
use std::ops::Range;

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

/// A schedule for the step size: it rises from zero, holds, and falls to zero. By default it only holds.
///
/// ```
/// use ahb_methods::{Decay, Pace};
///
/// let pace = Pace::warming_up(10).decaying(Decay::Linear, 80..100);
/// assert_eq!([5, 10, 80, 95].map(|k| pace.factor(k)), [0.5, 1.0, 1.0, 0.25]);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pace {
    warmup: u64,
    /// With the iterations at which it begins and ends.
    decay: Option<(Decay, u64, u64)>,
}

impl Pace {
    /// The step from `xₖ` is multiplied by `min(1, k/W)`, for `W = iterations`.
    pub fn warming_up(iterations: u64) -> Self {
        Self { warmup: iterations, decay: None }
    }

    /// It also decays over `iterations`, but not before the warm-up is over.
    #[must_use]
    pub fn decaying(self, decay: Decay, iterations: Range<u64>) -> Self {
        Self { decay: Some((decay, iterations.start.max(self.warmup), iterations.end)), ..self }
    }

    /// What the step from `xₖ` is multiplied by.
    pub fn factor(&self, k: u64) -> f64 {
        match self.decay {
            _ if k < self.warmup => k as f64 / self.warmup as f64,
            Some((_, _, end)) if k >= end => 0.0,
            Some((decay, start, end)) if k >= start => {
                let left = (end - k) as f64 / (end - start) as f64;
                match decay {
                    Decay::Linear => left,
                    // Unlike 1 + cos, this keeps its digits near the end.
                    Decay::Cosine => (PI / 2.0 * left).sin().powi(2),
                }
            }
            _ => 1.0,
        }
    }

    /// `rule` at this pace. It ends where the decay does.
    pub fn of<M: Momentum>(self, rule: M) -> Paced<M> {
        Paced { rule, pace: self }
    }

    fn scaled(&self, step: Step, k: u64) -> Step {
        Step { alpha: self.factor(k) * step.alpha, ..step }
    }
}

/// Any rule at a [`Pace`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Paced<M> {
    rule: M,
    pace: Pace,
}

impl<M: Momentum> Momentum for Paced<M> {
    fn step(&self, k: u64) -> Step {
        self.pace.scaled(self.rule.step(k), k)
    }

    forward_restarts!();

    fn last_iteration(&self) -> Option<u64> {
        self.rule.last_iteration().into_iter().chain(self.pace.decay.map(|(_, _, end)| end)).min()
    }

    fn is_steady(&self) -> bool {
        self.pace == Pace::default() && self.rule.is_steady()
    }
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
        Pace::default().decaying(self.decay, 0..self.iterations).scaled(self.rule.step(k), k)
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
        Pace::warming_up(self.iterations).scaled(self.rule.step(k), k)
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

    /// The method with its authors' warm-up, which [`WarmedUp`] is not: it also changes the average.
    pub fn warmed_up(self, iterations: u64) -> WarmedUpScheduleFree {
        WarmedUpScheduleFree { plain: self, warmup: iterations }
    }
}

impl Momentum for ScheduleFree {
    #[inline]
    fn step(&self, k: u64) -> Step {
        let (before, after) = (k.saturating_sub(1) as f64, k as f64 + 1.0);
        Step::new(self.alpha / after, before / after).looking_ahead((1.0 - self.beta) * before)
    }
}

/// [`ScheduleFree`] with a warm-up over `W` iterations, as in optax: `z` steps by `α·min(1, k/W)`, and `x` is
/// the mean of the `zₖ` with the weights `min(1, k/W)²`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WarmedUpScheduleFree {
    plain: ScheduleFree,
    warmup: u64,
}

impl WarmedUpScheduleFree {
    /// The sum of the weights of `z₁ … zₖ`, over the last of them.
    fn effective_count(&self, k: u64) -> f64 {
        let rising = k.min(self.warmup).max(1) as f64;
        // Σi² over i ≤ n is n(n + 1)(2n + 1)/6.
        (rising + 1.0) * (2.0 * rising + 1.0) / (6.0 * rising) + (k.max(1) as f64 - rising)
    }
}

impl Momentum for WarmedUpScheduleFree {
    fn step(&self, k: u64) -> Step {
        let ScheduleFree { alpha, beta } = self.plain;
        let alpha = alpha * Pace::warming_up(self.warmup).factor(k);
        let (before, after) = (self.effective_count(k) - 1.0, self.effective_count(k + 1));
        Step::new(alpha / after, before / after).looking_ahead((1.0 - beta) * before)
    }
}
