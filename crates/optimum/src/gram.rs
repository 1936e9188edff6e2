//! The matrices `AᵀWA`, of which Hessians are made. Only their lower triangles are filled.

use std::ops::Range;

use ahb_data::Row;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatRef, Par};

use crate::design::Design;

/// How many rows go into one dense product.
const PANEL: usize = 256;
/// A dense product does this many multiplications in the time of one scattered one.
const DENSE_GAIN: f64 = 12.0;

impl Design {
    /// For these columns, which rise.
    pub fn gram(&self, weights: &[f64], columns: &[usize]) -> Mat<f64> {
        let places = self.places(columns);
        let [scattered, dense] = self.gram_costs(columns.len());
        if dense < scattered && columns.len() == self.features() {
            return self.gram_of(weights, columns.len(), &|row, dense| {
                if row.columns.len() == dense.len() {
                    return dense.copy_from_slice(row.values);
                }
                dense.fill(0.0);
                row.entries().for_each(|(column, value)| dense[column] = value);
            });
        }
        self.sum_matrices(columns.len(), &|rows, sum| {
            let (mut chosen, mut values) = (Vec::new(), Vec::new());
            for (row, &weight) in rows.clone().zip(&weights[rows]) {
                let row = self.data().row(row);
                if columns.len() == self.features() {
                    add_outer_product(sum, weight, row.columns, row.values);
                    continue;
                }
                chosen.clear();
                values.clear();
                for (column, value) in row.entries() {
                    chosen.extend(places[column]);
                    values.extend(places[column].map(|_| value));
                }
                add_outer_product(sum, weight, &chosen, &values);
            }
        })
    }

    /// For the dense rows of this width that `expand` makes of the data's.
    pub fn gram_of(
        &self,
        weights: &[f64],
        width: usize,
        expand: &(dyn Fn(Row, &mut [f64]) + Sync),
    ) -> Mat<f64> {
        self.sum_matrices(width, &|rows, sum| {
            let mut panel = vec![0.0; PANEL * width];
            for first in rows.clone().step_by(PANEL) {
                let rows = first..rows.end.min(first + PANEL);
                for (row, dense) in rows.clone().zip(panel.chunks_exact_mut(width.max(1))) {
                    expand(self.data().row(row), dense);
                    let root = weights[row].sqrt();
                    dense.iter_mut().for_each(|value| *value *= root);
                }
                let panel = MatRef::from_column_major_slice(
                    &panel[..rows.len() * width],
                    width,
                    rows.len(),
                );
                let (lower, whole) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
                matmul(
                    &mut *sum,
                    lower,
                    Accum::Add,
                    panel,
                    whole,
                    panel.transpose(),
                    whole,
                    1.0,
                    Par::Seq,
                );
            }
        })
    }

    /// For each feature, its place among `columns`.
    pub fn places(&self, columns: &[usize]) -> Vec<Option<u32>> {
        let mut places = vec![None; self.features()];
        (0..).zip(columns).for_each(|(place, &column)| places[column] = Some(place));
        places
    }

    /// The time of [`gram`](Self::gram) and of its factorisation, in visits of an entry.
    pub fn gram_cost(&self, width: usize) -> f64 {
        let [scattered, dense] = self.gram_costs(width);
        scattered.min(dense) + (width as f64).powi(3) / DENSE_GAIN
    }

    fn gram_costs(&self, width: usize) -> [f64; 2] {
        let pairs = |length: usize| 0.5 * (length.min(width) as f64).powi(2);
        let scattered = self.data().rows().map(|row| pairs(row.columns.len())).sum();
        [scattered, self.rows() as f64 * (pairs(width) / DENSE_GAIN + width as f64)]
    }

    fn sum_matrices(
        &self,
        width: usize,
        add: &(dyn Fn(Range<usize>, &mut Mat<f64>) + Sync),
    ) -> Mat<f64> {
        let of_stripe = |rows| {
            let mut sum = Mat::zeros(width, width);
            add(rows, &mut sum);
            sum
        };
        self.reduce(&of_stripe, &|sum, part| *sum += part)
    }
}

#[inline]
fn add_outer_product(lower: &mut Mat<f64>, weight: f64, places: &[u32], values: &[f64]) {
    for (first, (&j, a)) in places.iter().zip(values).enumerate() {
        let (column, factor) = (lower.col_as_slice_mut(j as usize), weight * a);
        for (&i, b) in places[first..].iter().zip(&values[first..]) {
            column[i as usize] += factor * b;
        }
    }
}
