//! A regression's rows, ready for the kernels, and its formulas for any `ℓ2`.

use std::sync::OnceLock;

use ahb_core::{dot, norm};
use ahb_data::Dataset;
use ahb_kernels::{Layout, Loss};
use ahb_optimum::Design;

use crate::random::seeded_direction;

#[derive(Debug)]
pub struct Prepared {
    pub loss: Loss,
    pub design: Design,
    pub layout: Layout,
    smoothness: OnceLock<f64>,
}

impl Prepared {
    pub fn new(data: &Dataset, loss: Loss) -> Self {
        let (design, layout) = (Design::new(data), Layout::new(data.view(), loss));
        Self { loss, design, layout, smoothness: OnceLock::new() }
    }

    /// The most that a row's term of `f` can curve along its margin.
    pub fn row_curvature(&self) -> f64 {
        (if self.loss == Loss::Squared { 1.0 } else { 0.25 }) / self.design.rows() as f64
    }

    pub fn smoothness(&self) -> f64 {
        *cached(&self.smoothness, || largest_eigenvalue(&self.design, self.row_curvature()))
    }

    /// `(1/m)·Σ lossᵢ + (ℓ2/2)·‖x‖²`.
    pub fn values(&self, l2: f64, points: &[f64], values: &mut [f64]) {
        self.layout.losses(points, values);
        for (value, x) in values.iter_mut().zip(points.chunks_exact(self.design.features())) {
            let length = norm(x);
            *value = *value / self.design.rows() as f64 + 0.5 * l2 * length * length;
        }
    }

    /// `(1/m)·Σ ∇lossᵢ + ℓ2·x`.
    pub fn gradients(&self, l2: f64, points: &[f64], gradients: &mut [f64]) {
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = l2 * x);
        self.layout.add_gradients(points, (self.design.rows() as f64).recip(), gradients);
    }

    /// `f(x) − f*` for least squares, from `x − x*`.
    pub fn squared_gap(&self, l2: f64, x: &[f64], solution: &[f64]) -> f64 {
        let error: Vec<f64> = x.iter().zip(solution).map(|(x, solution)| x - solution).collect();
        let margins = self.design.times(&error);
        0.5 * (dot(&margins, &margins) / margins.len() as f64 + l2 * dot(&error, &error))
    }
}

/// Of `weight·AᵀA`.
pub fn largest_eigenvalue(design: &Design, weight: f64) -> f64 {
    ahb_optimum::largest_eigenvalue(design, weight, None, seeded_direction(design.features()))
}

/// As `get_or_init`, but without its lock: a thread that waits inside a parallel computation
/// takes up other jobs, and one of those may want the same cell.
pub fn cached<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
}
