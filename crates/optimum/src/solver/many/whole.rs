//! The Hessian of all classes together, `Σ (wᵢ/m)·(diag pᵢ − pᵢpᵢᵀ) ⊗ aᵢaᵢᵀ` and the penalty's.
//!
//! Adding the same to all classes changes no loss. So one class, the ground, is held still, and the
//! penalty is that of the weights less their mean. The others move in [clusters](Cluster). For two
//! of those, a row's factor is the covariance of its class being in the one and in the other.

use std::sync::OnceLock;

use ahb_core::dot;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::clusters::Cluster;
use super::ridge::Ridge;
use crate::matrix::{Power, add, sum_of_outer_products};
use crate::softmax::{Odds, Softmax};
use crate::solver::LEAST_CURVATURE;
use crate::solver::factor::{Factor, TRUSTED};

/// A cluster costs time, and only one that is this loose would cost digits without it.
const LOOSE: f64 = 1e-3;

pub struct Whole {
    /// Those that it moves; as a preconditioner, all.
    columns: Vec<usize>,
    clusters: Vec<Cluster>,
    /// With intercepts, each cluster centres the columns on its own, or offsets would drown the rest.
    centres: Option<Vec<Vec<f64>>>,
    factor: Factor,
    /// Only a proof needs it, and it costs an inverse.
    inverse_trace: OnceLock<f64>,
}

impl Whole {
    pub fn new(problem: &Softmax, odds: &[f64], ridge: &Ridge) -> Self {
        Self::of_columns(problem, odds, ridge, (0..problem.matrix.columns()).collect())
    }

    pub fn of_columns(problem: &Softmax, odds: &[f64], ridge: &Ridge, columns: Vec<usize>) -> Self {
        let clusters = Cluster::basis(problem, odds, LOOSE);
        let curvature = |row: usize, cluster: usize| {
            clusters[cluster].curvature(problem.of_row(odds, row), ridge.clusters)
        };
        let centres = problem.has_intercept.then(|| centres(problem, &curvature, &columns));
        let width = columns.len() + usize::from(problem.has_intercept);
        let places = problem.matrix.places(&columns);
        let odd = |row: usize, cluster: usize| clusters[cluster].odd(problem.of_row(odds, row));
        // `Σ (wᵢ/m)·vᵢvᵢᵀ`, where `vᵢ` has the row once for each of the `chosen`, times the `factor` of that place.
        let outer_products = |chosen: &[usize], factor: &(dyn Fn(usize, usize) -> f64 + Sync)| {
            sum_of_outer_products(problem.labels.len(), width * chosen.len(), &|row, vector| {
                problem.matrix.storage.write_chosen(row, &places, vector);
                let root = problem.share(row).sqrt();
                for (place, &cluster) in chosen.iter().enumerate().rev() {
                    vector.copy_within(..width, place * width);
                    let part = &mut vector[place * width..][..width];
                    if let Some(centres) = &centres {
                        part.iter_mut().zip(&centres[cluster]).for_each(|(a, centre)| *a -= centre);
                        part[columns.len()] = 1.0;
                    }
                    scale(part, root * factor(row, place));
                }
            })
        };
        let own_block = |a| outer_products(&[a], &|row, _| curvature(row, a).sqrt());

        // The covariance is `−p·q`, or `p·(1 − q)` where the first is inside the second. For that, each
        // cluster of several classes comes once more, with `q − 1`. Its own block is summed apart.
        let count = clusters.len();
        let several = (0..count).filter(|&a| clusters[a].classes.len() > 1);
        let chosen: Vec<usize> = (0..count).chain(several).collect();
        let mut hessian: Mat<f64>;
        if count == 1 {
            hessian = own_block(0);
        } else {
            hessian = outer_products(&chosen, &|row, place| match odd(row, chosen[place]) {
                odd if place < count => Odds::probability(odd),
                odd => -Odds::complement(odd),
            });
            (0..hessian.ncols()).for_each(|j| scale(hessian.col_as_slice_mut(j), -1.0));
            for a in 0..count {
                hessian.submatrix_mut(a * width, a * width, width, width).copy_from(own_block(a));
            }
        }
        for (place, &a) in chosen.iter().enumerate().skip(count) {
            for b in (0..a).filter(|&b| clusters[a].contains(clusters[b].classes[0])) {
                let nested = hessian.submatrix(place * width, b * width, width, width).to_owned();
                hessian.submatrix_mut(a * width, b * width, width, width).copy_from(nested);
            }
        }
        hessian.truncate(count * width, count * width);

        for (a, outer) in clusters.iter().enumerate() {
            for (b, inner) in clusters[..=a].iter().enumerate() {
                let is_inside = outer.contains(inner.classes[0]);
                let mut block = hessian.submatrix_mut(a * width, b * width, width, width);
                let outer_share = outer.classes.len() as f64 / problem.classes as f64;
                let share = inner.classes.len() as f64 * (f64::from(is_inside) - outer_share);
                let intercepts = problem.has_intercept.then_some(&ridge.intercepts);
                let penalties = columns.iter().map(|&j| &ridge.columns[j]).chain(intercepts);
                penalties.enumerate().for_each(|(j, penalty)| block[(j, j)] += share * penalty);
            }
        }
        Self {
            columns,
            clusters,
            centres,
            factor: Factor::new(hessian),
            inverse_trace: OnceLock::new(),
        }
    }

    /// Where the classes of each of its columns begin in `v`, and then the intercepts.
    fn starts(&self, v: &[f64]) -> Vec<usize> {
        let classes = self.clusters.len() + 1;
        let intercepts = self.centres.as_ref().map(|_| v.len() - classes);
        self.columns.iter().map(|column| column * classes).chain(intercepts).collect()
    }

    /// A gradient `v` in its own coordinates.
    fn gather(&self, v: &[f64]) -> Vec<f64> {
        let starts = self.starts(v);
        let mut parts = Vec::with_capacity(self.factor.scales.len());
        for (place, cluster) in self.clusters.iter().enumerate() {
            parts.extend(starts.iter().map(|&start| cluster.sum(&v[start..])));
            if let Some(centres) = &self.centres {
                let intercept = parts[parts.len() - 1];
                add(&mut parts[place * starts.len()..], -intercept, &centres[place]);
            }
        }
        parts
    }

    /// At least `gᵀH⁻¹g`, as far as the factor is right. The gradients of a cluster's classes cancel, so their
    /// rounding counts.
    pub fn decrement(&self, gradient: &[f64]) -> f64 {
        let parts = self.gather(gradient);
        let mut solved = parts.clone();
        self.factor.solve(&mut solved);
        let starts = self.starts(gradient);
        let mut square = 0.0;
        for (place, cluster) in
            self.clusters.iter().enumerate().filter(|own| own.1.classes.len() > 1)
        {
            let size = |start: usize| {
                cluster.classes.iter().map(|k| gradient[start + k].abs()).sum::<f64>()
            };
            let centres = self.centres.as_ref().map_or(&[][..], |centres| &centres[place]);
            let of_intercept = size(gradient.len() - self.clusters.len() - 1);
            for (j, &start) in starts.iter().enumerate() {
                let terms =
                    size(start) + centres.get(j).map_or(0.0, |centre| centre.abs() * of_intercept);
                square +=
                    (f64::EPSILON * terms * self.factor.scales[place * starts.len() + j]).powi(2);
            }
        }
        let error = if square > 0.0 { (square * self.inverse_trace()).sqrt() } else { 0.0 };
        (dot(&parts, &solved).abs().sqrt() + error).powi(2)
    }

    /// Overwrites `v`, whose classes sum to zero, with `H⁻¹v`, up to a shift of all classes.
    pub fn solve(&self, v: &mut [f64]) {
        let starts = self.starts(v);
        let width = starts.len();
        if width == 0 {
            return;
        }
        let mut parts = self.gather(v);
        self.factor.solve(&mut parts);
        for (part, centres) in parts.chunks_exact_mut(width).zip(self.centres.iter().flatten()) {
            part[width - 1] -= dot(centres, &part[..width - 1]);
        }
        v.fill(0.0);
        for (part, cluster) in parts.chunks_exact(width).zip(&self.clusters) {
            starts
                .iter()
                .zip(part)
                .for_each(|(&start, &step)| cluster.shift(&mut v[start..], step));
        }
    }

    /// Whether neither rounding nor the damping hides a direction.
    pub fn is_trustworthy(&self) -> bool {
        self.factor.is_faithful && self.inverse_trace() <= TRUSTED
    }

    /// With a unit diagonal.
    fn inverse_trace(&self) -> f64 {
        *self.inverse_trace.get_or_init(|| {
            let inverse = self.factor.cholesky.as_ref().map(|cholesky| cholesky.inverse());
            inverse.map_or(f64::INFINITY, |inverse| inverse.diagonal().column_vector().sum())
        })
    }
}

fn scale(vector: &mut [f64], factor: f64) {
    vector.iter_mut().for_each(|entry| *entry *= factor);
}

/// For each cluster, the columns' means by its curvatures, so that a saturated outlier has no say.
fn centres(
    problem: &Softmax,
    curvature: &(dyn Fn(usize, usize) -> f64 + Sync),
    columns: &[usize],
) -> Vec<Vec<f64>> {
    let count = problem.classes - 1;
    let [sums] = problem.matrix.transposed_times([Power::First], count, &|first, factors| {
        for (row, factors) in (first..).zip(factors.chunks_exact_mut(count)) {
            for (cluster, factor) in factors.iter_mut().enumerate() {
                *factor = problem.share(row) * curvature(row, cluster);
            }
        }
    });
    let of_cluster = |place: usize| {
        let total = sums[sums.len() - count + place].max(LEAST_CURVATURE);
        columns.iter().map(|column| sums[column * count + place] / total).collect()
    };
    (0..count).map(of_cluster).collect()
}
