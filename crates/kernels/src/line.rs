//! The logistic loss of one point along a line, from its margins.

use ahb_core::{dot, weighted_dot};
use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use crate::dispatch::Arch;
use crate::lanes::math;
use crate::lanes::vector::Vectors;

/// The rows of one job. Its sums are added in order, so no bit depends on the threads.
const ROWS: usize = 8192;
/// Vectors that go through the exponential side by side.
pub(crate) const PARTS: usize = 4;

/// The margins `z + t·u`, each with the sign of its label, and room for what follows from them.
pub struct Line<'a> {
    /// `z`.
    pub margins: &'a [f64],
    /// `u`.
    pub changes: &'a [f64],
    /// Overwritten with `p = 1/(1 + exp(z + t·u))`, the probability of the wrong label.
    pub residuals: &'a mut [f64],
    /// Overwritten with `p·(1 − p)`.
    pub curvatures: &'a mut [f64],
}

/// The first and second derivative in `t` of `Σ log(1 + exp(−z − t·u))`.
pub fn logistic_along(line: Line, t: f64) -> [f64; 2] {
    let Line { margins, changes, residuals, curvatures } = line;
    let job = |((margins, changes), (residuals, curvatures))| {
        Arch::new().dispatch(At(Line { margins, changes, residuals, curvatures }, t))
    };
    if margins.len() <= ROWS {
        return job(((margins, changes), (residuals, curvatures)));
    }
    let inputs = margins.par_chunks(ROWS).zip(changes.par_chunks(ROWS));
    let outputs = residuals.par_chunks_mut(ROWS).zip(curvatures.par_chunks_mut(ROWS));
    let sums: Vec<[f64; 2]> = inputs.zip(outputs).map(job).collect();
    [0, 1].map(|order| sums.iter().map(|sums| sums[order]).sum())
}

struct At<'a>(Line<'a>, f64);

impl WithSimd for At<'_> {
    type Output = [f64; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; 2] {
        let Self(Line { margins, changes, residuals, curvatures }, t) = self;
        for ((moved, z), u) in residuals.iter_mut().zip(margins).zip(changes) {
            *moved = z + t * u;
        }
        let width = PARTS * S::F64_LANES;
        for (residuals, curvatures) in residuals.chunks_mut(width).zip(curvatures.chunks_mut(width))
        {
            let mut z = Vectors::spread(simd, &[0.0; PARTS]);
            copy(bytemuck::cast_slice_mut(&mut z.parts), residuals, width);
            let (residual, hit) = math::probabilities(z);
            copy(residuals, bytemuck::cast_slice(&residual.parts), width);
            copy(curvatures, bytemuck::cast_slice(&(residual * hit).parts), width);
        }
        [-dot(residuals, changes), weighted_dot(curvatures, changes, changes)]
    }
}

/// As much as both have. The usual length is a constant, and so a few vector moves.
#[inline(always)]
pub(crate) fn copy(to: &mut [f64], from: &[f64], usual: usize) {
    match to.len().min(from.len()) {
        length if length == usual => to[..usual].copy_from_slice(&from[..usual]),
        length => to[..length].copy_from_slice(&from[..length]),
    }
}
