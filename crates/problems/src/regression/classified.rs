//! Rows of many classes, and the multinomial formulas for any `ℓ2`: by the kernels where the rows
//! are dense enough, and otherwise a point at a time.

use std::sync::OnceLock;

use ahb_core::{Exact, Objective, dot};
use ahb_data::Dataset;
use ahb_kernels::{Classes, Scratch};
use ahb_optimum::{Odds, Softmax, Storage, add_row, log_loss, score};
use rayon::prelude::*;

use super::prepared::{cached, largest_eigenvalue};

/// The threads share out the rows in up to this many stripes, which are added in order.
const MAX_STRIPES: usize = 8;
/// A stripe has at least this many rows, since it needs a copy of the sums.
const STRIPE_ROWS: usize = 1024;
/// This many vectors of weights repay the writing out of the rows.
const VECTORS_AT_ONCE: usize = 160;

#[derive(Debug)]
pub struct Classified {
    pub data: Dataset,
    pub labels: Vec<f64>,
    pub codes: Vec<u32>,
    smoothness: OnceLock<f64>,
}

impl Classified {
    /// Each row's label must be among `labels`.
    pub fn new(data: &Dataset, labels: Vec<f64>) -> Self {
        let codes = data.class_codes(&labels).expect("no label is new");
        Self { data: data.clone(), labels, codes, smoothness: OnceLock::new() }
    }

    pub fn objective(&self, l2: f64) -> Softmax<'_> {
        Softmax::new(Storage::Set(&self.data), &self.codes, self.labels.len(), l2)
    }

    pub fn dimension(&self) -> usize {
        self.data.features() * self.labels.len()
    }

    pub fn smoothness(&self) -> f64 {
        *cached(&self.smoothness, || largest_eigenvalue(&self.data, 0.5 / self.data.len() as f64))
    }

    pub fn batch_size(&self) -> usize {
        self.kernels().map_or(1, |_| VECTORS_AT_ONCE.div_ceil(self.labels.len()).min(16))
    }

    pub fn values(&self, l2: f64, points: &[f64], values: &mut [f64]) {
        let each = points.chunks_exact(self.dimension()).zip(values);
        let Some(kernels) = self.kernels() else {
            return each.for_each(|(x, value)| *value = self.objective(l2).value(x));
        };
        let stripes = self.by_stripe(each.len(), |rows, to| kernels.add_losses(rows, points, to));
        for (index, (x, value)) in each.enumerate() {
            let mut total = Exact::default();
            stripes.iter().for_each(|losses| total.join(losses[index]));
            *value = total.round() / self.data.len() as f64 + penalty(l2, x);
        }
    }

    pub fn gradients(&self, l2: f64, points: &[f64], gradients: &mut [f64]) {
        let Some(kernels) = self.kernels() else {
            let (objective, length) = (self.objective(l2), self.dimension());
            let each = points.chunks(length).zip(gradients.chunks_mut(length));
            return each.for_each(|(x, gradient)| objective.gradient(x, gradient));
        };
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = l2 * x);
        let share = (self.data.len() as f64).recip();
        let add = |rows: &[usize], to: &mut [f64]| kernels.add_gradients(rows, points, share, to);
        for sums in self.by_stripe(points.len(), add) {
            gradients.iter_mut().zip(sums).for_each(|(gradient, sum)| *gradient += sum);
        }
    }

    /// With the mean over these rows.
    pub fn batch_value(&self, rows: &[usize], l2: f64, x: &[f64]) -> f64 {
        let mut total = [Exact::default()];
        if let Some(kernels) = self.kernels() {
            kernels.add_losses(rows, x, &mut total);
        } else {
            let mut scratch = Scratch::take();
            let [scores] = scratch.split([self.labels.len()]);
            for &row in rows {
                self.write_scores(row, x, scores);
                total[0].add(log_loss(scores, self.codes[row] as usize));
            }
        }
        total[0].round() / rows.len() as f64 + penalty(l2, x)
    }

    pub fn batch_gradients(&self, rows: &[usize], l2: f64, points: &[f64], gradients: &mut [f64]) {
        gradients.iter_mut().zip(points).for_each(|(gradient, x)| *gradient = l2 * x);
        let share = (rows.len() as f64).recip();
        if let Some(kernels) = self.kernels() {
            return kernels.add_gradients(rows, points, share, gradients);
        }
        let (classes, length) = (self.labels.len(), self.dimension());
        let mut scratch = Scratch::take();
        let [odds, slopes]: [&mut [f64]; 2] = scratch.split([rows.len() * classes, classes]);
        for (x, gradient) in points.chunks(length).zip(gradients.chunks_mut(length)) {
            for (&row, scores) in rows.iter().zip(odds.chunks_exact_mut(classes)) {
                self.write_scores(row, x, scores);
            }
            Odds::from_scores(odds, classes);
            for (&row, odds) in rows.iter().zip(odds.chunks_exact(classes)) {
                Odds(odds).slopes(self.codes[row] as usize, share, slopes);
                for (class, slope) in gradient.chunks_exact_mut(self.data.features()).zip(&*slopes)
                {
                    add_row(class, self.data.row(row), |sum, value| *sum += slope * value);
                }
            }
        }
    }

    fn write_scores(&self, row: usize, x: &[f64], scores: &mut [f64]) {
        for (own, class) in scores.iter_mut().zip(x.chunks_exact(self.data.features())) {
            *own = score(self.data.row(row), class);
        }
    }

    fn kernels(&self) -> Option<Classes<'_>> {
        Classes::new(self.data.view(), &self.codes, self.labels.len())
    }

    /// What `add` makes of `length` zeros, for each stripe of all rows.
    fn by_stripe<T: Clone + Default + Send>(
        &self,
        length: usize,
        add: impl Fn(&[usize], &mut [T]) + Sync,
    ) -> Vec<Vec<T>> {
        let rows: Vec<usize> = (0..self.data.len()).collect();
        let count = 1 << (rows.len() / STRIPE_ROWS).clamp(1, MAX_STRIPES).ilog2();
        let of_stripe = |rows: &[usize]| {
            let mut sums = vec![T::default(); length];
            add(rows, &mut sums);
            sums
        };
        rows.par_chunks(rows.len().div_ceil(count)).with_max_len(1).map(of_stripe).collect()
    }
}

fn penalty(l2: f64, x: &[f64]) -> f64 {
    if l2 == 0.0 { 0.0 } else { 0.5 * l2 * dot(x, x) }
}
