//! Other units for the columns of a data set, and the way back to its own for a model's weights.

use std::sync::Arc;

use ahb_core::Exact;

use crate::Dataset;

/// A column whose spread is under this share of its size is a constant, and the rest is rounding.
const ROUNDING: f64 = 1e-13;

/// Replaces each value v of the first columns with (v − centre)·factor.
#[derive(Clone, Debug, PartialEq)]
pub struct Scaling {
    factors: Vec<f64>,
    /// Empty if it does not centre.
    centres: Vec<f64>,
}

impl Scaling {
    /// Stretches each numeric column of a table whose range is under 1 to that range, if there is any.
    /// A penalty would otherwise forbid the large weight that such a column needs.
    pub fn stretching(data: &Dataset) -> Option<Self> {
        let factor = |range: Option<[f64; 2]>| match range {
            Some([least, most]) if is_spread(most - least, most) => (most - least).recip().max(1.0),
            _ => 1.0,
        };
        let columns = data.schema()?.numeric_readings();
        let factors: Vec<f64> = columns.map(|column| factor(column.range)).collect();
        factors.iter().any(|&factor| factor > 1.0).then(|| Self { factors, centres: Vec::new() })
    }

    /// Gives a table's numeric columns, or all those of a matrix, a standard deviation of 1. If it
    /// `may_centre`, they also get a mean of 0, unless they are those of a matrix that is mostly zeros.
    pub fn standardising(data: &Dataset, may_centre: bool) -> Self {
        let width = data.schema().map_or(data.features(), |schema| schema.numeric.len());
        let rows = data.len() as f64;
        let entries = || {
            data.rows().flat_map(|row| row.entries().take_while(move |&(column, _)| column < width))
        };
        let mut sums = vec![Exact::default(); width];
        entries().for_each(|(column, value)| sums[column].add(value));
        let means: Vec<f64> = sums.iter().map(|sum| sum.round() / rows).collect();
        let mut squares = vec![0.0; width];
        let mut zeros = vec![rows; width];
        for (column, value) in entries() {
            squares[column] += (value - means[column]).powi(2);
            zeros[column] -= 1.0;
        }
        let factor = |column: usize| {
            let variance = (squares[column] + zeros[column] * means[column].powi(2)) / rows;
            let deviation = variance.sqrt();
            if is_spread(deviation, means[column]) { deviation.recip() } else { 1.0 }
        };
        let factors = (0..width).map(factor).collect();
        let is_dense = data.schema().is_some() || 2 * data.nonzeros() >= data.len() * width;
        Self { factors, centres: if may_centre && is_dense { means } else { Vec::new() } }
    }

    /// The rows in its units. Unless it centres, or a clone shares them, they are changed in place.
    pub fn apply(&self, mut data: Dataset) -> Dataset {
        if !self.centres.is_empty() || data.content.has_one_value {
            return self.copy(&data);
        }
        let content = Arc::make_mut(&mut data.content);
        for row in 0..content.labels.len() {
            let span = content.offsets[row]..content.offsets[row + 1];
            let first = content.column_starts.get(row).copied().unwrap_or(span.start);
            for (value, &column) in content.values[span].iter_mut().zip(&content.columns[first..]) {
                *value *= self.factors.get(column as usize).unwrap_or(&1.0);
            }
        }
        data
    }

    fn copy(&self, data: &Dataset) -> Dataset {
        let mut content = data.content.alike(data.features());
        content.unlabelled.clone_from(&data.content.unlabelled);
        let mut entries = Vec::new();
        for row in data.rows() {
            entries.clear();
            entries.extend(self.centres.iter().map(|centre| -centre).enumerate());
            for (column, value) in row.entries() {
                match entries.get_mut(column).filter(|_| column < self.centres.len()) {
                    Some((_, centred)) => *centred += value,
                    None => entries.push((column, value)),
                }
            }
            entries.retain_mut(|(column, value)| {
                *value *= self.factors.get(*column).unwrap_or(&1.0);
                *value != 0.0
            });
            content.values.extend(entries.iter().map(|&(_, value)| value));
            content.close_row(row.label, entries.iter().map(|&(column, _)| column as u32));
        }
        Dataset { content: Arc::new(content), ..data.clone() }
    }

    /// Turns the weights for scaled rows into those that give raw rows the same score. Where it
    /// centres, the last is that of a feature which is always `bias`.
    pub fn to_own_units(&self, weights: &mut [f64], bias: f64) {
        weights.iter_mut().zip(&self.factors).for_each(|(weight, factor)| *weight *= factor);
        self.shift_bias(weights, -bias);
    }

    /// The reverse of [`to_own_units`](Self::to_own_units).
    pub fn to_scaled_units(&self, weights: &mut [f64], bias: f64) {
        self.shift_bias(weights, bias);
        weights.iter_mut().zip(&self.factors).for_each(|(weight, factor)| *weight /= factor);
    }

    fn shift_bias(&self, weights: &mut [f64], bias: f64) {
        if let [others @ .., last] = weights
            && !self.centres.is_empty()
        {
            let score: f64 = others.iter().zip(&self.centres).map(|(a, b)| a * b).sum();
            *last += score / bias;
        }
    }
}

/// Whether a column that is of about this `size` varies by more than its rounding.
fn is_spread(spread: f64, size: f64) -> bool {
    spread > ROUNDING * size.abs() && Dataset::MODERATE.contains(&spread)
}
