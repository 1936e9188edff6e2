//! Columns that agree in all but their last digits, as two timestamps do, turned so that they part.
//!
//! A Hessian in `f64` cannot tell them apart, but it copes with any units. Their principal components
//! differ only in their units, and a rotation changes neither the scores nor the penalty. With
//! intercepts, nor does centring.

use ahb_core::Exact;
use ahb_data::{Builder, Dataset};
use faer::Mat;

use super::survey::Survey;
use crate::Softmax;
use crate::matrix::sum_of_outer_products;
use crate::solver::factor::Factor;

/// Columns are turned if the others explain all but this share of one's square.
const UNEXPLAINED: f64 = 1e-7;
/// Each sweep over the pairs starts from a new Gram matrix, and so gains digits.
const MOST_SWEEPS: usize = 8;

pub struct Rotation {
    columns: Vec<usize>,
    /// Zeros, without intercepts.
    centres: Vec<f64>,
    /// Its columns are the components.
    basis: Mat<f64>,
}

impl Rotation {
    /// Nothing, unless some large columns need it.
    pub fn new(problem: &Softmax, survey: &Survey) -> Option<Self> {
        let mut columns = survey.large_columns(problem);
        // The intercepts take over a constant one.
        if problem.has_intercept {
            columns.retain(|&column| survey.constant(problem, column).is_none());
        }
        if columns.len() < 2 {
            return None;
        }
        columns.sort_unstable();
        let centre =
            |&column: &usize| if problem.has_intercept { survey.means[column] } else { 0.0 };
        let centres = columns.iter().map(centre).collect();
        let basis = Mat::identity(columns.len(), columns.len());
        let mut rotation = Self { columns, centres, basis };
        for sweep in 0..MOST_SWEEPS {
            let gram = rotation.gram(problem, sweep == 0);
            if are_apart(gram.clone()) {
                return (sweep > 0).then_some(rotation);
            }
            rotation.sweep(gram);
        }
        Some(rotation)
    }

    /// Writes a row's components, each rounded once.
    fn components(&self, problem: &Softmax, row: usize, components: &mut [f64]) {
        let mut sums = vec![Exact::default(); components.len()];
        for (place, (&column, centre)) in self.columns.iter().zip(&self.centres).enumerate() {
            let value = problem.matrix.storage.entry(row, column);
            for (component, sum) in sums.iter_mut().enumerate() {
                sum.add_product(value, self.basis[(place, component)]);
                sum.add_product(-centre, self.basis[(place, component)]);
            }
        }
        components.iter_mut().zip(sums).for_each(|(component, sum)| *component = sum.round());
    }

    /// The lower triangle.
    fn gram(&self, problem: &Softmax, is_unturned: bool) -> Mat<f64> {
        sum_of_outer_products(problem.labels.len(), self.columns.len(), &|row, vector| {
            if is_unturned {
                for ((entry, &column), centre) in
                    vector.iter_mut().zip(&self.columns).zip(&self.centres)
                {
                    *entry = problem.matrix.storage.entry(row, column) - centre;
                }
            } else {
                self.components(problem, row, vector);
            }
            let root = problem.share(row).sqrt();
            vector.iter_mut().for_each(|entry| *entry *= root);
        })
    }

    /// Jacobi's rotations, which keep the digits of small components beside huge ones.
    fn sweep(&mut self, lower: Mat<f64>) {
        let count = self.columns.len();
        let mut gram = Mat::from_fn(count, count, |i, j| lower[(i.max(j), i.min(j))]);
        for (i, j) in (0..count).flat_map(|j| (0..j).map(move |i| (i, j))) {
            if gram[(i, j)] == 0.0 {
                continue;
            }
            let angle = 0.5 * (2.0 * gram[(i, j)] / (gram[(i, i)] - gram[(j, j)])).atan();
            let (sine, cosine) = angle.sin_cos();
            let turned = |a: f64, b: f64| (cosine * a + sine * b, cosine * b - sine * a);
            for k in 0..count {
                (gram[(k, i)], gram[(k, j)]) = turned(gram[(k, i)], gram[(k, j)]);
                let basis = &mut self.basis;
                (basis[(k, i)], basis[(k, j)]) = turned(basis[(k, i)], basis[(k, j)]);
            }
            for k in 0..count {
                (gram[(i, k)], gram[(j, k)]) = turned(gram[(i, k)], gram[(j, k)]);
            }
        }
    }

    /// A copy of the rows, with the components in the places of their columns.
    pub fn rows(&self, problem: &Softmax) -> Option<Dataset> {
        let matrix = &problem.matrix;
        let mut copy = Builder::new("", matrix.columns(), matrix.entries()).ok()?;
        let mut components = vec![0.0; self.columns.len()];
        let mut entries = Vec::new();
        for row in 0..matrix.rows() {
            self.components(problem, row, &mut components);
            entries.extend(self.columns.iter().copied().zip(components.iter().copied()));
            matrix.storage.visit(row, |column, value| {
                if self.columns.binary_search(&column).is_err() {
                    entries.push((column, value));
                }
            });
            entries.sort_unstable_by_key(|&(column, _)| column);
            copy.push_sparse(0.0, entries.drain(..)).ok()?;
        }
        copy.finish().ok()
    }

    /// From one class's weights on the components, with its intercept last, to those on the columns.
    pub fn turn_back(&self, weights: &mut [f64], has_intercept: bool) {
        let turned: Vec<f64> = self.columns.iter().map(|&column| weights[column]).collect();
        let mut shift = Exact::default();
        for (place, (&column, centre)) in self.columns.iter().zip(&self.centres).enumerate() {
            let mut sum = Exact::default();
            for (component, &weight) in turned.iter().enumerate() {
                sum.add_product(self.basis[(place, component)], weight);
            }
            weights[column] = sum.round();
            shift.add_product(-centre, weights[column]);
        }
        if let Some(intercept) = weights.last_mut().filter(|_| has_intercept) {
            shift.add(*intercept);
            *intercept = shift.round();
        }
    }
}

fn are_apart(gram: Mat<f64>) -> bool {
    Factor::new(gram).cholesky.is_some_and(|cholesky| {
        cholesky.L().diagonal().column_vector().iter().all(|pivot| pivot * pivot > UNEXPLAINED)
    })
}
