//! The Newton step of data with more columns than rows, as spectra and genes have, by Woodbury's identity:
//! with `S = √W`, `(ℓ2·I + AᵀWA)⁻¹ = (I − AᵀS·(ℓ2·I + S·AAᵀ·S)⁻¹·SA)/ℓ2`.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Mat, Side};

use super::gram::DENSE_GAIN;
use crate::design::Design;
use crate::matrix::{PANEL, Power, add_outer_products};

/// A smaller `ℓ2` is raised to this share of the trace, so that the difference keeps some digits.
const LEAST_RIDGE: f64 = 1e-11;
/// With `ℓ2` raised more than this, the step would miss the columns in small units.
const MOST_RAISED: f64 = 100.0;

pub struct RowSpace {
    /// The lower triangle of `AAᵀ`, without the ones.
    products: Mat<f64>,
    /// `S`.
    roots: Vec<f64>,
    /// The `ℓ2` that was used.
    ridge: f64,
    /// Of the matrix to invert.
    factor: Llt<f64>,
}

impl RowSpace {
    /// Of the products, which are found once, and of each renewal; in visits of an entry.
    pub fn costs(design: &Design) -> [f64; 2] {
        let [rows, features] = [design.rows(), design.features()].map(|count| count as f64);
        [0.5 * rows * rows * features / DENSE_GAIN, rows.powi(3) / (3.0 * DENSE_GAIN)]
    }

    /// For the rows' present curvatures, unless rounding would spoil it. An `earlier` one has the products.
    pub fn new(design: &Design, earlier: Option<Self>, weights: &[f64], l2: f64) -> Option<Self> {
        let products = earlier.map_or_else(|| row_products(design), |earlier| earlier.products);
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let mut inner = products.clone();
        for (j, root) in roots.iter().enumerate() {
            for (entry, other) in inner.col_as_slice_mut(j).iter_mut().zip(&roots) {
                *entry *= root * other;
            }
        }
        let ridge = l2.max(LEAST_RIDGE * (0..roots.len()).map(|j| inner[(j, j)]).sum::<f64>());
        (0..roots.len()).for_each(|j| inner[(j, j)] += ridge);
        let factor = inner.llt(Side::Lower).ok().filter(|_| ridge <= MOST_RAISED * l2)?;
        Some(Self { products, roots, ridge, factor })
    }

    /// For the columns that are penalised.
    pub fn newton_step(&self, design: &Design, gradient: &[f64]) -> Vec<f64> {
        let Self { roots, ridge, factor, .. } = self;
        let margins = design.times(&gradient[..design.data.features()]);
        let solved = factor.solve(Mat::from_fn(roots.len(), 1, |row, _| roots[row] * margins[row]));
        let shares: Vec<f64> =
            roots.iter().zip(solved.col_as_slice(0)).map(|(root, share)| root * share).collect();
        let explained = design.transposed_times(Power::First, &shares);
        gradient.iter().zip(explained).map(|(slope, part)| (slope - part) / ridge).collect()
    }
}

fn row_products(design: &Design) -> Mat<f64> {
    let (data, rows) = (design.data, design.rows());
    let mut products: Mat<f64> = Mat::zeros(rows, rows);
    let mut panel: Mat<f64> = Mat::zeros(PANEL, rows);
    for first in (0..data.features()).step_by(PANEL) {
        panel.fill(0.0);
        for (index, row) in data.rows().enumerate() {
            let [from, to] = [first, first + PANEL]
                .map(|end| row.columns.partition_point(|&column| (column as usize) < end));
            let dense = panel.col_as_slice_mut(index);
            (from..to)
                .for_each(|entry| dense[row.columns[entry] as usize - first] = row.values[entry]);
        }
        add_outer_products(products.as_mut(), panel.transpose());
    }
    products
}
