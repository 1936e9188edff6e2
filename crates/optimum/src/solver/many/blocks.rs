//! For each class, the Hessian of its heaviest columns, from a sample of the rows.

use rayon::prelude::*;

use super::diagonal::Diagonal;
use super::ridge::Ridge;
use crate::matrix::sum_of_outer_products;
use crate::softmax::{Odds, Softmax};
use crate::solver::factor::{Factor, WIDEST};

/// The sample has at most this many rows for each column.
const DEPTH: usize = 8;
/// But it may have this many, since few columns are cheap.
const SMALLEST_SAMPLE: usize = 2048;
/// All blocks together hold at most this many numbers, which take 64 MB.
const ROOM: usize = 1 << 23;
/// Of sparse data at most so many columns are taken: the rest hardly meet.
const WIDEST_SPARSE: usize = 512;

pub struct Blocks {
    columns: Vec<usize>,
    /// Two classes have the same Hessian, and share one.
    factors: Vec<Factor>,
    classes: usize,
}

impl Blocks {
    pub fn count(problem: &Softmax) -> usize {
        if problem.classes == 2 { 1 } else { problem.classes }
    }

    pub fn width(problem: &Softmax) -> usize {
        let widest = if problem.matrix.is_dense() { WIDEST } else { WIDEST_SPARSE };
        problem.matrix.columns().min(widest).min((ROOM / Self::count(problem)).isqrt())
    }

    /// How many rows a sample has at most.
    pub fn sample_size(problem: &Softmax) -> usize {
        (DEPTH * Self::width(problem)).max(SMALLEST_SAMPLE)
    }

    pub fn new(problem: &Softmax, odds: &[f64], diagonal: &Diagonal, ridge: &Ridge) -> Self {
        let classes = problem.classes;
        let mut columns = heaviest(&diagonal.spreads, classes, Self::width(problem));
        columns.retain(|column| !problem.matrix.muted.contains(column));
        let mut places = vec![usize::MAX; problem.matrix.columns()];
        columns.iter().enumerate().for_each(|(place, &column)| places[column] = place);

        let of_class = |class: usize| {
            let means: Vec<f64> =
                columns.iter().map(|column| diagonal.means[column * classes + class]).collect();
            let rows = sample(problem, odds, class, diagonal.totals[class]);
            let mut hessian = sum_of_outer_products(rows.len(), columns.len(), &|index, vector| {
                let (row, curvature) = rows[index];
                problem.matrix.visit(row, |column, value| {
                    if let Some(entry) = vector.get_mut(places[column]) {
                        *entry = value;
                    }
                });
                let root = curvature.sqrt();
                vector.iter_mut().zip(&means).for_each(|(a, mean)| *a = (*a - mean) * root);
            });
            // What the sample has missed of a column is still on the diagonal.
            for (place, column) in columns.iter().enumerate() {
                let spread = diagonal.spreads[column * classes + class];
                hessian[(place, place)] =
                    hessian[(place, place)].max(spread) + ridge.columns[*column];
            }
            Factor::new(hessian)
        };
        let factors = (0..Self::count(problem)).into_par_iter().map(of_class).collect();
        Self { columns, factors, classes }
    }

    /// For each class, its block's inverse times its part of `weights`.
    pub fn solve(&self, weights: &[f64]) -> Vec<Vec<f64>> {
        let classes = self.classes;
        let of_class = |class: usize| {
            let mut part: Vec<f64> =
                self.columns.iter().map(|column| weights[column * classes + class]).collect();
            self.factors[class % self.factors.len()].solve(&mut part);
            part
        };
        (0..classes).into_par_iter().map(of_class).collect()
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
fn sample(problem: &Softmax, odds: &[f64], class: usize, total: f64) -> Vec<(usize, f64)> {
    let much = total / Blocks::sample_size(problem) as f64;
    let mut gathered = 0.5 * much;
    let mut rows = Vec::new();
    for (row, odds) in odds.chunks_exact(problem.classes).enumerate() {
        let curvature = problem.share(row) * Odds::curvature(odds[class]);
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
