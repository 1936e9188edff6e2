//! The matrices `AᵀWA`, of which Hessians are made. Only their lower triangles are filled.

use std::ops::Range;

use faer::{Mat, MatRef};

use crate::design::Design;
use crate::matrix::{ELSEWHERE, PANEL, Storage, add, add_outer_products, cut};

/// A dense product does this many multiplications in the time of one scattered one.
pub(crate) const DENSE_GAIN: f64 = 12.0;

impl Design<'_> {
    /// For these columns: the ones, if there are any, and then rising ones.
    pub fn gram(&self, weights: &[f64], columns: &[usize]) -> Mat<f64> {
        let (places, width) = (self.matrix.places(columns), columns.len());
        let (ones, is_all) = (usize::from(self.ones().is_some()), width == self.features());
        if self.is_gram_dense(width) {
            return self.gram_of(weights, width, &|row, dense| {
                dense[..ones].fill(1.0);
                if is_all {
                    return self.data.row(row).write_out(&mut dense[ones..]);
                }
                dense[ones..].fill(0.0);
                Storage::Set(self.data).write_chosen(row, &places, dense);
            });
        }
        self.sum_matrices(width, &|rows, sum| {
            let (mut chosen, mut values) = (vec![0; width + 1], vec![1.0; width + 1]);
            for (row, &weight) in rows.clone().zip(&weights[rows]) {
                let row = self.data.row(row);
                if is_all && ones == 0 {
                    add_outer_product(sum, weight, row.columns, row.values);
                    continue;
                }
                // Without a branch, which would be mispredicted.
                let mut count = ones;
                for (column, value) in row.entries() {
                    (chosen[count], values[count]) = (places[column], value);
                    count += usize::from(places[column] != ELSEWHERE);
                }
                add_outer_product(sum, weight, &chosen[..count], &values[..count]);
            }
        })
    }

    /// For the dense rows of this width that `expand` writes, given their indices.
    pub fn gram_of(
        &self,
        weights: &[f64],
        width: usize,
        expand: &(dyn Fn(usize, &mut [f64]) + Sync),
    ) -> Mat<f64> {
        self.sum_matrices(width, &|rows, sum| {
            let mut panel = vec![0.0; PANEL * width];
            for rows in cut(rows, PANEL) {
                for (row, dense) in rows.clone().zip(panel.chunks_exact_mut(width.max(1))) {
                    expand(row, dense);
                    let root = weights[row].sqrt();
                    dense.iter_mut().for_each(|value| *value *= root);
                }
                let filled = &panel[..rows.len() * width];
                let vectors = MatRef::from_column_major_slice(filled, width, rows.len());
                add_outer_products(sum.as_mut(), vectors);
            }
        })
    }

    /// For each column, `Σ wᵢ·aᵢⱼ²` and `Σ wᵢ·aᵢⱼ²/(1 + wᵢ·Σ aᵢₖ²·vₖ)`, in one pass.
    pub(crate) fn shared_diagonals(&self, weights: &[f64], variances: &[f64]) -> Vec<[f64; 2]> {
        let ((variances, offset), view) = (self.split(variances), self.data.view());
        let of_stripe = |rows: Range<usize>| {
            let mut sums = vec![[0.0; 2]; view.features + 1];
            for (row, &weight) in rows.clone().zip(&weights[rows]) {
                let entries = view.row(row).entries();
                let variance: f64 = entries.clone().map(|(j, a)| a * a * variances[j]).sum();
                let factors = [weight, weight / (1.0 + weight * (variance + offset))];
                let mut add = |(j, a): (usize, f64)| {
                    sums[j] = [0, 1].map(|part| sums[j][part] + factors[part] * (a * a))
                };
                entries.for_each(&mut add);
                add((view.features, 1.0));
            }
            sums
        };
        let mut sums = self.matrix.reduce(&of_stripe, &|sums: &mut Vec<[f64; 2]>, part| {
            add(sums.as_flattened_mut(), 1.0, part.as_flattened());
        });
        sums.truncate(self.features());
        sums
    }

    /// The time of [`gram`](Self::gram) and of its factorisation, in visits of an entry, for `width`
    /// columns of whose entries the rows hold this many pairs.
    pub(crate) fn block_cost(&self, width: usize, pairs: f64) -> f64 {
        pairs.min(self.dense_cost(width)) + (width as f64).powi(3) / DENSE_GAIN
    }

    /// Of a part of the columns, the rows may hold few.
    pub(crate) fn is_gram_dense(&self, width: usize) -> bool {
        let share = width as f64 / self.features() as f64;
        self.dense_cost(width) < share * share * self.pairs(self.features())
    }

    pub(crate) fn pairs(&self, width: usize) -> f64 {
        self.data.rows().map(|row| 0.5 * (row.columns.len().min(width) as f64).powi(2)).sum()
    }

    fn dense_cost(&self, width: usize) -> f64 {
        self.rows() as f64 * (0.5 * (width as f64).powi(2) / DENSE_GAIN + width as f64)
    }

    pub(crate) fn sum_matrices(
        &self,
        width: usize,
        add: &(dyn Fn(Range<usize>, &mut Mat<f64>) + Sync),
    ) -> Mat<f64> {
        let of_stripe = |rows| {
            let mut sum = Mat::zeros(width, width);
            add(rows, &mut sum);
            sum
        };
        self.matrix.reduce(&of_stripe, &|sum, part| *sum += part)
    }
}

#[inline]
pub(crate) fn add_outer_product<P: Copy + Into<u32>>(
    lower: &mut Mat<f64>,
    weight: f64,
    places: &[P],
    values: &[f64],
) {
    // Two columns at once, since the ends of the short inner loops are mispredicted.
    let (pairs, last) = places.as_chunks::<2>();
    for (first, pair) in (0..).step_by(2).zip(pairs) {
        let [j, k] = pair.map(|place| place.into() as usize);
        let (left, right) = lower.two_cols_mut(j, k);
        let [left, right] = [left, right].map(|column| {
            column.try_as_col_major_mut().expect("a Mat is column-major").as_slice_mut()
        });
        let factors = [weight * values[first], weight * values[first + 1]];
        left[j] += factors[0] * values[first];
        for (&i, b) in places[first + 1..].iter().zip(&values[first + 1..]) {
            left[i.into() as usize] += factors[0] * b;
            right[i.into() as usize] += factors[1] * b;
        }
    }
    if let [j] = *last {
        let (j, a) = (j.into() as usize, values[places.len() - 1]);
        lower[(j, j)] += weight * a * a;
    }
}
