//! Sums of outer products, of which Hessians are made.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;

use super::cut;
use super::dense::PANEL;

/// The threads share out the sum in bands of this many columns, so it is held only once.
const BAND: usize = 96;
const LOWER: BlockStructure = BlockStructure::TriangularLower;
const WHOLE: BlockStructure = BlockStructure::Rectangular;

/// The lower triangle of `Σ vᵢvᵢᵀ`, where `fill` writes `vᵢ` over `width` zeros.
pub fn sum_of_outer_products(
    count: usize,
    width: usize,
    fill: &(dyn Fn(usize, &mut [f64]) + Sync),
) -> Mat<f64> {
    let mut sum = Mat::zeros(width, width);
    if width == 0 {
        return sum;
    }
    let mut panel = vec![0.0; PANEL.min(count) * width];
    for indices in cut(0..count, PANEL) {
        let panel = &mut panel[..indices.len() * width];
        let least = (PANEL * BAND / width).max(1);
        let vectors = panel.par_chunks_exact_mut(width).zip(indices.clone()).with_min_len(least);
        vectors.for_each(|(vector, index)| {
            vector.fill(0.0);
            fill(index, vector);
        });

        let panel = MatRef::from_column_major_slice(panel, width, indices.len());
        let mut bands = Vec::new();
        let mut rest = sum.as_mut();
        for columns in cut(0..width, BAND) {
            let (square, _, below, next) = rest.split_at_mut(columns.len(), columns.len());
            bands.push((columns, square, below));
            rest = next;
        }
        bands.into_par_iter().with_max_len(1).for_each(|(columns, square, below)| {
            let own = panel.subrows(columns.start, columns.len());
            let later = panel.subrows(columns.end, width - columns.end);
            add_outer_products(square, own);
            matmul(below, WHOLE, Accum::Add, later, WHOLE, own.transpose(), WHOLE, 1.0, Par::Seq);
        });
    }
    sum
}

/// Adds `Σ vᵢvᵢᵀ` to the lower triangle of `sum`, for the columns `vᵢ` of `vectors`.
pub fn add_outer_products(sum: MatMut<f64>, vectors: MatRef<f64>) {
    matmul(sum, LOWER, Accum::Add, vectors, WHOLE, vectors.transpose(), WHOLE, 1.0, Par::Seq);
}
