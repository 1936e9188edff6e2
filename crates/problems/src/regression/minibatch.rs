use std::sync::{Arc, OnceLock};

use ahb_core::{Draw, NoisyObjective, Points};
use pulp::Arch;

use super::loss::Kind;
use super::one_hot::OneHot;
use super::{Prepared, Regression, kernel};
use crate::error::require;
use crate::scratch::Scratch;
use crate::{Error, Sampling};

/// Gradients of a [`Regression`] from some of its rows: the mean over them, plus `ℓ2·x`.
///
/// ```
/// use ahb_methods::{HeavyBall, Momentum, Objective, Problem, Suffix};
/// use ahb_problems::{LogisticRegression, Sampling, synthetic};
///
/// let problem = LogisticRegression::new(&synthetic(), 1e-2)?;
/// let mut run = HeavyBall::new(0.1, 0.9)?.averaged(Suffix::new(500)).start(&[0.0; 90])?;
/// run.minimize_noisy(&problem.minibatch(16, Sampling::Shuffle)?, 0, 2000)?;
///
/// let gap = |x: &[f64]| problem.value(x) - problem.optimum().unwrap().value;
/// assert!(gap(run.output()) < gap(run.iterate()) / 10.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Minibatch {
    data: Arc<Prepared>,
    /// Made for the first gradient, since a plan opens many problems that it does not run.
    one_hot: Arc<OnceLock<Option<OneHot>>>,
    l2: f64,
    rows: usize,
    sampling: Sampling,
}

impl<K: Kind> Regression<K> {
    /// Its gradients from `rows` rows at a time. It shares the prepared data.
    pub fn minibatch(&self, rows: usize, sampling: Sampling) -> Result<Minibatch, Error> {
        let count = self.data.design.rows();
        require((1..=count).contains(&rows), || {
            format!("the batch must have from 1 to the data's {count} rows, but it has {rows}")
        })?;
        let (data, one_hot) = (Arc::clone(&self.data), Arc::default());
        Ok(Minibatch { data, one_hot, l2: self.l2, rows, sampling })
    }
}

impl Minibatch {
    pub(super) fn gradients(&self, arch: Arch, draw: Draw, points: &[f64], gradients: &mut [f64]) {
        let Prepared { design, layout, .. } = &*self.data;
        let mut scratch = Scratch::take();
        let [rows]: [&mut [usize]; 1] = scratch.split([self.rows]);
        self.sampling.fill(draw, design.rows(), rows);
        self.data.require_shape(points, gradients);
        let data = design.data();
        let one_hot = self.one_hot.get_or_init(|| {
            kernel::has_most_columns(data, self.rows)
                .then(|| OneHot::new(data, layout, self.rows))?
        });
        let one_hot = one_hot.as_ref();
        let sample = kernel::Sample { data, one_hot, loss: layout.loss, l2: self.l2, rows };
        sample.gradients(arch, points, gradients);
    }
}

impl NoisyObjective for Minibatch {
    fn noisy_gradient(&self, draw: Draw, x: &[f64], gradient: &mut [f64]) {
        self.gradients(Arch::new(), draw, x, gradient);
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.data.layout.features)
    }

    /// The rows are drawn and fetched once for a batch.
    fn batch_size(&self) -> usize {
        32
    }

    fn noisy_gradients(&self, draw: Draw, points: &Points, gradients: &mut Points) {
        self.gradients(Arch::new(), draw, points.as_slice(), gradients.as_mut_slice());
    }
}
