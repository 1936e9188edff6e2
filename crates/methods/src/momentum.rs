//! Momentum rules: each supplies the coefficients of the one update in [`Step`].

use serde::{Deserialize, Serialize};

use crate::error::{require_positive, require_step};
use crate::{Averaging, Error, Method, Objective, Outcome, Stop, bits, rules, update};

/// The coefficients of one update, with `x₋₁ = x₀`:
///
/// `xₖ₊₁ = xₖ − α·∇f(xₖ + γ·(xₖ − xₖ₋₁)) + β·(xₖ − xₖ₋₁)`
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The step size `α`. Where it is 0, no gradient is computed.
    pub alpha: f64,
    /// The momentum `β`.
    pub beta: f64,
    /// `γ`: 0 for heavy ball, `β` for Nesterov's method.
    pub lookahead: f64,
}

impl Step {
    /// A heavy-ball step.
    #[inline]
    pub fn new(alpha: f64, beta: f64) -> Self {
        Self { alpha, beta, lookahead: 0.0 }
    }

    /// The same step with its gradient taken further along the momentum.
    #[inline]
    #[must_use]
    pub fn looking_ahead(self, lookahead: f64) -> Self {
        Self { lookahead, ..self }
    }

    /// A coordinate of `xₖ₊₁ − xₖ`, from those of `xₖ` and `v = xₖ − xₖ₋₁`, where the gradient is
    /// `slope` plus that of `(ℓ2/2)·‖x‖²`.
    #[doc(hidden)]
    #[inline]
    pub fn velocity(self, x: f64, v: f64, l2: f64, slope: f64) -> f64 {
        // Measured from `xₖ`, so that it is not rounded to the size of `xₖ`.
        let gradient = l2 * (x + update::ahead(0.0, -v, self.lookahead)) + slope;
        update::next(0.0, -v, gradient, self.alpha, self.beta)
    }
}

/// A momentum rule. Implement [`step`](Self::step); the rest has defaults.
pub trait Momentum {
    /// The coefficients that lead from `xₖ` to `xₖ₊₁`.
    fn step(&self, k: u64) -> Step;

    /// The first restart at iteration `k` or later. There the average replaces the iterate,
    /// the momentum is dropped and a new average begins.
    fn next_restart(&self, _k: u64) -> Option<u64> {
        None
    }

    /// Whether the output at iteration `k` is the average, if there is one, or the iterate.
    fn is_averaged(&self, _k: u64) -> bool {
        true
    }

    /// The iteration at which the rule's schedule ends, if it does.
    fn last_iteration(&self) -> Option<u64> {
        None
    }

    /// Whether all its steps from `x₁` on are the same, which lets sparse studies do less.
    fn is_steady(&self) -> bool {
        false
    }

    /// The method that follows this rule and returns the average of its iterates.
    fn averaged<A: Averaging>(self, averaging: A) -> Method<Self, A>
    where
        Self: Sized,
    {
        Method { rule: self, averaging: Some(averaging) }
    }

    /// Minimises without averaging. See [`Method::minimize`].
    fn minimize<F: Objective + ?Sized>(
        &self,
        objective: &F,
        start: &[f64],
        stop: Stop,
    ) -> Result<Outcome, Error>
    where
        Self: Clone,
    {
        Method::plain(self.clone()).minimize(objective, start, stop)
    }
}

impl<M: Momentum + ?Sized> Momentum for Box<M> {
    fn step(&self, k: u64) -> Step {
        (**self).step(k)
    }

    fn next_restart(&self, k: u64) -> Option<u64> {
        (**self).next_restart(k)
    }

    fn is_averaged(&self, k: u64) -> bool {
        (**self).is_averaged(k)
    }

    fn last_iteration(&self) -> Option<u64> {
        (**self).last_iteration()
    }

    fn is_steady(&self) -> bool {
        (**self).is_steady()
    }
}

/// How heavy ball gets `x₁` from `x₀`. [`Method::start_from`] takes any other `x₁`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SecondPoint {
    /// `x₁ = x₀`: the default of Algorithms 1, 2 and 5.
    Repeat,
    /// `x₁ = x₀ − α∇f(x₀)`: the default of Algorithms 3 and 4. Theorems 3.4 and 3.6 need it.
    GradientStep,
}

/// Polyak's heavy ball: `xₖ₊₁ = xₖ − α∇f(xₖ) + β(xₖ − xₖ₋₁)` (Algorithm 1).
///
/// On a quadratic it converges if and only if `β < 1` and `α < 2(1 + β)/L`.
///
/// ```
/// use ahb_methods::{HeavyBall, Momentum, Stop};
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = x[0];
///     0.5 * x[0] * x[0]
/// };
/// // x₀ = x₁ = 1, x₂ = 0.5, x₃ = 0.5 − 0.25 − 0.125
/// let outcome = HeavyBall::new(0.5, 0.25)?.minimize(&f, &[1.0], Stop::after(3))?;
/// assert_eq!(outcome.point, [0.125]);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeavyBall {
    #[serde(with = "bits")]
    alpha: f64,
    #[serde(with = "bits")]
    beta: f64,
    second_point: SecondPoint,
}

impl HeavyBall {
    /// Heavy ball with `α > 0`, `β ∈ [0, 1]` and `x₁ = x₀`.
    pub fn new(alpha: f64, beta: f64) -> Result<Self, Error> {
        require_step(alpha, beta)?;
        Ok(Self { alpha, beta, second_point: SecondPoint::Repeat })
    }

    /// Heavy ball with `α*` and `β*`.
    pub fn optimal(smoothness: f64, mu: f64) -> Result<Self, Error> {
        let rules::Parameters { alpha, beta } = rules::optimal(smoothness, mu)?;
        Self::new(alpha, beta)
    }

    /// Gradient descent, `xₖ₊₁ = xₖ − α∇f(xₖ)`: no momentum, and a step from the first iteration.
    pub fn gradient_descent(alpha: f64) -> Result<Self, Error> {
        Ok(Self::new(alpha, 0.0)?.with_second_point(SecondPoint::GradientStep))
    }

    /// Chooses `x₁`.
    #[must_use]
    pub fn with_second_point(self, second_point: SecondPoint) -> Self {
        Self { second_point, ..self }
    }
}

impl Momentum for HeavyBall {
    #[inline]
    fn step(&self, k: u64) -> Step {
        let stays = k == 0 && self.second_point == SecondPoint::Repeat;
        Step::new(if stays { 0.0 } else { self.alpha }, self.beta)
    }

    fn is_steady(&self) -> bool {
        true
    }
}

/// Nesterov's method (1983) with constant momentum:
/// `yₖ = xₖ + β(xₖ − xₖ₋₁)`, `xₖ₊₁ = yₖ − α∇f(yₖ)`.
///
/// The usual choice is `α = 1/L` and `β = (√κ − 1)/(√κ + 1)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Nesterov {
    #[serde(with = "bits")]
    alpha: f64,
    #[serde(with = "bits")]
    beta: f64,
}

impl Nesterov {
    /// Nesterov's method with `α > 0` and `β ∈ [0, 1]`.
    pub fn new(alpha: f64, beta: f64) -> Result<Self, Error> {
        require_step(alpha, beta)?;
        Ok(Self { alpha, beta })
    }
}

impl Momentum for Nesterov {
    #[inline]
    fn step(&self, _k: u64) -> Step {
        Step::new(self.alpha, self.beta).looking_ahead(self.beta)
    }

    fn is_steady(&self) -> bool {
        true
    }
}

/// Nesterov's method for convex functions, whose momentum grows: `βₖ = k/(k + 3)`. With `α = 1/L`, the gap
/// falls as `1/k²`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Accelerated {
    #[serde(with = "bits")]
    alpha: f64,
}

impl Accelerated {
    /// The method with `α > 0`.
    pub fn new(alpha: f64) -> Result<Self, Error> {
        require_positive("alpha", alpha)?;
        Ok(Self { alpha })
    }
}

impl Momentum for Accelerated {
    #[inline]
    fn step(&self, k: u64) -> Step {
        let beta = k as f64 / (k as f64 + 3.0);
        Step::new(self.alpha, beta).looking_ahead(beta)
    }
}

/// Heavy ball with the schedule of Table 1, note 2: `αₖ = α₀/(k + 1)`, `βₖ = k/(k + 2)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Decaying {
    #[serde(with = "bits")]
    first_alpha: f64,
}

impl Decaying {
    /// The schedule that begins at `α₀`; the paper takes `1/L`.
    pub fn new(first_alpha: f64) -> Result<Self, Error> {
        require_positive("alpha", first_alpha)?;
        Ok(Self { first_alpha })
    }
}

impl Momentum for Decaying {
    #[inline]
    fn step(&self, k: u64) -> Step {
        let k = k as f64;
        Step::new(self.first_alpha / (k + 1.0), k / (k + 2.0))
    }
}

/// Any schedule, as a closure from `k` to its [`Step`].
#[derive(Clone, Copy, Debug)]
pub struct Scheduled<F>(pub F);

impl<F: Fn(u64) -> Step> Momentum for Scheduled<F> {
    fn step(&self, k: u64) -> Step {
        self.0(k)
    }
}
