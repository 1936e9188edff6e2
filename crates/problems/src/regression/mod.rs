//! Linear models on a data set: a loss on each row's margin `aᵢᵀx`, and an ℓ2 term.

mod classified;
mod held_out;
mod hessian;
mod kinds;
mod minibatch;
mod prepared;
mod softmax;

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::{Arc, OnceLock};

use ahb_core::{Objective, Optimum, Points, Problem};
use ahb_data::Dataset;
use ahb_kernels::Loss;

pub use self::held_out::HeldOut;
pub use self::kinds::{Kind, Logistic, Squared};
pub use self::minibatch::Minibatch;
use self::prepared::{Prepared, largest_eigenvalue, searched};
pub use self::softmax::{SoftmaxMinibatch, SoftmaxRegression, require_room};
use crate::Error;
use crate::error::require;

/// `f(x) = (1/m)·Σ log(1 + exp(−yᵢ·aᵢᵀx)) + (ℓ2/2)·‖x‖²`, where the larger label is `y = +1`.
pub type LogisticRegression = Regression<Logistic>;

/// `f(x) = (1/2m)·Σ (aᵢᵀx − yᵢ)² + (ℓ2/2)·‖x‖²`, where the labels are the targets.
pub type LeastSquares = Regression<Squared>;

/// [`LogisticRegression`] or [`LeastSquares`].
///
/// A batch of points is evaluated in SIMD lanes, on the widest instructions that the CPU has.
/// `L` and the optimum are computed when first asked for.
#[derive(Clone, Debug)]
pub struct Regression<K> {
    data: Arc<Prepared>,
    l2: f64,
    optimum: OnceLock<Option<Optimum>>,
    kind: PhantomData<K>,
}

/// `σ²max(A)/4m`: the smoothness constant of the logistic loss alone. The labels play no part.
pub fn data_smoothness(data: &Dataset) -> f64 {
    largest_eigenvalue(data, 0.25 / data.len() as f64)
}

/// Refuses data whose squares could overflow or vanish.
pub fn require_moderate(data: &Dataset) -> Result<(), Error> {
    let cause = match data.largest_magnitude() {
        largest if Dataset::MODERATE.contains(&largest) => return Ok(()),
        0.0 => "no row has a nonzero feature".to_owned(),
        largest => format!("the largest value is {largest:e}; rescale it to from 1e-100 to 1e100"),
    };
    Err(ahb_data::Error::new(data.name(), None, cause).into())
}

fn require_studiable(data: &Dataset) -> Result<(), Error> {
    require_moderate(data)?;
    require(data.weights().is_none(), || "rows with weights can be fitted, but not studied".into())
}

fn require_l2(l2: f64) -> Result<(), Error> {
    require(l2 >= 0.0 && l2.is_finite(), || {
        format!("l2 must be 0 or more, and finite, but it is {l2}")
    })
}

fn require_batch(rows: usize, count: usize) -> Result<(), Error> {
    require((1..=count).contains(&rows), || {
        format!("the batch must have from 1 to the data's {count} rows, but it has {rows}")
    })
}

impl<K: Kind> Regression<K> {
    /// The problem with `ℓ2 ≥ 0`. Logistic regression needs data with two classes: for more, see
    /// [`SoftmaxRegression`].
    pub fn new(data: &Dataset, l2: f64) -> Result<Self, Error> {
        let loss = K::loss(data)?;
        require_studiable(data)?;
        let data = Arc::new(Prepared::new(data, loss));
        Self { data, l2: 0.0, optimum: OnceLock::new(), kind: PhantomData }.with_l2(l2)
    }

    /// The problem with another `ℓ2`. It shares the prepared data.
    pub fn with_l2(&self, l2: f64) -> Result<Self, Error> {
        require_l2(l2)?;
        Ok(Self { data: Arc::clone(&self.data), l2, optimum: OnceLock::new(), kind: PhantomData })
    }

    /// The smoothness constant without `ℓ2`: `σ²max(A)/4m`, or for least squares `σ²max(A)/m`.
    pub fn data_smoothness(&self) -> f64 {
        self.data.smoothness()
    }
}

impl<K: Kind> Objective for Regression<K> {
    fn dimension(&self) -> Option<usize> {
        Some(self.data.rows.features())
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.data.values(self.l2, x, &mut value);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.data.gradients(self.l2, x, gradient);
    }

    fn batch_size(&self) -> usize {
        self.data.batch_size()
    }

    fn values(&self, points: &Points, values: &mut [f64]) {
        self.data.values(self.l2, points.as_slice(), values);
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        self.data.gradients(self.l2, points.as_slice(), gradients.as_mut_slice());
    }
}

impl<K: Kind> Problem for Regression<K> {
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
        let Prepared { rows, loss, .. } = &*self.data;
        searched(&self.optimum, watch, |watch| ahb_optimum::optimum(rows, *loss, self.l2, watch))
    }

    /// Large labels make `f*` large, so least squares avoids the subtraction where it cancels.
    fn gap(&self, x: &[f64], value: f64) -> Option<f64> {
        let optimum = self.optimum()?;
        let gap = value - optimum.value;
        let cancels = self.data.loss == Loss::Squared && gap < 1e-7 * optimum.value;
        Some(if cancels { self.data.squared_gap(self.l2, x, &optimum.point) } else { gap })
    }

    fn values_and_gaps(&self, points: &Points, values: &mut [f64], gaps: &mut [Option<f64>]) {
        let Some((optimum, hessian)) = self.optimum().zip(self.data.hessian()) else {
            self.values(points, values);
            for (index, x) in points.iter().enumerate() {
                gaps[index] = self.gap(x, values[index]);
            }
            return;
        };
        hessian.gaps(self.l2, points, &optimum.point, gaps);

        // The rows give the gaps that the Hessian is not sure of, all in one pass.
        let mut unsure = Points::zeros(points.dimension(), 0);
        let mut indices = Vec::new();
        for (index, x) in points.iter().enumerate() {
            if let Some(gap) = gaps[index] {
                values[index] = optimum.value + gap;
            } else {
                unsure.push(x);
                indices.push(index);
            }
        }
        let mut found = vec![0.0; unsure.len()];
        self.values(&unsure, &mut found);
        for ((index, x), value) in indices.into_iter().zip(unsure.iter()).zip(found) {
            values[index] = value;
            gaps[index] = self.gap(x, value);
        }
    }
}
