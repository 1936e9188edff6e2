//! A regression's rows, ready for the kernels, and its formulas for any `ℓ2`.

use std::sync::OnceLock;

use ahb_core::{dot, norm};
use ahb_data::Dataset;
use ahb_kernels::{Layout, Loss};
use ahb_optimum::{Design, log_loss};

use super::hessian::Hessian;
use crate::random::seeded_direction;

#[derive(Debug)]
pub struct Prepared {
    pub loss: Loss,
    pub rows: Dataset,
    pub layout: Layout,
    smoothness: OnceLock<f64>,
    hessian: Option<OnceLock<Hessian>>,
}

impl Prepared {
    pub fn new(data: &Dataset, loss: Loss) -> Self {
        let layout = Layout::new(data.view(), loss);
        let hessian = (loss == Loss::Squared && Hessian::pays(data)).then(OnceLock::new);
        Self { loss, rows: data.clone(), layout, smoothness: OnceLock::new(), hessian }
    }

    /// That of least squares, where it pays. It is formed when first asked for.
    pub fn hessian(&self) -> Option<&Hessian> {
        Some(cached(self.hessian.as_ref()?, || Hessian::new(&self.rows, &self.layout)))
    }

    pub fn batch_size(&self) -> usize {
        if self.hessian.is_some() { 16 } else { self.layout.batch_size() }
    }

    pub fn row_loss(&self, label: f64, margin: f64) -> f64 {
        match self.loss {
            Loss::Logistic { positive } => log_loss(&[margin], usize::from(label == positive)),
            Loss::Squared => (margin - label).powi(2) / 2.0,
        }
    }

    pub fn smoothness(&self) -> f64 {
        // The most that a row's loss can curve along its margin.
        let most = match self.loss {
            Loss::Logistic { .. } => 0.25,
            Loss::Squared => 1.0,
        };
        *cached(&self.smoothness, || largest_eigenvalue(&self.rows, most / self.rows.len() as f64))
    }

    /// `(1/m)·Σ lossᵢ + (ℓ2/2)·‖x‖²`.
    pub fn values(&self, l2: f64, points: &[f64], values: &mut [f64]) {
        self.layout.losses(points, values);
        for (value, x) in values.iter_mut().zip(points.chunks_exact(self.rows.features())) {
            let length = norm(x);
            *value = *value / self.rows.len() as f64 + 0.5 * l2 * length * length;
        }
    }

    /// `(1/m)·Σ ∇lossᵢ + ℓ2·x`.
    pub fn gradients(&self, l2: f64, points: &[f64], gradients: &mut [f64]) {
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = l2 * x);
        match self.hessian() {
            Some(hessian) => hessian.add_gradients(points, gradients),
            None => self.layout.add_gradients(points, (self.rows.len() as f64).recip(), gradients),
        }
    }

    /// `f(x) − f*` for least squares, from `x − x*`.
    pub fn squared_gap(&self, l2: f64, x: &[f64], solution: &[f64]) -> f64 {
        let error: Vec<f64> = x.iter().zip(solution).map(|(x, solution)| x - solution).collect();
        let margins = Design::new(&self.rows).times(&error);
        0.5 * (dot(&margins, &margins) / margins.len() as f64 + l2 * dot(&error, &error))
    }
}

/// Of `weight·AᵀA`.
pub fn largest_eigenvalue(data: &Dataset, weight: f64) -> f64 {
    let start = seeded_direction(data.features());
    ahb_optimum::largest_eigenvalue(&Design::new(data), weight, None, start)
}

/// As `get_or_init`, but without its lock: a thread that waits inside a parallel computation
/// takes up other jobs, and one of those may want the same cell.
pub fn cached<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
}
