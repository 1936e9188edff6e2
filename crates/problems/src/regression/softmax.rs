//! Logistic regression with any number of classes.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use ahb_core::{Draw, NoisyObjective, Objective, Optimum, Points, Problem};
use ahb_data::{Dataset, MAX_CLASSES, memory};

use super::classified::Classified;
use super::prepared::searched;
use super::{require_batch, require_l2, require_studiable};
use crate::error::require;
use crate::{Error, Sampling};

/// A fit holds about this many numbers for each weight, and for each row and class.
const COPIES_OF_WEIGHTS: usize = 12;
const COPIES_OF_SCORES: usize = 4;
const MOST_WEIGHTS: usize = 50_000_000;
const MOST_SCORES: usize = 250_000_000;

/// `f(W) = (1/m)·Σ (ln Σₖ exp(wₖᵀaᵢ) − w_{yᵢ}ᵀaᵢ) + (ℓ2/2)·‖W‖²`. A point is `W`, class after class,
/// in the order of the labels.
///
/// ```
/// use ahb_problems::{Objective, SoftmaxRegression};
///
/// let data = ahb_data::libsvm::parse(b"1 1:2\n2 2:2\n3 1:-1 2:-1\n")?;
/// let problem = SoftmaxRegression::new(&data, 0.1)?;
/// assert!((problem.value(&[0.0; 6]) - 3f64.ln()).abs() < 1e-15);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct SoftmaxRegression {
    pub(super) rows: Arc<Classified>,
    l2: f64,
    optimum: OnceLock<Option<Optimum>>,
}

/// Gradients of a [`SoftmaxRegression`] from some of its rows: the mean over them, plus `ℓ2·W`.
#[derive(Clone, Debug)]
pub struct SoftmaxMinibatch {
    rows: Arc<Classified>,
    l2: f64,
    size: usize,
    sampling: Sampling,
}

/// Refuses a problem with many classes that is past the limits of its size, or of the memory.
pub fn require_room(rows: usize, features: usize, classes: usize) -> Result<(), Error> {
    require(classes <= MAX_CLASSES, || {
        format!("there are {classes} classes, past the limit of {MAX_CLASSES}")
    })?;
    for (count, what, most) in [(features, "features", MOST_WEIGHTS), (rows, "rows", MOST_SCORES)] {
        require(count.saturating_mul(classes) <= most, || {
            format!("{count} {what} times {classes} classes are past the limit of {most}")
        })?;
    }
    let numbers = (COPIES_OF_WEIGHTS * features + COPIES_OF_SCORES * rows) * classes;
    memory::require(8.0 * numbers as f64).map_err(|cause| {
        Error::Memory(format!("{rows} rows and {features} features in {classes} classes {cause}"))
    })
}

impl SoftmaxRegression {
    /// The problem with `ℓ2 ≥ 0`.
    pub fn new(data: &Dataset, l2: f64) -> Result<Self, Error> {
        let labels = data.class_labels()?;
        require_room(data.len(), data.features(), labels.len())?;
        require_studiable(data)?;
        let rows = Classified::new(data, labels).expect("the labels are the data's own");
        Self { rows: Arc::new(rows), l2: 0.0, optimum: OnceLock::new() }.with_l2(l2)
    }

    /// The problem with another `ℓ2`. It shares the data.
    pub fn with_l2(&self, l2: f64) -> Result<Self, Error> {
        require_l2(l2)?;
        Ok(Self { rows: Arc::clone(&self.rows), l2, optimum: OnceLock::new() })
    }

    /// The label of each class, rising.
    pub fn labels(&self) -> &[f64] {
        &self.rows.labels
    }

    /// Its gradients from `rows` rows at a time.
    pub fn minibatch(&self, rows: usize, sampling: Sampling) -> Result<SoftmaxMinibatch, Error> {
        require_batch(rows, self.rows.data.len())?;
        Ok(SoftmaxMinibatch { rows: Arc::clone(&self.rows), l2: self.l2, size: rows, sampling })
    }

    /// The smoothness constant without `ℓ2`: `σ²max(A)/2m`.
    pub fn data_smoothness(&self) -> f64 {
        self.rows.smoothness()
    }
}

impl Objective for SoftmaxRegression {
    fn dimension(&self) -> Option<usize> {
        Some(self.rows.dimension())
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.rows.values(self.l2, x, &mut value);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.rows.gradients(self.l2, x, gradient);
    }

    fn batch_size(&self) -> usize {
        self.rows.batch_size()
    }

    fn values(&self, points: &Points, values: &mut [f64]) {
        self.rows.values(self.l2, points.as_slice(), values);
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        self.rows.gradients(self.l2, points.as_slice(), gradients.as_mut_slice());
    }
}

impl Problem for SoftmaxRegression {
    fn smoothness(&self) -> f64 {
        self.data_smoothness() + self.l2
    }

    fn strong_convexity(&self) -> f64 {
        self.l2
    }

    /// Certified, or else `None`; an infimum where `ℓ2 = 0`.
    fn optimum(&self) -> Option<&Optimum> {
        self.optimum_watched(&|| ControlFlow::Continue(()))
    }

    fn optimum_watched(&self, watch: &(dyn Fn() -> ControlFlow<()> + Sync)) -> Option<&Optimum> {
        searched(&self.optimum, watch, |watch| self.rows.objective(self.l2).optimum(watch))
    }
}

impl SoftmaxMinibatch {
    fn with_batch<T>(&self, draw: Draw, work: impl FnOnce(&[usize]) -> T) -> T {
        self.sampling.with_batch(draw, self.rows.data.view(), self.size, work)
    }
}

impl NoisyObjective for SoftmaxMinibatch {
    fn dimension(&self) -> Option<usize> {
        Some(self.rows.dimension())
    }

    fn noisy_value(&self, draw: Draw, x: &[f64]) -> Option<f64> {
        Some(self.with_batch(draw, |batch| self.rows.batch_value(batch, self.l2, x)))
    }

    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        self.with_batch(draw, |batch| self.rows.batch_gradients(batch, self.l2, x, gradient));
    }

    fn batch_size(&self) -> usize {
        self.rows.batch_size()
    }

    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        let (points, gradients) = (points.as_slice(), gradients.as_mut_slice());
        self.with_batch(draw, |batch| self.rows.batch_gradients(batch, self.l2, points, gradients));
    }
}
