//! The objective at a point that goes class after class, each with its intercept last.

use ahb_core::Objective;

use super::{Odds, Softmax};
use crate::matrix::transposed;

impl Softmax<'_> {
    /// The share of the rows whose likeliest class at `x` is their own.
    pub fn accuracy(&self, x: &[f64]) -> f64 {
        let point = self.point(self.inner(x));
        let rows = point.odds.chunks_exact(self.classes).zip(self.labels);
        let right = rows.filter(|&(odds, &label)| Odds(odds).top() == label as usize);
        right.count() as f64 / self.labels.len() as f64
    }

    pub(crate) fn inner(&self, point: &[f64]) -> Vec<f64> {
        let mut x = transposed(point, self.classes);
        x.resize(self.penalised() + self.classes, 0.0);
        x
    }

    pub(crate) fn outer(&self, x: &[f64]) -> Vec<f64> {
        transposed(&x[..self.width() * self.classes], self.width())
    }
}

impl Objective for Softmax<'_> {
    fn dimension(&self) -> Option<usize> {
        Some(self.width() * self.classes)
    }

    fn value(&self, x: &[f64]) -> f64 {
        if !x.iter().all(|x| x.is_finite()) {
            return f64::NAN;
        }
        self.value_at(&self.point(self.inner(x)))
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        gradient.copy_from_slice(&self.outer(&self.gradient_at(&self.point(self.inner(x)))));
    }
}
