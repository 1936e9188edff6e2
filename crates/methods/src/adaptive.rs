//! Methods that rescale each coordinate of the gradient by its own history.

use serde::{Deserialize, Serialize};

use crate::error::{require, require_positive};
use crate::wide::widened;
use crate::{
    Error, Evaluation, FLUSH_PERIOD, Momentum, NEGLIGIBLE, Optimizer, Position, Query, Update, bits,
};

/// Turns a gradient into the direction of a step, each coordinate by itself.
pub trait Direction {
    /// Forgets all gradients, and makes room for this many coordinates.
    fn reset(&mut self, dimension: usize);

    /// Overwrites the gradient of the step from `x`, which is `xₖ`, with its direction.
    fn transform(&mut self, k: u64, x: &[f64], gradient: &mut [f64]);
}

/// A momentum rule that follows a [`Direction`] in place of the gradient. With gradient descent as the
/// rule, under any schedule, that is the method as it is usually printed.
///
/// ```
/// use ahb_methods::{Adam, Adaptive, Ema, HeavyBall, Method, Stop};
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = 1e6 * x[0];
///     5e5 * x[0] * x[0]
/// };
/// let adam = Adaptive::new(Adam::default(), HeavyBall::gradient_descent(0.1)?);
/// // Its first step has the length α, whatever the gradient's.
/// let first = Method::plain(adam.clone()).minimize(&f, &[1.0], Stop::after(1))?;
/// assert!((first.point[0] - 0.9).abs() < 1e-12);
///
/// let averaged = Method::new(adam, Some(Ema::new(0.9)?)).minimize(&f, &[1.0], Stop::after(300))?;
/// assert!(averaged.point[0].abs() < 1e-6);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Adaptive<D, M> {
    direction: D,
    rule: M,
    #[serde(with = "bits::each")]
    scratch: Vec<f64>,
}

impl<D: Direction, M: Momentum> Adaptive<D, M> {
    /// `rule` gives the steps. It must not restart.
    pub fn new(direction: D, rule: M) -> Self {
        Self { direction, rule, scratch: Vec::new() }
    }
}

impl<D: Direction, M: Momentum> Optimizer for Adaptive<D, M> {
    fn begin(&mut self, start: &[f64]) {
        self.direction.reset(start.len());
        self.scratch = start.to_vec();
    }

    /// The moments learn even from a step of length 0.
    fn query(&self, at: Position, point: &mut [f64]) -> Query {
        self.rule.step(at.iteration).query(at, point)
    }

    fn schedule(&self) -> Option<&dyn Momentum> {
        Some(&self.rule)
    }

    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
        self.scratch.clear();
        self.scratch.extend_from_slice(at.gradient);
        self.direction.transform(at.iteration, x, &mut self.scratch);
        let step = self.rule.step(at.iteration);
        widened(
            x.len(),
            #[inline(always)]
            || step.take(x, at.previous, &self.scratch),
        );
        Update::Moved
    }

    fn as_adaptive(&mut self) -> Option<(&mut dyn Direction, &dyn Momentum)> {
        Some((&mut self.direction, &self.rule))
    }
}

/// An exponential moving average of each coordinate, from zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Moment {
    #[serde(with = "bits")]
    beta: f64,
    /// `βᵏ`, the weight that the zero still has.
    #[serde(with = "bits")]
    bias: f64,
    #[serde(with = "bits::each")]
    means: Vec<f64>,
}

impl Moment {
    fn new(beta: f64) -> Self {
        Self { beta, bias: 1.0, means: Vec::new() }
    }

    /// Begins step `k`, and returns the factor that corrects the bias after it.
    fn correction(&mut self, k: u64) -> f64 {
        if k.is_multiple_of(FLUSH_PERIOD) {
            for mean in self.means.iter_mut().chain([&mut self.bias]) {
                *mean = if mean.abs() < NEGLIGIBLE { 0.0 } else { *mean };
            }
        }
        self.bias *= self.beta;
        (1.0 - self.bias).recip()
    }
}

/// Adam (Kingma and Ba, 2015) with decoupled weight decay `λ` (Loshchilov and Hutter, 2019), as PyTorch's
/// `AdamW`. The direction is `m̂/(√v̂ + ε) + λx`, where `m̂` and `v̂` are the bias-corrected first and second
/// moments of the gradient. [`Adaptive`] gives it a step size.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Adam {
    first: Moment,
    second: Moment,
    #[serde(with = "bits")]
    epsilon: f64,
    #[serde(with = "bits")]
    weight_decay: f64,
}

impl Default for Adam {
    /// `β₁ = 0.9`, `β₂ = 0.999`, `ε = 1e-8` and no weight decay.
    fn default() -> Self {
        let [first, second] = [0.9, 0.999].map(Moment::new);
        Self { first, second, epsilon: 1e-8, weight_decay: 0.0 }
    }
}

impl Adam {
    /// Adam with `β₁, β₂ ∈ [0, 1)`, `ε > 0` and a weight decay of 0 or more.
    pub fn new(beta: f64, beta2: f64, epsilon: f64, weight_decay: f64) -> Result<Self, Error> {
        for (name, beta) in [("beta", beta), ("beta2", beta2)] {
            require((0.0..1.0).contains(&beta), name, beta, "from 0 to below 1")?;
        }
        require_positive("epsilon", epsilon)?;
        let is_valid = (0.0..f64::INFINITY).contains(&weight_decay);
        require(is_valid, "weight_decay", weight_decay, "finite, and 0 or more")?;
        Ok(Self { first: Moment::new(beta), second: Moment::new(beta2), epsilon, weight_decay })
    }
}

impl Direction for Adam {
    fn reset(&mut self, dimension: usize) {
        for moment in [&mut self.first, &mut self.second] {
            *moment = Moment { means: vec![0.0; dimension], ..Moment::new(moment.beta) };
        }
    }

    fn transform(&mut self, k: u64, x: &[f64], gradient: &mut [f64]) {
        let (first, second) = (self.first.correction(k), self.second.correction(k));
        let (beta, beta2) = (self.first.beta, self.second.beta);
        let (epsilon, weight_decay) = (self.epsilon, self.weight_decay);
        let moments = self.first.means.iter_mut().zip(&mut self.second.means);
        widened(
            x.len(),
            #[inline(always)]
            || {
                for ((g, x), (m, v)) in gradient.iter_mut().zip(x).zip(moments) {
                    *m = beta * *m + (1.0 - beta) * *g;
                    *v = beta2 * *v + (1.0 - beta2) * *g * *g;
                    *g = first * *m / ((second * *v).sqrt() + epsilon) + weight_decay * x;
                }
            },
        );
    }
}

/// AdaGrad (Duchi, Hazan and Singer, 2011), as PyTorch's. The direction is `g/(√Σg² + ε)`, with the sum over
/// all gradients so far. [`Adaptive`] gives it a step size.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Adagrad {
    #[serde(with = "bits")]
    epsilon: f64,
    #[serde(with = "bits::each")]
    squares: Vec<f64>,
}

impl Default for Adagrad {
    /// `ε = 1e-10`.
    fn default() -> Self {
        Self { epsilon: 1e-10, squares: Vec::new() }
    }
}

impl Adagrad {
    /// AdaGrad with `ε > 0`.
    pub fn new(epsilon: f64) -> Result<Self, Error> {
        require_positive("epsilon", epsilon)?;
        Ok(Self { epsilon, squares: Vec::new() })
    }
}

impl Direction for Adagrad {
    fn reset(&mut self, dimension: usize) {
        self.squares = vec![0.0; dimension];
    }

    fn transform(&mut self, _k: u64, _x: &[f64], gradient: &mut [f64]) {
        let (epsilon, squares) = (self.epsilon, &mut self.squares[..]);
        widened(
            gradient.len(),
            #[inline(always)]
            || {
                for (g, squares) in gradient.iter_mut().zip(squares) {
                    *squares += *g * *g;
                    *g /= squares.sqrt() + epsilon;
                }
            },
        );
    }
}
