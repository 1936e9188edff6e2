//! For each class, the Hessian of the heaviest columns, from a sample of the rows.
//!
//! The classes may share one, the mean of theirs, which each scales to its own diagonal. That is
//! exact for two classes, and takes out what correlates the columns in all of them.

use std::ops::Range;

use rayon::prelude::*;

use super::moments::Moments;
use super::ridge::Ridge;
use crate::matrix::sum_of_outer_products;
use crate::softmax::{Odds, Softmax};
use crate::solver::LEAST_CURVATURE;
use crate::solver::factor::{Factor, WIDEST};

/// The sample has at most this many rows for each column.
const DEPTH: usize = 8;
/// But it may have this many, since few columns are cheap.
const SMALLEST_SAMPLE: usize = 2048;
/// The classes' blocks hold at most this many numbers, which take 64 MB, and so do the clusters'.
const ROOM: usize = 1 << 23;
/// Of sparse data at most so many columns are taken: the rest hardly meet.
const WIDEST_SPARSE: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub enum Sharing {
    Shared,
    Own,
    /// That of one cluster, as wide as those of this many classes.
    Among(usize),
}

pub struct Blocks {
    columns: Vec<usize>,
    /// One for each class, or one for all.
    factors: Vec<Factor>,
    /// For each class, what gives its factor that class's diagonal.
    scales: Vec<Vec<f64>>,
}

impl Sharing {
    pub fn count(self, problem: &Softmax) -> usize {
        match self {
            Self::Shared => 1,
            Self::Own => problem.classes,
            Self::Among(classes) => classes,
        }
    }

    pub fn width(self, problem: &Softmax) -> usize {
        let widest = if problem.matrix.is_dense() { WIDEST } else { WIDEST_SPARSE };
        problem.matrix.columns().min(widest).min((ROOM / self.count(problem)).isqrt())
    }

    /// How many rows a sample has at most.
    pub fn sample_size(self, problem: &Softmax) -> usize {
        (DEPTH * self.width(problem)).max(SMALLEST_SAMPLE)
    }
}

impl Blocks {
    pub fn new(
        problem: &Softmax,
        odds: &[f64],
        moments: &Moments,
        ridge: &Ridge,
        sharing: Sharing,
    ) -> Self {
        let classes = problem.classes;
        let mut columns = heaviest(&moments.spreads, classes, sharing.width(problem));
        columns.retain(|column| !problem.matrix.muted.contains(column));
        let places = problem.matrix.places(&columns);

        let of_group = |group: Range<usize>| {
            let mean =
                |of: &dyn Fn(usize) -> f64| group.clone().map(of).sum::<f64>() / group.len() as f64;
            let total = mean(&|class| moments.totals[class]);
            let centre = |column: &usize| {
                mean(&|k| moments.totals[k] * moments.means[column * classes + k]) / total
            };
            let centres: Vec<f64> = columns.iter().map(centre).collect();
            let curvatures = (0..problem.labels.len()).map(|row| {
                problem.share(row) * mean(&|class| Odds::curvature(odds[row * classes + class]))
            });
            let rows = sample(curvatures, total / sharing.sample_size(problem) as f64);
            let mut hessian = sum_of_outer_products(rows.len(), columns.len(), &|index, vector| {
                let (row, curvature) = rows[index];
                problem.matrix.storage.write_chosen(row, &places, vector);
                let root = curvature.sqrt();
                vector.iter_mut().zip(&centres).for_each(|(a, centre)| *a = (*a - centre) * root);
            });
            // What the sample has missed of a column is still on the diagonal.
            let mut spreads = Vec::new();
            for (place, &column) in columns.iter().enumerate() {
                let spread = mean(&|class| moments.spreads[column * classes + class]);
                hessian[(place, place)] =
                    hessian[(place, place)].max(spread) + ridge.columns[column];
                spreads.push(spread);
            }
            let scales = |class: usize| {
                let scale = |(&column, shared): (&usize, &f64)| {
                    let added = ridge.columns[column] + LEAST_CURVATURE;
                    ((shared + added) / (moments.spreads[column * classes + class] + added)).sqrt()
                };
                columns.iter().zip(&spreads).map(scale).collect::<Vec<f64>>()
            };
            (Factor::new(hessian), group.clone().map(scales).collect::<Vec<_>>())
        };
        let size = if sharing == Sharing::Shared { classes } else { 1 };
        let groups = (0..classes).into_par_iter().step_by(size).map(|first| first..first + size);
        let (factors, scales): (_, Vec<_>) = groups.map(of_group).unzip();
        Self { columns, factors, scales: scales.concat() }
    }

    /// For each class, its block's inverse times its part of `weights`.
    pub fn solve(&self, weights: &[f64]) -> Vec<Vec<f64>> {
        let classes = self.scales.len();
        let of_class = |(class, scales): (usize, &Vec<f64>)| {
            let scaled =
                |(column, scale): (&usize, &f64)| scale * weights[column * classes + class];
            let mut part: Vec<f64> = self.columns.iter().zip(scales).map(scaled).collect();
            self.factors[class % self.factors.len()].solve(&mut part);
            part.iter_mut().zip(scales).for_each(|(number, scale)| *number *= scale);
            part
        };
        self.scales.par_iter().enumerate().map(of_class).collect()
    }

    pub fn place(&self, parts: &[Vec<f64>], weights: &mut [f64]) {
        for (class, part) in parts.iter().enumerate() {
            for (column, &number) in self.columns.iter().zip(part) {
                weights[column * parts.len() + class] = number;
            }
        }
    }
}

fn heaviest(spreads: &[f64], classes: usize, count: usize) -> Vec<usize> {
    let masses: Vec<f64> = spreads.chunks_exact(classes).map(|group| group.iter().sum()).collect();
    let mut columns: Vec<usize> = (0..masses.len()).collect();
    columns.sort_by(|&a, &b| masses[b].total_cmp(&masses[a]));
    columns.truncate(count);
    columns.sort_unstable();
    columns
}

/// Rows, each with the curvature that it stands for. One with much stands for itself; of the others,
/// one is taken whenever their curvatures have added up to as much.
fn sample(curvatures: impl Iterator<Item = f64>, much: f64) -> Vec<(usize, f64)> {
    let mut gathered = 0.5 * much;
    let mut rows = Vec::new();
    for (row, curvature) in curvatures.enumerate() {
        if curvature >= much {
            rows.push((row, curvature));
            continue;
        }
        gathered += curvature;
        if gathered >= much {
            gathered -= much;
            rows.push((row, much));
        }
    }
    rows
}
