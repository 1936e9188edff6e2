//! The objective, and a point with its margins.

use ahb_core::dot;
use ahb_data::Dataset;
use ahb_kernels::{Exact, Line, logistic_along};

use crate::design::Design;

/// A value this many times its column's median is named if a fit fails.
const OUTLIER: f64 = 1e6;

pub struct Training {
    pub design: Design,
    /// The labels, as ±1.
    signs: Vec<f64>,
    pub l2: f64,
}

/// Weights, and what the rows make of them.
pub struct Point {
    pub x: Vec<f64>,
    /// `yᵢ·aᵢᵀx`.
    pub margins: Vec<f64>,
    /// The probability of the wrong label, and the loss's second derivative.
    pub misses: Vec<f64>,
    pub curvatures: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Precision {
    Plain,
    /// For columns whose terms cancel, and for proofs.
    Double,
}

impl Training {
    pub fn new(data: &Dataset, positive: f64, l2: f64) -> Self {
        let signs = data.rows().map(|row| if row.label == positive { 1.0 } else { -1.0 }).collect();
        Self { design: Design::new(data), signs, l2 }
    }

    pub fn rows(&self) -> f64 {
        self.signs.len() as f64
    }

    pub fn origin(&self) -> Point {
        let each = |value: f64| vec![value; self.signs.len()];
        Point {
            x: vec![0.0; self.design.features()],
            margins: each(0.0),
            misses: each(0.5),
            curvatures: each(0.25),
        }
    }

    /// Computes the margins afresh: those that are carried along drift by rounding.
    pub fn refresh(&self, point: &mut Point) {
        point.margins = self.margins(&point.x, Precision::Double);
        let Point { margins, misses, curvatures, .. } = point;
        logistic_along(Line { margins, changes: margins, misses, curvatures }, 0.0);
    }

    pub fn margins(&self, x: &[f64], precision: Precision) -> Vec<f64> {
        let mut margins = if precision == Precision::Plain {
            self.design.times(x)
        } else {
            self.design.times_exactly(x)
        };
        margins.iter_mut().zip(&self.signs).for_each(|(margin, sign)| *margin *= sign);
        margins
    }

    pub fn value(&self, point: &Point) -> f64 {
        let loss = |z: &f64| (-z.abs()).exp().ln_1p() + (-z).max(0.0);
        let of_stripe =
            |rows: std::ops::Range<usize>| point.margins[rows].iter().map(loss).sum::<Exact>();
        let ridge = if self.l2 > 0.0 { 0.5 * self.l2 * dot(&point.x, &point.x) } else { 0.0 };
        self.design.reduce(&of_stripe, &Exact::join).round() / self.rows() + ridge
    }

    /// `ℓ2·x − Σ missᵢ·yᵢ·aᵢ/m`, which is `∇f(x)` for the misses of `x`.
    pub fn gradient(&self, x: &[f64], misses: &[f64], precision: Precision) -> Vec<Exact> {
        let factor = -self.rows().recip();
        let slopes: Vec<f64> =
            misses.iter().zip(&self.signs).map(|(miss, sign)| factor * sign * miss).collect();
        if precision == Precision::Plain {
            let sums = self.design.transposed_times(&slopes);
            return sums.iter().zip(x).map(|(sum, x)| (sum + self.l2 * x).into()).collect();
        }
        let mut sums = self.design.transposed_times_exactly(&slopes);
        sums.iter_mut().zip(x).for_each(|(sum, &x)| sum.add_product(self.l2, x));
        sums
    }

    /// The largest value in the data, if it is far out of line with its column or with 1.
    pub fn suspect(&self) -> Option<String> {
        let data = self.design.data();
        let entries = || {
            (1..)
                .zip(data.rows())
                .flat_map(|(number, row)| row.entries().map(move |entry| (number, entry)))
        };
        let (row, (column, value)) =
            entries().max_by(|a, b| a.1.1.abs().total_cmp(&b.1.1.abs()))?;
        let mut sizes: Vec<f64> =
            entries().filter(|entry| entry.1.0 == column).map(|entry| entry.1.1.abs()).collect();
        sizes.sort_by(f64::total_cmp);
        let (median, index) = (sizes[(sizes.len() - 1) / 2], column + data.index_base() as usize);
        let place = format!("column {index} has the value {value:e} in row {row}");
        if value.abs() > OUTLIER * median {
            return Some(format!(
                "{place}, against a median size of {median:?}; is it a placeholder?"
            ));
        }
        (value.abs() > OUTLIER).then(|| format!("{place}; centre or rescale it"))
    }
}

pub fn rounded(gradient: &[Exact]) -> Vec<f64> {
    gradient.iter().map(|slope| slope.round()).collect()
}
