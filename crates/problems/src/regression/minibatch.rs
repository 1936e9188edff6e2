use std::sync::{Arc, OnceLock};

use ahb_core::{Draw, Interleaved, NoisyObjective, Points, dot};
use ahb_kernels::SampleLayout;
use ahb_kernels::leap::LeapLayout;
use ahb_optimum::score;

use super::{Regression, Rows};
use crate::error::require;
use crate::{Error, Sampling};

/// Gradients of a [`Regression`] from some of its rows: the mean over them, plus `ℓ2·x`.
///
/// ```
/// use ahb_methods::{HeavyBall, Momentum, Objective, Problem, Suffix};
/// use ahb_problems::{Regression, Sampling, synthetic};
///
/// let problem = Regression::logistic(&synthetic(), 1e-2)?;
/// let mut run = HeavyBall::new(0.1, 0.9)?.averaged(Suffix::new(500)).start(&[0.0; 90])?;
/// run.minimize_noisy(&problem.minibatch(16, Sampling::Shuffle)?, 0, 2000)?;
///
/// let gap = |x: &[f64]| problem.value(x) - problem.optimum().unwrap().value;
/// assert!(gap(run.output()) < gap(run.iterate()) / 10.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Minibatch {
    data: Arc<Rows>,
    /// Made for the first gradient, since a plan opens many problems that it does not run.
    layout: Arc<OnceLock<SampleLayout>>,
    leap_layout: Arc<OnceLock<Arc<LeapLayout>>>,
    l2: f64,
    rows: usize,
    sampling: Sampling,
}

type Kernel = fn(&SampleLayout, ahb_core::Rows, &[usize], f64, &[f64], &mut [f64]);

impl Regression {
    /// Its gradients from `rows` rows at a time. It shares the prepared data.
    pub fn minibatch(&self, rows: usize, sampling: Sampling) -> Result<Minibatch, Error> {
        let count = self.rows.data().len();
        require((1..=count).contains(&rows), || {
            format!("the batch must have from 1 to the data's {count} rows, but it has {rows}")
        })?;
        Ok(Minibatch {
            data: Arc::clone(&self.rows),
            layout: Arc::default(),
            leap_layout: Arc::default(),
            l2: self.l2,
            rows,
            sampling,
        })
    }
}

impl Minibatch {
    fn has_margins(&self) -> bool {
        matches!(*self.data, Rows::Margins(_))
    }

    fn gradients(&self, kernel: Kernel, draw: Draw, points: &[f64], gradients: &mut [f64]) {
        let data = self.data();
        self.sampling.with_batch(draw, data, self.rows, |rows| match &*self.data {
            Rows::Margins(own) => {
                let new = || SampleLayout::new(data, &own.layout, self.rows);
                kernel(self.layout.get_or_init(new), data, rows, self.l2, points, gradients);
            }
            Rows::Scores(own) => own.batch_gradients(rows, self.l2, points, gradients),
        });
    }
}

/// What a study's runs need in order to [leap](ahb_kernels::leap).
#[doc(hidden)]
impl Minibatch {
    /// For a grid of runs, or for one that `is_alone`. Many classes never leap.
    pub fn leaping_pays(&self, is_alone: bool) -> bool {
        self.has_margins() && LeapLayout::pays(self.data(), self.rows, is_alone)
    }

    pub fn data(&self) -> ahb_core::Rows<'_> {
        self.data.data().view()
    }

    pub fn l2(&self) -> f64 {
        self.l2
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn leap_layout(&self) -> Arc<LeapLayout> {
        let Rows::Margins(own) = &*self.data else { unreachable!("many classes never leap") };
        let new = || Arc::new(LeapLayout::new(self.data(), own.loss, self.rows));
        Arc::clone(self.leap_layout.get_or_init(new))
    }

    /// Overwrites `rows` with the batches of a seed from `iteration` on.
    pub fn draw(&self, seed: u64, iteration: u64, rows: &mut [usize]) {
        let position = u128::from(iteration) * self.rows as u128;
        self.sampling.fill_from(seed, position, self.data().len(), rows);
    }
}

impl NoisyObjective for Minibatch {
    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        self.gradients(SampleLayout::gradients, draw, x, gradient);
    }

    fn noisy_value(&self, draw: Draw, x: &[f64]) -> Option<f64> {
        Some(self.sampling.with_batch(draw, self.data(), self.rows, |rows| match &*self.data {
            Rows::Margins(own) => {
                let rows = rows.iter().map(|&row| self.data().row(row));
                let total: f64 = rows.map(|row| own.row_loss(row.label, score(row, x))).sum();
                total / self.rows as f64 + 0.5 * self.l2 * dot(x, x)
            }
            Rows::Scores(own) => own.batch_value(rows, self.l2, x),
        }))
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.data.dimension())
    }

    /// The rows are drawn and fetched once for a batch.
    fn batch_size(&self) -> usize {
        match &*self.data {
            Rows::Margins(_) => 32,
            Rows::Scores(own) => own.batch_size(),
        }
    }

    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        self.gradients(SampleLayout::gradients, draw, points.as_slice(), gradients.as_mut_slice());
    }

    fn interleaved(&self) -> Option<&(dyn Interleaved + Sync)> {
        let takes = self.has_margins() && SampleLayout::takes_interleaved(self.data(), self.rows);
        takes.then_some(self)
    }
}

impl Interleaved for Minibatch {
    fn interleaved_gradients(&self, draw: Draw, points: &[f64], gradients: &mut [f64]) {
        self.gradients(SampleLayout::interleaved_gradients, draw, points, gradients);
    }
}
