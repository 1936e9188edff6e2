//! What one pass over the data tells of its columns.

use crate::Softmax;
use crate::matrix::Power;

/// Larger values are refused, since sums of their squares might overflow.
const LARGEST_SQUARE: f64 = 1e200;

/// Means over the rows, by their weights.
pub struct Survey {
    /// Of each column, and then of ones.
    pub means: Vec<f64>,
    /// Of their squares.
    pub squares: Vec<f64>,
    /// The root of the mean of `‖aᵢ‖²`.
    pub row_norm: f64,
}

impl Survey {
    /// Nothing, if a value is too large or is no number.
    pub fn new(problem: &Softmax) -> Option<Self> {
        let powers = [Power::First, Power::Second];
        let [means, squares] = problem.matrix.transposed_times(powers, 1, &|first, shares| {
            (first..).zip(shares).for_each(|(row, share)| *share = problem.share(row));
        });
        let is_moderate = squares.iter().all(|&square| square <= LARGEST_SQUARE);
        let row_norm = squares[..problem.matrix.columns()].iter().sum::<f64>().sqrt();
        is_moderate.then_some(Self { means, squares, row_norm })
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
