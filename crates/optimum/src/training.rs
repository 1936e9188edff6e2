//! The objective, and a point with its margins.

use ahb_core::{Exact, Objective, dot, weighted_dot};
use ahb_kernels::Line;

use crate::design::Design;
use crate::loss::{Logistic, Loss, Squared};
use crate::matrix::Power;

/// `Σ wᵢ·lossᵢ/m + (ℓ2/2)·‖x‖²`, where the weights `w` have the mean 1. The design's column of
/// ones, if it has one, is not penalised.
pub struct Training<'a> {
    pub(crate) design: Design<'a>,
    pub(crate) loss: &'static dyn Loss,
    /// What is subtracted from the margins: for squares the labels, and otherwise nothing.
    targets: &'a [f64],
    /// For the logistic loss the labels as ±1, and otherwise ones.
    pub(crate) signs: Vec<f64>,
    weights: Option<Vec<f64>>,
    pub(crate) l2: f64,
}

/// Weights, and what the rows make of them.
#[derive(Clone)]
pub(crate) struct Point {
    pub x: Vec<f64>,
    /// `yᵢ·aᵢᵀx`; for squares, `aᵢᵀx − yᵢ`.
    pub margins: Vec<f64>,
    /// The loss's first derivative with its sign turned. For the logistic loss that is the
    /// probability of the wrong label, and its second. Both are times the row's weight.
    pub residuals: Vec<f64>,
    pub curvatures: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    Plain,
    /// For columns whose terms cancel, and for proofs.
    Double,
}

#[derive(Clone, Default)]
pub(crate) struct Gradient {
    pub rounded: Vec<f64>,
    /// What rounding took; empty in plain precision.
    pub rest: Vec<f64>,
}

impl<'a> Training<'a> {
    /// `weights`, if there are any, are positive, with the mean 1.
    pub fn logistic(
        design: Design<'a>,
        are_positive: impl Iterator<Item = bool>,
        weights: Option<Vec<f64>>,
        l2: f64,
    ) -> Self {
        let signs = are_positive.map(|is_positive| if is_positive { 1.0 } else { -1.0 }).collect();
        Self { design, loss: &Logistic, targets: &[], signs, weights, l2 }
    }

    /// The data's labels are the targets.
    pub fn squares(design: Design<'a>, l2: f64) -> Self {
        let targets = design.data.view().labels;
        Self { design, loss: &Squared, targets, signs: vec![1.0; targets.len()], weights: None, l2 }
    }

    pub(crate) fn rows(&self) -> f64 {
        self.signs.len() as f64
    }

    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// The penalty of one column.
    pub(crate) fn ridge(&self, column: usize) -> f64 {
        if self.design.ones() == Some(column) { 0.0 } else { self.l2 }
    }

    /// `ℓ2·aᵀb`, over the columns that are penalised.
    pub(crate) fn ridge_product(&self, a: &[f64], b: &[f64]) -> f64 {
        let count = self.design.data.features();
        if self.l2 > 0.0 { self.l2 * dot(&a[..count], &b[..count]) } else { 0.0 }
    }

    /// The best point without any feature: zeros, but for the log-odds of the classes.
    pub(crate) fn origin(&self) -> Point {
        let (mut x, mut totals) = (vec![0.0; self.design.features()], [0.0; 2]);
        if let Some(ones) = self.design.ones() {
            (0..self.signs.len())
                .for_each(|row| totals[usize::from(self.signs[row] > 0.0)] += self.weight(row));
            x[ones] = totals[1].ln() - totals[0].ln();
        }
        let offset = self.design.ones().map_or(0.0, |ones| x[ones]);
        self.with_products(x, self.signs.iter().map(|sign| sign * offset).collect())
    }

    /// With margins that are computed afresh: those that are carried along drift by rounding.
    pub(crate) fn point(&self, x: Vec<f64>, precision: Precision) -> Point {
        let products = self.margins(&x, precision);
        self.with_products(x, products)
    }

    fn with_products(&self, x: Vec<f64>, mut margins: Vec<f64>) -> Point {
        for (margin, target) in margins.iter_mut().zip(self.targets) {
            *margin -= target;
        }
        let (mut residuals, mut curvatures) = (vec![0.0; margins.len()], vec![0.0; margins.len()]);
        self.along(
            Line {
                margins: &margins,
                changes: &margins,
                residuals: &mut residuals,
                curvatures: &mut curvatures,
            },
            0.0,
        );
        Point { x, margins, residuals, curvatures }
    }

    pub(crate) fn refresh(&self, point: &mut Point) {
        *point = self.point(std::mem::take(&mut point.x), Precision::Double);
    }

    /// The first and second derivative of the rows' weighted sum along a line, at `t`.
    pub(crate) fn along(&self, line: Line, t: f64) -> [f64; 2] {
        let Line { margins, changes, residuals, curvatures } = line;
        let sums = self.loss.along(Line { margins, changes, residuals, curvatures }, t);
        let Some(weights) = &self.weights else { return sums };
        for (row, weight) in weights.iter().enumerate() {
            residuals[row] *= weight;
            curvatures[row] *= weight;
        }
        [-dot(residuals, changes), weighted_dot(curvatures, changes, changes)]
    }

    pub(crate) fn margins(&self, x: &[f64], precision: Precision) -> Vec<f64> {
        let mut margins = if precision == Precision::Plain {
            self.design.times(x)
        } else {
            self.design.times_exactly(x)
        };
        margins.iter_mut().zip(&self.signs).for_each(|(margin, sign)| *margin *= sign);
        margins
    }

    pub(crate) fn value(&self, point: &Point) -> f64 {
        let term = |row: usize| self.weight(row) * self.loss.value(point.margins[row]);
        let sum = self.design.matrix.reduce(&|rows| rows.map(term).sum::<Exact>(), &Exact::join);
        sum.round() / self.rows() + 0.5 * self.ridge_product(&point.x, &point.x)
    }

    /// `ℓ2·x − Σ rᵢ·yᵢ·aᵢ/m`, which is `∇f(x)` for the residuals `r` of `x`.
    pub(crate) fn gradient_of(
        &self,
        x: &[f64],
        residuals: &[f64],
        precision: Precision,
    ) -> Gradient {
        let (factor, penalised) = (-self.rows().recip(), &x[..self.design.data.features()]);
        let rows = residuals.iter().zip(&self.signs);
        let slopes: Vec<f64> = rows.map(|(residual, sign)| factor * sign * residual).collect();
        if precision == Precision::Plain {
            let mut rounded = self.design.transposed_times(Power::First, &slopes);
            rounded.iter_mut().zip(penalised).for_each(|(sum, x)| *sum += self.l2 * x);
            return Gradient { rounded, rest: Vec::new() };
        }
        let mut sums = self.design.transposed_times_exactly(&slopes);
        ahb_kernels::vectorised(
            #[inline(always)]
            || {
                for (sum, &x) in sums.iter_mut().zip(penalised) {
                    sum.add_product(self.l2, x);
                }
            },
        );
        let normalised = |sum: &Exact| {
            let mut parts = Exact::from(sum.high);
            parts.add(sum.low);
            (parts.high, parts.low)
        };
        let (rounded, rest) = sums.iter().map(normalised).unzip();
        Gradient { rounded, rest }
    }
}

impl Objective for Training<'_> {
    fn dimension(&self) -> Option<usize> {
        Some(self.design.features())
    }

    fn value(&self, x: &[f64]) -> f64 {
        Training::value(self, &self.point(x.to_vec(), Precision::Plain))
    }

    fn gradient(&self, x: &[f64], gradient: &mut [f64]) {
        let residuals = self.point(x.to_vec(), Precision::Plain).residuals;
        gradient.copy_from_slice(&self.gradient_of(x, &residuals, Precision::Plain).rounded);
    }
}
