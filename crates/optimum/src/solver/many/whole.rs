//! The Hessian of all classes together, `Σ (wᵢ/m)·(diag pᵢ − pᵢpᵢᵀ) ⊗ aᵢaᵢᵀ` and the penalty's.
//!
//! Adding the same to all classes changes no loss. So one class, the ground, is held still, and the
//! penalty is that of the weights less their mean: `ℓ2·(I − 11ᵀ/K)` for the other classes.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::ridge::Ridge;
use crate::matrix::{Power, sum_of_outer_products};
use crate::softmax::{Odds, Softmax};
use crate::solver::factor::{Factor, TRUSTED};

pub struct Whole {
    /// Those that it moves; as a preconditioner, all.
    columns: Vec<usize>,
    /// All classes but the ground.
    moving: Vec<usize>,
    /// With intercepts the columns are centred on these, or offsets would drown the rest.
    centres: Option<Vec<f64>>,
    factor: Factor,
}

impl Whole {
    pub fn side(problem: &Softmax) -> usize {
        problem.width() * (problem.classes - 1)
    }

    pub fn new(problem: &Softmax, odds: &[f64], ridge: &Ridge) -> Self {
        Self::of_columns(problem, odds, ridge, (0..problem.matrix.columns()).collect())
    }

    /// The ground is the class with the most curvature, which the others all meet.
    pub fn of_columns(problem: &Softmax, odds: &[f64], ridge: &Ridge, columns: Vec<usize>) -> Self {
        let totals = problem.curvatures(odds);
        let ground = (0..problem.classes).max_by(|&a, &b| totals[a].total_cmp(&totals[b]));
        let moving: Vec<usize> = (0..problem.classes).filter(|&k| Some(k) != ground).collect();
        let centres = problem.has_intercept.then(|| centres(problem, odds, &columns));
        let rows = problem.labels.len();
        let width = columns.len() + usize::from(problem.has_intercept);
        let places = problem.matrix.places(&columns);
        let write_row = |row: usize, vector: &mut [f64]| {
            problem.matrix.storage.write_chosen(row, &places, vector);
            if let Some(centres) = &centres {
                vector.iter_mut().zip(centres).for_each(|(value, centre)| *value -= centre);
                vector[columns.len()] = 1.0;
            }
        };
        let scale = |vector: &mut [f64], factor: f64| vector.iter_mut().for_each(|a| *a *= factor);

        let own_block = |class: usize| {
            sum_of_outer_products(rows, width, &|row, vector| {
                write_row(row, vector);
                let curvature = Odds::curvature(problem.of_row(odds, row)[class]);
                scale(vector, (problem.share(row) * curvature).sqrt());
            })
        };
        let between_classes = |row: usize, vector: &mut [f64]| {
            write_row(row, vector);
            let root = problem.share(row).sqrt();
            for (place, &class) in moving.iter().enumerate().rev() {
                vector.copy_within(..width, place * width);
                let probability = Odds::probability(problem.of_row(odds, row)[class]);
                scale(&mut vector[place * width..][..width], root * probability);
            }
        };
        let mut hessian: Mat<f64>;
        if let [only] = moving[..] {
            hessian = own_block(only);
        } else {
            hessian = sum_of_outer_products(rows, width * moving.len(), &between_classes);
            (0..hessian.ncols()).for_each(|j| scale(hessian.col_as_slice_mut(j), -1.0));
            // A class's own block is summed apart, since `p − p²` would cancel.
            for (place, &class) in moving.iter().enumerate() {
                let first = place * width;
                hessian.submatrix_mut(first, first, width, width).copy_from(own_block(class));
            }
        }

        for a in 0..moving.len() {
            for b in 0..=a {
                let share = f64::from(a == b) - (problem.classes as f64).recip();
                let intercepts = problem.has_intercept.then_some(&ridge.intercepts);
                for (j, penalty) in
                    columns.iter().map(|&j| &ridge.columns[j]).chain(intercepts).enumerate()
                {
                    hessian[(a * width + j, b * width + j)] += share * penalty;
                }
            }
        }
        Self { columns, moving, centres, factor: Factor::new(hessian) }
    }

    /// Overwrites `v`, whose classes sum to zero, with `H⁻¹v`, up to a shift of all classes.
    pub fn solve(&self, v: &mut [f64]) {
        let classes = self.moving.len() + 1;
        let width = self.factor.scales.len() / self.moving.len();
        if width == 0 {
            return;
        }
        // Where the classes of each column begin in `v`, and then the intercepts.
        let intercepts = v.len() - classes;
        let starts =
            || self.columns.iter().map(|column| column * classes).chain([intercepts]).take(width);
        let mut parts = Vec::with_capacity(self.factor.scales.len());
        for &class in &self.moving {
            parts.extend(starts().map(|start| v[start + class]));
        }
        if let Some(centres) = &self.centres {
            for part in parts.chunks_exact_mut(width) {
                let intercept = part[width - 1];
                part.iter_mut().zip(centres).for_each(|(g, centre)| *g -= centre * intercept);
            }
        }
        self.factor.solve(&mut parts);
        v.fill(0.0);
        for (part, &class) in parts.chunks_exact_mut(width).zip(&self.moving) {
            if let Some(centres) = &self.centres {
                part[width - 1] -= ahb_core::dot(centres, &part[..width - 1]);
            }
            starts().zip(part).for_each(|(start, part)| v[start + class] = *part);
        }
    }

    /// Whether neither rounding nor the damping hides a direction.
    pub fn is_trustworthy(&self) -> bool {
        let cholesky = self.factor.cholesky.as_ref().filter(|_| self.factor.is_faithful);
        cholesky
            .is_some_and(|cholesky| cholesky.inverse().diagonal().column_vector().sum() <= TRUSTED)
    }
}

/// The columns' means by the rows' curvatures, so that a saturated outlier has no say.
fn centres(problem: &Softmax, odds: &[f64], columns: &[usize]) -> Vec<f64> {
    let [mut sums] = problem.matrix.transposed_times([Power::First], 1, &|first, factors| {
        for (row, factor) in (first..).zip(factors) {
            let curvatures = problem.of_row(odds, row).iter().map(|&odd| Odds::curvature(odd));
            *factor = problem.share(row) * curvatures.sum::<f64>();
        }
    });
    let total = sums.pop().filter(|&total| total > 0.0).unwrap_or(1.0);
    columns.iter().map(|&column| sums[column] / total).collect()
}
