//! Logistic regression with any number of classes.

use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use ahb_core::{Draw, NoisyObjective, Objective, Optimum, Problem, dot};
use ahb_data::{Dataset, MAX_CLASSES, memory};
use ahb_optimum::{Odds, Softmax, Storage, add_row, log_loss, score};

use super::prepared::{cached, largest_eigenvalue, searched};
use super::{HeldOut, require_batch, require_l2, require_studiable};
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
    rows: Arc<Classified>,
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

#[derive(Debug)]
pub struct Classified {
    pub data: Dataset,
    pub labels: Vec<f64>,
    pub codes: Vec<u32>,
    smoothness: OnceLock<f64>,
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

impl Classified {
    /// The error is a label that is not among `labels`.
    pub fn new(data: &Dataset, labels: Vec<f64>) -> Result<Self, f64> {
        let codes = data.class_codes(&labels)?;
        Ok(Self { data: data.clone(), labels, codes, smoothness: OnceLock::new() })
    }

    pub fn objective(&self, l2: f64) -> Softmax<'_> {
        Softmax::new(Storage::Set(&self.data), &self.codes, self.labels.len(), l2)
    }

    fn dimension(&self) -> usize {
        self.data.features() * self.labels.len()
    }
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

    /// Its loss on other rows, which must have as many features, and no label of another class.
    pub fn held_out(&self, data: &Dataset) -> Result<HeldOut, Error> {
        HeldOut::of_classes(&self.rows, data)
    }

    /// The smoothness constant without `ℓ2`: `σ²max(A)/2m`.
    pub fn data_smoothness(&self) -> f64 {
        let Classified { data, smoothness, .. } = &*self.rows;
        *cached(smoothness, || largest_eigenvalue(data, 0.5 / data.len() as f64))
    }
}

impl Objective for SoftmaxRegression {
    fn dimension(&self) -> Option<usize> {
        Some(self.rows.dimension())
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.rows.objective(self.l2).value(x)
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.rows.objective(self.l2).gradient(x, gradient);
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
    /// The rows of a batch, and the scores of each for all classes.
    fn scores(&self, draw: Draw, x: &[f64]) -> (Vec<usize>, Vec<f64>) {
        let data = &self.rows.data;
        let mut batch = vec![0; self.size];
        self.sampling.fill(draw, data.len(), &mut batch);
        let mut scores = Vec::with_capacity(self.size * self.rows.labels.len());
        for &row in &batch {
            scores.extend(x.chunks_exact(data.features()).map(|class| score(data.row(row), class)));
        }
        (batch, scores)
    }
}

impl NoisyObjective for SoftmaxMinibatch {
    fn dimension(&self) -> Option<usize> {
        Some(self.rows.dimension())
    }

    fn noisy_value(&self, draw: Draw, x: &[f64]) -> Option<f64> {
        let (batch, scores) = self.scores(draw, x);
        let rows = batch.iter().zip(scores.chunks_exact(self.rows.labels.len()));
        let total: f64 = rows.map(|(&row, own)| log_loss(own, self.rows.codes[row] as usize)).sum();
        Some(total / self.size as f64 + 0.5 * self.l2 * dot(x, x))
    }

    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        let Classified { data, labels, codes, .. } = &*self.rows;
        gradient.iter_mut().zip(x).for_each(|(gradient, x)| *gradient = self.l2 * x);

        let classes = labels.len();
        let (batch, mut odds) = self.scores(draw, x);
        Odds::from_scores(&mut odds, classes);
        let mut slopes = vec![0.0; classes];
        for (&row, odds) in batch.iter().zip(odds.chunks_exact(classes)) {
            Odds(odds).slopes(codes[row] as usize, (self.size as f64).recip(), &mut slopes);
            for (class, &slope) in gradient.chunks_exact_mut(data.features()).zip(&slopes) {
                add_row(class, data.row(row), |sum, value| *sum += slope * value);
            }
        }
    }
}
