//! The distinct rows of a data set, and plain loops over them.

use std::hash::BuildHasher;

use ahb_libsvm::{Dataset, Row};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

/// Each distinct row once, with how often it has each label.
#[derive(Debug)]
pub struct Rows {
    data: Dataset,
    /// Where in the data each first occurs.
    origins: Vec<usize>,
    pub features: usize,
    /// `m`: the number of rows before merging.
    pub total: f64,
    pub positives: Vec<f64>,
    pub negatives: Vec<f64>,
}

impl Rows {
    pub fn merge(data: &Dataset, positive_label: f64) -> Self {
        // Values are finite and nonzero, so equal values have equal bits.
        let content = |index: usize| -> [&[u8]; 2] {
            [
                bytemuck::cast_slice(data.row(index).columns),
                bytemuck::cast_slice(data.row(index).values),
            ]
        };
        let hash = |index: usize| FxBuildHasher.hash_one(content(index));
        let (mut origins, mut positives, mut negatives) = (Vec::new(), Vec::new(), Vec::new());
        let mut seen = HashTable::<usize>::with_capacity(data.len());
        for (index, row) in data.rows().enumerate() {
            let is_same = |&earlier: &usize| content(origins[earlier]) == content(index);
            let distinct = *seen
                .entry(hash(index), is_same, |&earlier| hash(origins[earlier]))
                .or_insert(origins.len())
                .get();
            if distinct == origins.len() {
                origins.push(index);
                positives.push(0.0);
                negatives.push(0.0);
            }
            (if row.label == positive_label { &mut positives } else { &mut negatives })
                [distinct] += 1.0;
        }
        Self {
            data: data.clone(),
            origins,
            features: data.features(),
            total: data.len() as f64,
            positives,
            negatives,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        self.origins.iter().map(|&origin| self.data.row(origin))
    }

    pub fn len(&self) -> usize {
        self.positives.len()
    }

    /// How often the row occurs.
    pub fn count(&self, row: usize) -> f64 {
        self.positives[row] + self.negatives[row]
    }

    #[inline]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.data.row(self.origins[row]).entries()
    }

    pub fn largest_magnitude(&self) -> f64 {
        self.iter()
            .flat_map(|row| row.values)
            .map(|value| value.abs().to_bits())
            .max()
            .map_or(0.0, f64::from_bits)
    }

    /// The most that each row's term of `f` can curve along its margin: `count/4m`.
    pub fn largest_curvatures(&self) -> Vec<f64> {
        (0..self.len()).map(|row| self.count(row) / (4.0 * self.total)).collect()
    }

    /// In how many rows, before merging, each column is nonzero.
    pub fn frequencies(&self) -> Vec<f64> {
        let mut frequencies = vec![0.0; self.features];
        for row in 0..self.len() {
            self.entries(row).for_each(|(j, _)| frequencies[j] += self.count(row));
        }
        frequencies
    }

    /// `aᵢᵀx`. Inlined into `combine`, its sum is kept on the stack and takes three times as long.
    #[inline(never)]
    pub fn margin(&self, row: usize, x: &[f64]) -> f64 {
        self.entries(row).map(|(j, a)| a * x[j]).sum()
    }

    /// `Σ factor(i)·aᵢ + ridge·x`, with Kahan's compensation: thousands of like terms would
    /// otherwise cost `L` its last two digits.
    pub fn combine(&self, factor: impl Fn(usize) -> f64, ridge: f64, x: &[f64]) -> Vec<f64> {
        let mut sums: Vec<(f64, f64)> = x.iter().map(|x| (ridge * x, 0.0)).collect();
        for row in 0..self.len() {
            let factor = factor(row);
            for (j, a) in self.entries(row) {
                let (sum, lost) = sums[j];
                let term = factor * a - lost;
                sums[j] = (sum + term, ((sum + term) - sum) - term);
            }
        }
        sums.into_iter().map(|(sum, _)| sum).collect()
    }

    /// `(AᵀDA + ridge·I)·x`, with `D = diag(weights)`.
    pub fn gram_product(&self, weights: &[f64], ridge: f64, x: &[f64]) -> Vec<f64> {
        self.combine(|row| weights[row] * self.margin(row, x), ridge, x)
    }

    /// The diagonal of `AᵀDA + ridge·I`.
    pub fn gram_diagonal(&self, weights: &[f64], ridge: f64) -> Vec<f64> {
        let mut diagonal = vec![ridge; self.features];
        for (row, weight) in weights.iter().enumerate() {
            self.entries(row).for_each(|(j, a)| diagonal[j] += weight * a * a);
        }
        diagonal
    }
}
