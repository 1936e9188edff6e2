mod blocks;
mod kernel;
mod lanczos;
mod layout;
mod newton;
mod pairs;
mod rows;

use std::sync::{Arc, OnceLock};

use ahb_core::{Objective, Optimum, Points, Problem, norm};
use ahb_libsvm::Dataset;
use pulp::Arch;

use self::layout::Layout;
use self::rows::Rows;
use crate::Error;
use crate::error::require;

/// `f(x) = (1/m)·Σ log(1 + exp(−yᵢ·aᵢᵀx)) + (ℓ2/2)·‖x‖²`, where the larger label is `y = +1`.
///
/// A batch of points is evaluated in SIMD lanes, on the widest instructions that the CPU has.
/// `L` and the optimum are computed when first asked for.
#[derive(Clone, Debug)]
pub struct LogisticRegression {
    data: Arc<Prepared>,
    l2: f64,
    optimum: OnceLock<Option<Optimum>>,
}

/// What does not depend on `ℓ2`.
#[derive(Debug)]
struct Prepared {
    rows: Rows,
    layout: Layout,
    smoothness: OnceLock<f64>,
}

/// `σ²max(A)/4m`: the smoothness constant of the loss alone. The labels play no part.
pub fn data_smoothness(data: &Dataset) -> f64 {
    lanczos::data_smoothness(&Rows::merge(data, 1.0))
}

impl LogisticRegression {
    /// The problem for data with two classes, and `ℓ2 ≥ 0`.
    pub fn new(data: &Dataset, l2: f64) -> Result<Self, Error> {
        let [_, positive] = data.classes()?;
        let rows = Rows::merge(data, positive);
        let largest = rows.largest_magnitude();
        if !(1e-100..1e100).contains(&largest) {
            let cause = if largest == 0.0 {
                "no row has a nonzero feature".to_owned()
            } else {
                format!("the largest value is {largest:e}; rescale it to between 1e-100 and 1e100")
            };
            return Err(ahb_libsvm::Error::new(data.name(), None, cause).into());
        }
        let prepared = Prepared { layout: Layout::new(&rows), rows, smoothness: OnceLock::new() };
        Self { data: Arc::new(prepared), l2: 0.0, optimum: OnceLock::new() }.with_l2(l2)
    }

    /// The problem with another `ℓ2`. It shares the prepared data.
    pub fn with_l2(&self, l2: f64) -> Result<Self, Error> {
        require(l2 >= 0.0 && l2.is_finite(), || {
            format!("l2 must be 0 or more, and finite, but it is {l2}")
        })?;
        Ok(Self { data: Arc::clone(&self.data), l2, optimum: OnceLock::new() })
    }

    /// `σ²max(A)/4m`: the smoothness constant without `ℓ2`.
    pub fn data_smoothness(&self) -> f64 {
        *self.data.smoothness.get_or_init(|| lanczos::data_smoothness(&self.data.rows))
    }

    /// A diagonal scaling that evens out the columns' units: the Hessian's diagonal at the origin.
    ///
    /// With `ℓ2 > 0`, it is taken as if all columns were equally frequent. One-hot data then gets
    /// no scaling, which keeps the iterates out of its null space, where only `ℓ2` pulls back.
    pub fn curvatures(&self) -> Vec<f64> {
        let rows = &self.data.rows;
        let mut diagonal = rows.gram_diagonal(&rows.largest_curvatures(), 0.0);
        if self.l2 > 0.0 {
            let frequencies = rows.frequencies();
            let mean = frequencies.iter().sum::<f64>() / frequencies.len() as f64;
            diagonal
                .iter_mut()
                .zip(frequencies)
                .for_each(|(entry, count)| *entry *= mean / count.max(1.0));
        }
        diagonal.iter().map(|entry| (entry + self.l2).max(1e-280)).collect()
    }

    fn values_on(&self, arch: Arch, points: &[f64], values: &mut [f64]) {
        let rows = &self.data.rows;
        assert_eq!(points.len(), values.len() * rows.features, "a point of another dimension");
        kernel::losses(arch, &self.data.layout, points, values);
        for (value, x) in values.iter_mut().zip(points.chunks_exact(rows.features)) {
            *value = *value / rows.total + 0.5 * self.l2 * norm(x) * norm(x);
        }
    }

    fn gradients_on(&self, arch: Arch, points: &[f64], gradients: &mut [f64]) {
        let rows = &self.data.rows;
        let is_whole =
            points.len() == gradients.len() && points.len().is_multiple_of(rows.features);
        assert!(is_whole, "a point of another dimension");
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = self.l2 * x);
        kernel::add_gradients(arch, &self.data.layout, points, rows.total.recip(), gradients);
    }
}

impl Objective for LogisticRegression {
    fn dimension(&self) -> Option<usize> {
        Some(self.data.rows.features)
    }

    fn value(&self, x: &[f64]) -> f64 {
        let mut value = [0.0];
        self.values_on(Arch::new(), x, &mut value);
        value[0]
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.gradients_on(Arch::new(), x, gradient);
    }

    /// The lanes of the widest vectors, and a multiple of all narrower ones.
    fn batch_size(&self) -> usize {
        8
    }

    fn values(&self, points: &Points, values: &mut [f64]) {
        self.values_on(Arch::new(), points.as_slice(), values);
    }

    fn gradients(&self, points: &Points, gradients: &mut Points) {
        self.gradients_on(Arch::new(), points.as_slice(), gradients.as_mut_slice());
    }
}

impl Problem for LogisticRegression {
    fn smoothness(&self) -> f64 {
        self.data_smoothness() + self.l2
    }

    fn strong_convexity(&self) -> f64 {
        self.l2
    }

    /// By damped Newton; an infimum where `ℓ2 = 0`. `None` if Newton's method fails to converge.
    fn optimum(&self) -> Option<&Optimum> {
        self.optimum.get_or_init(|| newton::solve(&self.data.rows, self.l2)).as_ref()
    }
}
