//! The multinomial objective.

mod objective;
mod odds;

use std::sync::Arc;

use ahb_core::{Exact, dot};
use ahb_kernels::vectorised;
use rayon::prelude::*;

pub(crate) use self::odds::unrolled;
pub use self::odds::{Odds, log_loss, probabilities};
use crate::matrix::{Matrix, Power, Storage};

/// About so many scores make one job. The jobs' sums are added in order.
const JOB: usize = 8192;

/// `f(W, b) = Σ wᵢ·(ln Σₖ exp zᵢₖ − z_{i,yᵢ})/m + (ℓ2/2)·‖W‖²`, with the scores `zᵢ = W·aᵢ + b`.
///
/// Inside, a point has the `K` weights of each column side by side, and then the `K` intercepts,
/// which stay zero if there are none. Each such `K` sum to zero, as they do at the minimum.
#[derive(Clone)]
pub struct Softmax<'a> {
    pub(crate) matrix: Matrix<'a>,
    pub(crate) labels: &'a [u32],
    pub(crate) classes: usize,
    /// Of the rows. Their mean must be 1.
    pub weights: Option<Arc<[f64]>>,
    /// `1/m`.
    pub(crate) unit: f64,
    /// With intercepts, each class needs a row that has some weight.
    pub has_intercept: bool,
    pub(crate) l2: f64,
}

/// A point, with what follows from it for each row and class.
#[derive(Clone)]
pub(crate) struct Point {
    pub x: Vec<f64>,
    /// Up to a constant for each row.
    pub scores: Vec<f64>,
    pub odds: Vec<f64>,
}

impl<'a> Softmax<'a> {
    /// Each row has a label under `classes`.
    pub fn new(storage: Storage<'a>, labels: &'a [u32], classes: usize, l2: f64) -> Self {
        let matrix = Matrix::new(storage);
        let unit = (labels.len() as f64).recip();
        Self { matrix, labels, classes, weights: None, unit, has_intercept: false, l2 }
    }

    /// `wᵢ/m`.
    #[inline(always)]
    pub(crate) fn share(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(self.unit, |weights| weights[row] * self.unit)
    }

    /// How many numbers a class has.
    pub(crate) fn width(&self) -> usize {
        self.matrix.columns() + usize::from(self.has_intercept)
    }

    /// How many unknowns the whole Hessian has: one class is held still.
    pub(crate) fn hessian_side(&self) -> usize {
        self.width() * (self.classes - 1)
    }

    /// Where the intercepts begin in a point.
    pub(crate) fn penalised(&self) -> usize {
        self.matrix.columns() * self.classes
    }

    /// The best point that has no weights.
    pub(crate) fn origin(&self) -> Point {
        let mut x = vec![0.0; self.penalised() + self.classes];
        let intercepts = &mut x[self.penalised()..];
        if self.has_intercept {
            for (row, &label) in self.labels.iter().enumerate() {
                intercepts[label as usize] += self.share(row);
            }
            intercepts.iter_mut().for_each(|share| *share = share.ln());
            self.centre(intercepts);
        }
        let mut odds = intercepts.to_vec();
        Odds::from_scores(&mut odds, self.classes);
        let rows = self.labels.len();
        Point { scores: intercepts.repeat(rows), odds: odds.repeat(rows), x }
    }

    pub(crate) fn point(&self, x: Vec<f64>) -> Point {
        let mut scores = vec![0.0; self.labels.len() * self.classes];
        self.scores(&x, &mut scores);
        let mut point = Point { x, odds: vec![0.0; scores.len()], scores };
        self.find_odds(&mut point);
        point
    }

    /// Makes the scores exact again.
    pub(crate) fn refresh(&self, point: &mut Point) {
        let (weights, intercepts) = point.x.split_at(self.penalised());
        self.matrix.differences_exactly(weights, intercepts, &mut point.scores);
        self.find_odds(point);
    }

    fn find_odds(&self, point: &mut Point) {
        self.for_rows(&mut point.odds, |first, odds| {
            odds.copy_from_slice(&point.scores[first * self.classes..][..odds.len()]);
            Odds::from_scores(odds, self.classes);
        });
    }

    /// Makes each `K` numbers sum to zero, which changes no loss and lowers the penalty.
    pub(crate) fn centre(&self, x: &mut [f64]) {
        for group in x.chunks_exact_mut(self.classes) {
            let mean = group.iter().sum::<f64>() / self.classes as f64;
            group.iter_mut().for_each(|number| *number -= mean);
            if let [first, second] = group {
                *first = -*second;
            }
        }
    }

    pub(crate) fn scores(&self, x: &[f64], scores: &mut [f64]) {
        let (weights, intercepts) = x.split_at(self.penalised());
        if self.classes != 2 || weights.chunks_exact(2).any(|pair| pair[0] != -pair[1]) {
            return self.matrix.times(weights, intercepts, scores);
        }
        // Two classes mirror each other, so one product serves both.
        let rows = self.labels.len();
        let second: Vec<f64> = weights.iter().skip(1).step_by(2).copied().collect();
        self.matrix.times(&second, &[0.0], &mut scores[rows..]);
        for row in 0..rows {
            let score = scores[rows + row];
            scores[2 * row] = intercepts[0] - score;
            scores[2 * row + 1] = intercepts[1] + score;
        }
    }

    /// For each of `powers`, `Σ aᵢ·fᵢᵀ` and then `Σ fᵢ`, where `factors` writes `fᵢ`. With two
    /// classes, the first factor must be `mirror` times the second.
    pub(crate) fn sum_rows<const N: usize>(
        &self,
        powers: [Power; N],
        mirror: f64,
        factors: impl Fn(usize, &mut [f64]) + Sync,
    ) -> [Vec<f64>; N] {
        let classes = self.classes;
        if classes != 2 {
            return self.matrix.transposed_times(powers, classes, &|first, panel| {
                vectorised(
                    #[inline(always)]
                    || {
                        for (row, panel) in (first..).zip(panel.chunks_exact_mut(classes)) {
                            factors(row, panel);
                        }
                    },
                );
            });
        }
        let sums = self.matrix.transposed_times(powers, 1, &|first, panel| {
            for (row, second) in (first..).zip(panel) {
                let mut both = [0.0; 2];
                factors(row, &mut both);
                *second = both[1];
            }
        });
        sums.map(|sums| sums.iter().flat_map(|&sum| [mirror * sum, sum]).collect())
    }

    /// The `K` numbers of one row.
    #[inline(always)]
    pub(crate) fn of_row<'b>(&self, numbers: &'b [f64], row: usize) -> &'b [f64] {
        &numbers[row * self.classes..][..self.classes]
    }

    pub(crate) fn value_at(&self, point: &Point) -> f64 {
        let losses = self.labels.iter().enumerate().map(|(row, &label)| {
            let odds = Odds(self.of_row(&point.odds, row));
            self.share(row) * odds.loss(self.of_row(&point.scores, row), label as usize)
        });
        let weights = &point.x[..self.penalised()];
        let penalty = if self.l2 == 0.0 { 0.0 } else { 0.5 * self.l2 * dot(weights, weights) };
        losses.sum::<Exact>().round() + penalty
    }

    pub(crate) fn gradient_at(&self, point: &Point) -> Vec<f64> {
        let [mut gradient] = self.sum_rows(
            [Power::First],
            -1.0,
            #[inline(always)]
            |row, slopes| {
                let odds = Odds(self.of_row(&point.odds, row));
                odds.slopes(self.labels[row] as usize, self.share(row), slopes);
            },
        );
        self.add_penalty(&mut gradient, &point.x);
        gradient
    }

    /// In twice the precision, for probabilities that sum to exactly 1.
    pub(crate) fn exact_gradient(&self, x: &[f64], odds: &[f64]) -> Vec<f64> {
        let sums = self.matrix.transposed_times_exactly(self.classes, &|row, slopes| {
            let odds = Odds(self.of_row(odds, row));
            let share = self.share(row);
            let top = odds.top();
            let label = self.labels[row] as usize;
            slopes.iter_mut().zip(odds.0).for_each(|(slope, odd)| *slope = (share * odd).into());
            slopes[top] = Exact::default();
            slopes[top] = slopes.iter().map(|slope| -slope.high).sum();
            if label != top {
                slopes[top].add(share);
                slopes[label].add(-share);
            }
        });
        let mut gradient: Vec<f64> = sums.into_iter().map(Exact::round).collect();
        self.add_penalty(&mut gradient, x);
        gradient
    }

    /// The curvature of each class's intercept.
    pub(crate) fn curvatures(&self, odds: &[f64]) -> Vec<f64> {
        let mut totals = vec![0.0; self.classes];
        for (row, odds) in odds.chunks_exact(self.classes).enumerate() {
            let share = self.share(row);
            totals
                .iter_mut()
                .zip(odds)
                .for_each(|(sum, &odd)| *sum += share * Odds::curvature(odd));
        }
        totals
    }

    /// Adds `ℓ2·W` to sums over the rows, and drops those for intercepts that are not there.
    pub(crate) fn add_penalty(&self, sums: &mut [f64], x: &[f64]) {
        let (weights, intercepts) = sums.split_at_mut(self.penalised());
        weights.iter_mut().zip(x).for_each(|(sum, weight)| *sum += self.l2 * weight);
        if !self.has_intercept {
            intercepts.fill(0.0);
        }
    }

    /// Gives `work` the first row and the `numbers` of one job after another.
    pub(crate) fn for_rows<T: Send>(
        &self,
        numbers: &mut [f64],
        work: impl Fn(usize, &mut [f64]) -> T + Sync,
    ) -> Vec<T> {
        let rows = JOB.div_ceil(self.classes);
        let jobs = numbers.par_chunks_mut(rows * self.classes).enumerate();
        jobs.map(|(job, numbers)| work(job * rows, numbers)).collect()
    }
}
