//! What one pass over the data tells of its columns.

use crate::Softmax;
use crate::matrix::Power;
use crate::solver::WIDEST;

/// Larger values are refused, since sums of their squares might overflow.
const LARGEST_SQUARE: f64 = 1e200;
/// A column may be constant if its variance is under this share of its mean square.
const LEVEL: f64 = 1e-9;
/// Past this mean square, a column's rounding can keep the gradient from proving much.
const LARGE_SQUARE: f64 = 1e4;
const MOST_LARGE: usize = 32;
/// So many rows show how large a column's entries usually are.
const SAMPLE: usize = 200;

/// Means over the rows, by their weights.
pub struct Survey {
    /// Of each column, and then of ones.
    pub means: Vec<f64>,
    /// Of their squares.
    pub squares: Vec<f64>,
}

impl Survey {
    /// Nothing, if a value is too large or is no number.
    pub fn new(problem: &Softmax) -> Option<Self> {
        let powers = [Power::First, Power::Second];
        let [means, squares] = problem.matrix.transposed_times(powers, 1, &|first, shares| {
            (first..).zip(shares).for_each(|(row, share)| *share = problem.share(row));
        });
        let is_moderate = squares.iter().all(|&square| square <= LARGEST_SQUARE);
        is_moderate.then_some(Self { means, squares })
    }

    /// The one value, other than 0, that a column has in all rows that count.
    pub fn constant(&self, problem: &Softmax, column: usize) -> Option<f64> {
        if self.means[column] == 0.0 || self.variance(column) > LEVEL * self.squares[column] {
            return None;
        }
        let rows = (0..problem.labels.len()).filter(|&row| problem.share(row) > 0.0);
        let mut values = rows.map(|row| problem.matrix.storage.entry(row, column));
        let first = values.next()?;
        values.all(|value| value == first).then_some(first)
    }

    /// Such columns, each with its value. They are cleared.
    pub fn take_constants(&mut self, problem: &Softmax) -> Vec<(usize, f64)> {
        let mut constants = Vec::new();
        for column in 0..problem.matrix.columns() {
            if let Some(value) = self.constant(problem, column) {
                constants.push((column, value));
                (self.means[column], self.squares[column]) = (0.0, 0.0);
            }
        }
        constants
    }

    /// Those in large units, as many of the largest as a cheap Hessian can have.
    pub fn large_columns(&self, problem: &Softmax) -> Vec<usize> {
        let is_large = |&column: &usize| self.squares[column] > LARGE_SQUARE;
        let mut columns: Vec<usize> = (0..problem.matrix.columns()).filter(is_large).collect();
        columns.sort_by(|&a, &b| self.squares[b].total_cmp(&self.squares[a]));
        columns.truncate((WIDEST / (problem.classes - 1)).saturating_sub(1).min(MOST_LARGE));
        columns
    }

    /// The root of the mean of `‖aᵢ‖²`.
    pub fn row_norm(&self) -> f64 {
        self.squares[..self.squares.len() - 1].iter().sum::<f64>().sqrt()
    }

    fn variance(&self, column: usize) -> f64 {
        (self.squares[column] - self.means[column].powi(2)).max(0.0)
    }

    /// How much a unit weight in each column moves a usual row's score, squared. It is at most what
    /// the geometric mean of some entries gives, which an outlier hardly changes.
    pub fn usual_squares(&self, problem: &Softmax) -> Vec<f64> {
        let columns = problem.matrix.columns();
        let rows = (0..problem.labels.len()).step_by(problem.labels.len().div_ceil(SAMPLE));
        let sampled = rows.len() as f64;
        let mut counts = vec![0u32; columns];
        // A number's bits are nearly linear in its logarithm.
        let mut logarithms = vec![0u64; columns];
        for row in rows {
            problem.matrix.storage.visit(row, |column, value| {
                counts[column] += u32::from(value != 0.0);
                logarithms[column] += value.abs().to_bits() / SAMPLE as u64;
            });
        }
        let of_column = |column: usize| {
            let plain =
                if problem.has_intercept { self.variance(column) } else { self.squares[column] };
            let Some(mean) = logarithms[column].checked_div(counts[column].into()) else {
                return plain;
            };
            let usual = f64::from_bits(mean * SAMPLE as u64);
            plain.min(usual * usual * f64::from(counts[column]) / sampled)
        };
        (0..columns).map(of_column).collect()
    }

    /// Bounds the root mean square, over the rows, of the sum of the sizes of a score's terms.
    pub fn size(&self, x: &[f64]) -> f64 {
        let groups = x.chunks_exact(x.len() / self.squares.len());
        let size = |(group, square): (&[f64], &f64)| {
            group.iter().fold(0.0, |most, x| if x.abs() > most { x.abs() } else { most })
                * square.sqrt()
        };
        groups.zip(&self.squares).map(size).sum()
    }
}
