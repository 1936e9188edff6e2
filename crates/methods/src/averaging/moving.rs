//! The averages that people use under noise. Each stores one vector.

use serde::{Deserialize, Serialize};

use super::weighted::blend;
use crate::error::require;
use crate::{Averaging, Error, Uniform, Weighted, bits};

/// PyTorch's exponential moving average: `x̄₀ = x₀`, `x̄ₖ = d·x̄ₖ₋₁ + (1 − d)·xₖ`.
///
/// It remembers `x₀` with the weight `dᵏ`. [`Geometric`](crate::Geometric) weights with the ratio
/// `1/d` give optax's debiased one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ema {
    #[serde(with = "bits")]
    decay: f64,
    count: u64,
    #[serde(with = "bits::each")]
    mean: Vec<f64>,
}

impl Ema {
    /// An empty average with the decay `0 ≤ d < 1`.
    pub fn new(decay: f64) -> Result<Self, Error> {
        require((0.0..1.0).contains(&decay), "the decay of an ema", decay, "from 0 to below 1")?;
        Ok(Self { decay, count: 0, mean: Vec::new() })
    }

    #[inline]
    pub(super) fn push_widened<T: Copy + Into<f64>>(&mut self, x: &[T]) -> Result<(), Error> {
        let share = self.share();
        blend(&mut self.mean, &mut self.count, x, share)
    }

    fn share(&self) -> f64 {
        1.0 - self.decay
    }
}

impl Averaging for Ema {
    #[inline]
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        self.push_widened(x)
    }

    fn mean(&mut self) -> &[f64] {
        &self.mean
    }

    fn last_share(&self) -> Option<f64> {
        Some(if self.count > 1 { self.share() } else { 1.0 })
    }

    fn clear(&mut self) {
        self.count = 0;
        self.mean.clear();
    }
}

/// The iterate before `K`, and from then on the mean of `x_K … xₖ`: stochastic weight averaging,
/// and scikit-learn's `average=K`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Suffix {
    first: u64,
    count: u64,
    mean: Weighted<Uniform>,
}

impl Suffix {
    /// An empty average that begins at iteration `first`.
    pub fn new(first: u64) -> Self {
        Self { first, count: 0, mean: Weighted::new(Uniform) }
    }

    #[inline]
    pub(super) fn push_widened<T: Copy + Into<f64>>(&mut self, x: &[T]) -> Result<(), Error> {
        if (1..=self.first).contains(&self.count) {
            crate::error::require_length(self.mean.mean().len(), x.len())?;
            self.mean.clear();
        }
        self.mean.push_widened(x)?;
        self.count += 1;
        Ok(())
    }
}

impl Averaging for Suffix {
    #[inline]
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        self.push_widened(x)
    }

    fn mean(&mut self) -> &[f64] {
        self.mean.mean()
    }

    fn last_share(&self) -> Option<f64> {
        self.mean.last_share()
    }

    fn clear(&mut self) {
        self.count = 0;
        self.mean.clear();
    }
}
