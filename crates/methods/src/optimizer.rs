//! Any first-order method: it has a state, asks for a gradient, and is told it.

use crate::update::{ahead, next};
use crate::{Direction, Momentum, Step};

/// What an [`Optimizer`] is told of the point that it asked for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Evaluation<'a> {
    /// `k`, for the step from `xₖ`.
    pub iteration: u64,
    /// The gradient there. It is empty after [`Query::Nothing`].
    pub gradient: &'a [f64],
    /// The value there, if the optimizer [needs it](Optimizer::needs_value), and otherwise NaN.
    pub value: f64,
    /// `xₖ₋₁`; at the start and after a restart, `xₖ`.
    pub previous: &'a [f64],
}

/// Where a run stands before a step.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Position<'a> {
    /// `k`.
    pub iteration: u64,
    /// `xₖ`.
    pub iterate: &'a [f64],
    /// `xₖ₋₁`; at the start and after a restart, `xₖ`.
    pub previous: &'a [f64],
}

/// The point whose gradient an [`Optimizer`] wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    /// `xₖ`.
    Iterate,
    /// The one that it has written.
    Point,
    /// None: this step needs no gradient.
    Nothing,
}

/// What an [`Optimizer`] made of a gradient.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Update {
    /// It has moved to `xₖ₊₁`.
    Moved,
    /// It needs another gradient for this step, as a line search does. Under noise, that has the same batch.
    AskAgain,
    /// It has moved, and the run is to begin anew from its average, without momentum.
    Restart,
}

/// A method with a state. Implement [`update`](Self::update); the rest has defaults.
///
/// Every [`Momentum`] rule is one. [`Method`](crate::Method) gives it an averaging and runs it. To be
/// saved with its [`Run`](crate::Run), it derives serde's traits.
///
/// ```
/// use ahb_methods::{Evaluation, Method, Optimizer, Stop, Update};
///
/// /// Polyak's step for a function whose least value is 0: `α = f(x)/‖∇f(x)‖²`.
/// #[derive(Clone)]
/// struct Polyak;
///
/// impl Optimizer for Polyak {
///     fn needs_value(&self) -> bool {
///         true
///     }
///
///     fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
///         let alpha = at.value / at.gradient.iter().map(|g| g * g).sum::<f64>();
///         for (x, g) in x.iter_mut().zip(at.gradient) {
///             *x -= alpha * g;
///         }
///         Update::Moved
///     }
/// }
///
/// let f = |x: &[f64], gradient: &mut [f64]| {
///     gradient[0] = 2.0 * x[0];
///     x[0] * x[0]
/// };
/// assert_eq!(Method::plain(Polyak).minimize(&f, &[8.0], Stop::after(3))?.point, [1.0]);
/// # Ok::<(), ahb_methods::Error>(())
/// ```
pub trait Optimizer {
    /// Changes `x` from `xₖ` to `xₖ₊₁`. If that is not finite, the run has diverged.
    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update;

    /// Sets up the state for a run from `start`. This is the place to allocate.
    fn begin(&mut self, _start: &[f64]) {}

    /// Names the point to evaluate for the next [`update`](Self::update). Any other than the iterate is
    /// written to `point`. It may be called twice for one update.
    fn query(&self, _at: Position, _point: &mut [f64]) -> Query {
        Query::Iterate
    }

    /// Whether it is to be told the value, besides the gradient.
    fn needs_value(&self) -> bool {
        false
    }

    /// Whether it ever returns [`Update::Restart`]. Each averaging then has a trajectory of its own.
    fn may_restart(&self) -> bool {
        false
    }

    /// Promises that it is linear: its steps are those of this rule. Its runs can then leap over sparse columns.
    fn as_momentum(&self) -> Option<&dyn Momentum> {
        None
    }

    /// The rule that gives its α and β, if one does. A run ends where that rule's schedule does.
    fn schedule(&self) -> Option<&dyn Momentum> {
        self.as_momentum()
    }

    /// Promises that it treats each coordinate by itself: it follows this rule along this direction. Its
    /// runs can then share SIMD vectors.
    fn as_adaptive(&mut self) -> Option<(&mut dyn Direction, &dyn Momentum)> {
        None
    }
}

impl<M: Momentum> Optimizer for M {
    fn update(&mut self, x: &mut [f64], at: Evaluation) -> Update {
        self.step(at.iteration).take(x, at.previous, at.gradient);
        Update::Moved
    }

    #[inline]
    fn query(&self, at: Position, point: &mut [f64]) -> Query {
        match self.step(at.iteration) {
            Step { alpha: 0.0, .. } => Query::Nothing,
            step => step.query(at, point),
        }
    }

    #[inline]
    fn as_momentum(&self) -> Option<&dyn Momentum> {
        Some(self)
    }
}

impl Step {
    #[inline]
    pub(crate) fn query(self, at: Position, point: &mut [f64]) -> Query {
        if self.lookahead == 0.0 {
            return Query::Iterate;
        }
        for ((point, &x), &previous) in point.iter_mut().zip(at.iterate).zip(at.previous) {
            *point = ahead(x, previous, self.lookahead);
        }
        Query::Point
    }

    /// Changes `x` from `xₖ` to `xₖ₊₁`. A step of length 0 ignores `gradient`.
    #[inline(always)]
    pub(crate) fn take(self, x: &mut [f64], previous: &[f64], gradient: &[f64]) {
        let gradient = if self.alpha == 0.0 { previous } else { gradient };
        for ((x, &previous), &gradient) in x.iter_mut().zip(previous).zip(gradient) {
            *x = next(*x, previous, gradient, self.alpha, self.beta);
        }
    }
}
