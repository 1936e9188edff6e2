//! Linear models on a data set: a loss on each row's margin `aᵢᵀx`, and an ℓ2 term.

mod banded;
mod blocks;
mod design;
mod gram;
mod kernel;
mod lanczos;
mod layout;
mod loss;
mod minibatch;
mod newton;
mod one_hot;
mod pairs;
mod pattern;
mod rows;
mod valued;

use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

use ahb_core::{Objective, Optimum, Points, Problem, dot, norm};
use ahb_data::Dataset;
use pulp::Arch;

pub use self::design::Design;
pub use self::kernel::{Line, logistic_along};
use self::layout::Layout;
use self::loss::Loss;
pub use self::loss::{Kind, Logistic, Squared};
pub use self::minibatch::Minibatch;
use self::rows::Rows;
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

/// What does not depend on `ℓ2`.
#[derive(Debug)]
struct Prepared {
    design: Design,
    layout: Layout,
    smoothness: OnceLock<f64>,
}

/// `σ²max(A)/4m`: the smoothness constant of the logistic loss alone. The labels play no part.
pub fn data_smoothness(data: &Dataset) -> f64 {
    lanczos::largest_eigenvalue(&Design::new(data), 0.25 / data.len() as f64)
}

/// Refuses data whose squares could overflow or vanish.
pub fn require_moderate(data: &Dataset) -> Result<(), Error> {
    let cause = match Design::new(data).largest_magnitude() {
        1e-100..=1e100 => return Ok(()),
        0.0 => "no row has a nonzero feature".to_owned(),
        largest => format!("the largest value is {largest:e}; rescale it to from 1e-100 to 1e100"),
    };
    Err(ahb_data::Error::new(data.name(), None, cause).into())
}

/// As `get_or_init`, but without its lock: a thread that waits inside a parallel computation
/// takes up other jobs, and one of those may want the same cell.
fn cached<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
}

impl<K: Kind> Regression<K> {
    /// The problem with `ℓ2 ≥ 0`. Logistic regression needs data with two classes.
    pub fn new(data: &Dataset, l2: f64) -> Result<Self, Error> {
        let loss = K::loss(data)?;
        require_moderate(data)?;
        let layout = Layout::new(&Rows::merge(data, loss));
        let data =
            Arc::new(Prepared { design: Design::new(data), layout, smoothness: OnceLock::new() });
        Self { data, l2: 0.0, optimum: OnceLock::new(), kind: PhantomData }.with_l2(l2)
    }

    /// The problem with another `ℓ2`. It shares the prepared data.
    pub fn with_l2(&self, l2: f64) -> Result<Self, Error> {
        require(l2 >= 0.0 && l2.is_finite(), || {
            format!("l2 must be 0 or more, and finite, but it is {l2}")
        })?;
        Ok(Self { data: Arc::clone(&self.data), l2, optimum: OnceLock::new(), kind: PhantomData })
    }

    /// The smoothness constant without `ℓ2`: `σ²max(A)/4m`, or for least squares `σ²max(A)/m`.
    pub fn data_smoothness(&self) -> f64 {
        self.data.smoothness()
    }

    /// A diagonal scaling that evens out the columns' units: the Hessian's diagonal at the origin.
    ///
    /// With `ℓ2 > 0`, it is taken as if all columns were equally frequent. One-hot data then gets
    /// no scaling, which keeps the iterates out of its null space, where only `ℓ2` pulls back.
    pub fn curvatures(&self) -> Vec<f64> {
        let design = &self.data.design;
        let mut diagonal = design.gram_diagonal(&vec![self.data.row_curvature(); design.rows()]);
        if self.l2 > 0.0 {
            let frequencies = design.frequencies();
            let mean = frequencies.iter().sum::<f64>() / frequencies.len() as f64;
            for (entry, count) in diagonal.iter_mut().zip(frequencies) {
                *entry *= mean / count.max(1.0);
            }
        }
        diagonal.iter().map(|entry| (entry + self.l2).max(1e-280)).collect()
    }
}

impl Prepared {
    /// The most that a row's term of `f` can curve along its margin.
    fn row_curvature(&self) -> f64 {
        self.layout.loss.largest_curvature() / self.design.rows() as f64
    }

    fn smoothness(&self) -> f64 {
        *cached(&self.smoothness, || {
            lanczos::largest_eigenvalue(&self.design, self.row_curvature())
        })
    }

    fn values(&self, arch: Arch, l2: f64, points: &[f64], values: &mut [f64]) {
        let Self { design, layout, .. } = self;
        assert_eq!(points.len(), values.len() * layout.features, "a point of another dimension");
        kernel::losses(arch, layout, points, values);
        for (value, x) in values.iter_mut().zip(points.chunks_exact(layout.features)) {
            let length = norm(x);
            *value = *value / design.rows() as f64 + 0.5 * l2 * length * length;
        }
    }

    fn gradients(&self, arch: Arch, l2: f64, points: &[f64], gradients: &mut [f64]) {
        self.require_shape(points, gradients);
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = l2 * x);
        let factor = (self.design.rows() as f64).recip();
        kernel::add_gradients(arch, &self.layout, points, factor, gradients);
    }

    fn require_shape(&self, points: &[f64], gradients: &[f64]) {
        let is_whole = points.len().is_multiple_of(self.layout.features);
        assert!(is_whole && points.len() == gradients.len(), "a point of another dimension");
    }

    /// `f(x) − f*` for least squares, from `x − x*`.
    fn squared_gap(&self, l2: f64, x: &[f64], solution: &[f64]) -> f64 {
        let error: Vec<f64> = x.iter().zip(solution).map(|(x, solution)| x - solution).collect();
        let margins = self.design.times(&error);
        0.5 * (dot(&margins, &margins) / margins.len() as f64 + l2 * dot(&error, &error))
    }
}

impl<K: Kind> Objective for Regression<K> {
    fn dimension(&self) -> Option<usize> {
        Some(self.data.layout.features)
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.data.values(Arch::new(), self.l2, x, &mut value);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.data.gradients(Arch::new(), self.l2, x, gradient);
    }

    fn batch_size(&self) -> usize {
        self.data.layout.batch_size()
    }

    fn values(&self, points: &Points, values: &mut [f64]) {
        self.data.values(Arch::new(), self.l2, points.as_slice(), values);
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        self.data.gradients(Arch::new(), self.l2, points.as_slice(), gradients.as_mut_slice());
    }
}

impl<K: Kind> Problem for Regression<K> {
    fn smoothness(&self) -> f64 {
        self.data_smoothness() + self.l2
    }

    fn strong_convexity(&self) -> f64 {
        self.l2
    }

    /// By damped Newton; an infimum where `ℓ2 = 0`. `None` if Newton's method fails to converge.
    fn optimum(&self) -> Option<&Optimum> {
        let Prepared { design, layout, .. } = &*self.data;
        cached(&self.optimum, || newton::solve(design, layout.loss, self.l2)).as_ref()
    }

    /// Large labels make `f*` large, so least squares avoids the subtraction where it cancels.
    fn gap(&self, x: &[f64], value: f64) -> Option<f64> {
        let optimum = self.optimum()?;
        let gap = value - optimum.value;
        let cancels = self.data.layout.loss == Loss::Squared && gap < 1e-7 * optimum.value;
        Some(if cancels { self.data.squared_gap(self.l2, x, &optimum.point) } else { gap })
    }
}
