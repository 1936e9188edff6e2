use ahb_core::aligned::before_line;
use serde::{Deserialize, Serialize};

use crate::error::{require, require_length, require_positive};
use crate::wide::widened;
use crate::{Averaging, Error, FLUSH_PERIOD, NEGLIGIBLE, bits, rules};

/// From this length on it pays to store whole cache lines.
const LONG: usize = 512;

/// Positive weights `w₀, w₁, …`, given by their ratios, which stay small where weights overflow.
pub trait Weights {
    /// `wₖ / wₖ₋₁`, for `k ≥ 1`.
    fn growth(&self, k: u64) -> f64;
}

/// `wₖ = 1`: the plain mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Uniform;

impl Weights for Uniform {
    #[inline]
    fn growth(&self, _k: u64) -> f64 {
        1.0
    }
}

/// `wₖ = ρᵏ`: the larger `ρ`, the sooner early iterates are forgotten. This is the debiased
/// exponential moving average with decay `1/ρ`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Geometric {
    #[serde(with = "bits")]
    ratio: f64,
}

impl Geometric {
    /// Weights with the ratio `ρ ≥ 1`.
    pub fn new(ratio: f64) -> Result<Self, Error> {
        let allowed = "at least 1 and finite (for a moving average with decay d, take 1/d)";
        require(ratio >= 1.0 && ratio.is_finite(), "the geometric ratio", ratio, allowed)?;
        Ok(Self { ratio })
    }

    /// `ρ`.
    pub fn ratio(self) -> f64 {
        self.ratio
    }

    /// The weights of Theorem 3.4: `wₖ = (1 − αμ/(2(1 − β)))^−(k+1)`.
    pub fn theory(alpha: f64, beta: f64, mu: f64) -> Result<Self, Error> {
        Self::new((1.0 - rules::contraction(alpha, beta, mu)?).recip())
    }
}

impl Weights for Geometric {
    #[inline]
    fn growth(&self, _k: u64) -> f64 {
        self.ratio
    }
}

/// `wₖ = (k + 1)ᵖ`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Polynomial {
    #[serde(with = "bits")]
    power: f64,
}

impl Polynomial {
    /// Weights with the power `p`, from 0 to 1000.
    pub fn new(power: f64) -> Result<Self, Error> {
        require((0.0..=1e3).contains(&power), "the polynomial power", power, "from 0 to 1000")?;
        Ok(Self { power })
    }
}

impl Weights for Polynomial {
    fn growth(&self, k: u64) -> f64 {
        ((k + 1) as f64 / k as f64).powf(self.power)
    }
}

/// Your own weights, as a closure from `k` to `wₖ > 0`.
#[derive(Clone, Copy, Debug)]
pub struct WeightsFn<F>(pub F);

impl<F: Fn(u64) -> f64> Weights for WeightsFn<F> {
    fn growth(&self, k: u64) -> f64 {
        self.0(k) / self.0(k - 1).max(0.0)
    }
}

/// The weighted mean `x̄ₖ = Σ wᵢxᵢ / Wₖ` of all iterates, with `Wₖ = Σ wᵢ` (Algorithms 2 and 3).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Weighted<W = Uniform> {
    weights: W,
    count: u64,
    /// `Wₖ / wₖ`, which grows no faster than `k` where `Wₖ` itself would overflow.
    #[serde(with = "bits")]
    total: f64,
    #[serde(with = "bits::each")]
    mean: Vec<f64>,
}

impl<W: Weights> Weighted<W> {
    /// An empty average with these weights.
    pub fn new(weights: W) -> Self {
        Self { weights, count: 0, total: 1.0, mean: Vec::new() }
    }

    #[inline]
    pub(super) fn push_widened<T: Copy + Into<f64>>(&mut self, x: &[T]) -> Result<(), Error> {
        let mut total = self.total;
        if self.count > 0 {
            let growth = self.weights.growth(self.count);
            require_positive("the ratio of two successive weights", growth)?;
            total = total / growth + 1.0;
        }
        blend(&mut self.mean, &mut self.count, x, total.recip())?;
        self.total = total;
        Ok(())
    }
}

impl<W: Weights> Averaging for Weighted<W> {
    #[inline]
    fn push(&mut self, x: &[f64]) -> Result<(), Error> {
        self.push_widened(x)
    }

    fn mean(&mut self) -> &[f64] {
        &self.mean
    }

    fn last_share(&self) -> Option<f64> {
        Some(self.total.recip())
    }

    fn clear(&mut self) {
        self.count = 0;
        self.total = 1.0;
        self.mean.clear();
    }
}

/// Moves the mean of `count` iterates by `share` of the way to one more.
#[inline]
pub(super) fn blend<T: Copy + Into<f64>>(
    mean: &mut Vec<f64>,
    count: &mut u64,
    x: &[T],
    share: f64,
) -> Result<(), Error> {
    if *count == 0 {
        mean.extend(x.iter().map(|&x| x.into()));
    } else {
        require_length(mean.len(), x.len())?;
        let mean = &mut mean[..];
        widened(
            x.len(),
            #[inline(always)]
            || {
                let head = if x.len() >= LONG { before_line(mean) } else { 0 };
                for span in [0..head, head..x.len()] {
                    for (mean, &x) in mean[span.clone()].iter_mut().zip(&x[span]) {
                        *mean += share * (x.into() - *mean);
                    }
                }
            },
        );
    }
    *count += 1;
    if count.is_multiple_of(FLUSH_PERIOD) {
        mean.iter_mut().filter(|mean| mean.abs() < NEGLIGIBLE).for_each(|mean| *mean = 0.0);
    }
    Ok(())
}
