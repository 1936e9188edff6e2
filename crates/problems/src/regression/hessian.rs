//! Tall least squares as the quadratic that it is: `n²` operations for a gradient, however many rows there are.

use ahb_core::{Points, dot, weighted_dot};
use ahb_data::Dataset;
use ahb_kernels::{Layout, Scratch, add_product};
use ahb_optimum::sum_of_outer_products;

use crate::quadratic::subtract;

/// Forming it may take this many multiplications for each nonzero: as long as a hundred sparse gradients.
const MOST_WORK: f64 = 4000.0;
/// A gap whose terms cancel to under this share has lost too many digits, and the rows must give it.
const LEAST_SHARE: f64 = 1e-4;

/// `AᵀA/m`, and the gradient at the origin.
#[derive(Debug)]
pub struct Hessian {
    entries: Vec<f64>,
    diagonal: Vec<f64>,
    at_origin: Vec<f64>,
}

impl Hessian {
    /// That rests on the data alone, so that a run's bits do not depend on its study.
    pub fn pays(data: &Dataset) -> bool {
        let (size, nonzeros) = ((data.features() as f64).powi(2), data.nonzeros() as f64);
        size <= nonzeros && size * data.len() as f64 <= MOST_WORK * nonzeros
    }

    pub fn new(data: &Dataset, layout: &Layout) -> Self {
        let (order, share) = (data.features(), (data.len() as f64).recip());
        let lower =
            sum_of_outer_products(data.len(), order, &|row, to| data.row(row).write_out(to));
        let entry = |i: usize, j: usize| share * lower[(i.max(j), i.min(j))];
        let mut at_origin = vec![0.0; order];
        layout.add_gradients(&vec![0.0; order], share, &mut at_origin);
        Self {
            entries: (0..order * order).map(|at| entry(at / order, at % order)).collect(),
            diagonal: (0..order).map(|i| entry(i, i)).collect(),
            at_origin,
        }
    }

    /// Adds the gradient of the mean loss at each of `points`.
    pub fn add_gradients(&self, points: &[f64], gradients: &mut [f64]) {
        for gradient in gradients.chunks_exact_mut(self.at_origin.len()) {
            gradient.iter_mut().zip(&self.at_origin).for_each(|(sum, slope)| *sum += slope);
        }
        add_product(points, &self.entries, self.at_origin.len(), gradients);
    }

    /// `½eᵀ(H + ℓ2·I)e` with `e = x − x*`, for each of `points` where that keeps its digits.
    pub fn gaps(&self, l2: f64, points: &Points, solution: &[f64], gaps: &mut [Option<f64>]) {
        let order = solution.len();
        let mut scratch = Scratch::take();
        let [errors, slopes]: [&mut [f64]; 2] = scratch.split([points.as_slice().len(); 2]);
        subtract(points.as_slice(), solution, errors);
        slopes.fill(0.0);
        add_product(errors, &self.entries, order, slopes);
        for ((error, slope), gap) in errors.chunks(order).zip(slopes.chunks(order)).zip(gaps) {
            let twice = dot(error, slope) + l2 * dot(error, error);
            let is_sure = twice >= LEAST_SHARE * weighted_dot(&self.diagonal, error, error);
            *gap = is_sure.then_some(0.5 * twice);
        }
    }
}
