//! The distinct rows of a data set, and plain loops over them.

use std::hash::{Hash, Hasher};

use ahb_libsvm::{Dataset, Row};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// Each distinct row once, with how often it has each label.
#[derive(Debug)]
pub struct Rows {
    pub features: usize,
    /// `m`: the number of rows before merging.
    pub total: f64,
    pub positives: Vec<f64>,
    pub negatives: Vec<f64>,
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
    pub values: Vec<f64>,
}

/// A row without its label. Values are finite and nonzero, so equal values have equal bits.
struct Features<'a>(Row<'a>);

impl Features<'_> {
    fn bytes(&self) -> [&[u8]; 2] {
        [bytemuck::cast_slice(self.0.columns), bytemuck::cast_slice(self.0.values)]
    }
}

impl PartialEq for Features<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.bytes() == other.bytes()
    }
}

impl Eq for Features<'_> {}

impl Hash for Features<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bytes().iter().for_each(|bytes| state.write(bytes));
    }
}

impl Rows {
    pub fn merge(data: &Dataset, positive_label: f64) -> Self {
        let mut rows = Self {
            features: data.features(),
            total: data.len() as f64,
            positives: Vec::new(),
            negatives: Vec::new(),
            offsets: vec![0],
            columns: Vec::with_capacity(data.nonzeros()),
            values: Vec::with_capacity(data.nonzeros()),
        };
        let mut seen = FxHashMap::with_capacity_and_hasher(data.len(), FxBuildHasher);
        for row in data.rows() {
            let index = *seen.entry(Features(row)).or_insert_with(|| rows.push(row));
            let counts =
                if row.label == positive_label { &mut rows.positives } else { &mut rows.negatives };
            counts[index] += 1.0;
        }
        rows
    }

    fn push(&mut self, row: Row) -> usize {
        self.columns.extend_from_slice(row.columns);
        self.values.extend_from_slice(row.values);
        self.offsets.push(self.columns.len());
        self.positives.push(0.0);
        self.negatives.push(0.0);
        self.len() - 1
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
        let range = self.offsets[row]..self.offsets[row + 1];
        self.columns[range.clone()].iter().zip(&self.values[range]).map(|(&j, &a)| (j as usize, a))
    }

    pub fn largest_magnitude(&self) -> f64 {
        self.values.iter().map(|value| value.abs().to_bits()).max().map_or(0.0, f64::from_bits)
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

    /// `aᵢᵀx`.
    #[inline]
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
