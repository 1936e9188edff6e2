use std::ops::ControlFlow;

use crate::{Failure, Points};

/// A differentiable function to minimise.
///
/// Only [`value`](Self::value) and [`gradient`](Self::gradient) are required. A closure
/// `|x: &[f64], gradient: &mut [f64]| -> f64` implements the trait as it is.
///
/// An objective that overrides the batch methods must give each point the same bits whichever
/// other points share its batch: studies are reproducible because of it.
pub trait Objective {
    /// `f(x)`.
    fn value(&self, x: &[f64]) -> f64;

    /// Overwrites `gradient` with `∇f(x)`.
    fn gradient(&self, x: &[f64], gradient: &mut [f64]);

    /// The length of `x`, if it is fixed. Methods refuse a start of another length.
    fn dimension(&self) -> Option<usize> {
        None
    }

    /// The error that an evaluation met, once. From the error until this call, all gradients must
    /// be NaN, which stops any method. [`Fallible`](crate::Fallible) does that for a closure.
    fn take_failure(&self) -> Option<Failure> {
        None
    }

    /// `f(x)`, given a buffer as long as `x` to overwrite, so that it need not allocate.
    fn value_with_scratch(&self, x: &[f64], _scratch: &mut [f64]) -> f64 {
        self.value(x)
    }

    /// `f(x)`, with `∇f(x)` in `gradient`. Where the value is not finite, `gradient` means nothing.
    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let value = self.value_with_scratch(x, gradient);
        if value.is_finite() {
            self.gradient(x, gradient);
        }
        value
    }

    /// How many points the batch methods evaluate for about the price of one.
    fn batch_size(&self) -> usize {
        1
    }

    /// The value at each of `points`.
    fn values(&self, points: &Points, values: &mut [f64]) {
        for (x, value) in points.iter().zip(values) {
            *value = self.value(x);
        }
    }

    /// The gradient at each of `points`. `gradients` has the same shape.
    fn gradients(&self, points: &Points, gradients: &mut Points) {
        for (x, gradient) in points.iter().zip(gradients.iter_mut()) {
            self.gradient(x, gradient);
        }
    }
}

impl<F: Fn(&[f64], &mut [f64]) -> f64> Objective for F {
    fn value(&self, x: &[f64]) -> f64 {
        self(x, &mut vec![0.0; x.len()])
    }

    #[inline]
    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self(x, gradient);
    }

    fn value_with_scratch(&self, x: &[f64], scratch: &mut [f64]) -> f64 {
        self(x, scratch)
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self(x, gradient)
    }
}

/// An objective whose constants are known, so that a study can scale its steps and measure it.
pub trait Problem: Objective + Send + Sync {
    /// `L`: the Lipschitz constant of the gradient.
    fn smoothness(&self) -> f64;

    /// `μ`: the strong convexity constant, or 0.
    fn strong_convexity(&self) -> f64;

    /// The solution, from a source that is independent of the methods, if there is one.
    fn optimum(&self) -> Option<&Optimum>;

    /// The same, for a search that is long enough to ask `watch` whether it may go on.
    fn optimum_watched(&self, _watch: &(dyn Fn() -> ControlFlow<()> + Sync)) -> Option<&Optimum> {
        self.optimum()
    }

    /// `f(x) − f*`, given `value = f(x)`. Override it where the subtraction cancels.
    fn gap(&self, _x: &[f64], value: f64) -> Option<f64> {
        Some(value - self.optimum()?.value)
    }

    /// The value and the gap at each of `points`. Override it where the two share their work.
    fn values_and_gaps(&self, points: &Points, values: &mut [f64], gaps: &mut [Option<f64>]) {
        self.values(points, values);
        for ((x, &value), gap) in points.iter().zip(&*values).zip(gaps) {
            *gap = self.gap(x, value);
        }
    }
}

/// The solution of a [`Problem`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimum {
    /// `f*`, the minimum or infimum.
    pub value: f64,
    /// A point whose value is `f*` to rounding.
    pub point: Vec<f64>,
    /// Whether `point` is the one minimiser, so that the distance to it means something.
    pub is_unique: bool,
}

impl Optimum {
    /// The one minimiser and its value.
    pub fn unique(point: Vec<f64>, value: f64) -> Self {
        Self { value, point, is_unique: true }
    }

    /// An infimum that many points attain, or none does, and a point that comes within rounding.
    pub fn infimum(point: Vec<f64>, value: f64) -> Self {
        Self { value, point, is_unique: false }
    }
}
