//! The two ways to fill SIMD lanes: with the points of a batch, or with one point's rows.
//! Both do the same operations in the same order, so a point gets the same bits from either.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use pulp::Simd;

use super::math;
use super::vector::Vector;
use crate::logistic::layout::{BLOCK, Block};

pub trait Width: Copy {
    /// One number for each point.
    type Cell: Pod;
    const POINTS: usize = size_of::<Self::Cell>() / size_of::<f64>();

    fn add(self, a: Self::Cell, b: Self::Cell) -> Self::Cell;

    /// `factor·cell + sum`.
    fn mul_add(self, factor: f64, cell: Self::Cell, sum: Self::Cell) -> Self::Cell;

    /// Turns a block's margins into the slopes of its losses.
    fn slopes(self, block: &Block, margins: [Self::Cell; BLOCK]) -> [Self::Cell; BLOCK];
}

/// A point in each lane.
#[derive(Clone, Copy)]
pub struct Batch<S>(pub S);

impl<S: Simd> Width for Batch<S> {
    type Cell = S::f64s;

    #[inline(always)]
    fn add(self, a: S::f64s, b: S::f64s) -> S::f64s {
        self.0.add_f64s(a, b)
    }

    #[inline(always)]
    fn mul_add(self, factor: f64, cell: S::f64s, sum: S::f64s) -> S::f64s {
        self.0.mul_add_e_f64s(self.0.splat_f64s(factor), cell, sum)
    }

    #[inline(always)]
    fn slopes(self, block: &Block, mut margins: [S::f64s; BLOCK]) -> [S::f64s; BLOCK] {
        for (r, margin) in margins.iter_mut().enumerate() {
            let z = Vector::new(self.0, *margin);
            *margin =
                math::slope(z, z.splat(block.positives[r]), z.splat(block.negatives[r])).lanes;
        }
        margins
    }
}

/// One point, with a row in each lane.
#[derive(Clone, Copy)]
pub struct Single<S>(pub S);

impl<S: Simd> Single<S> {
    #[inline(always)]
    fn load(self, rows: &[f64; BLOCK], first: usize) -> Vector<S> {
        let lanes = bytemuck::pod_read_unaligned(cast_slice(&rows[first..][..S::F64_LANES]));
        Vector::new(self.0, lanes)
    }
}

impl<S: Simd> Width for Single<S> {
    type Cell = f64;

    #[inline(always)]
    fn add(self, a: f64, b: f64) -> f64 {
        a + b
    }

    #[inline(always)]
    fn mul_add(self, factor: f64, cell: f64, sum: f64) -> f64 {
        // Without SIMD there may be no fused instruction, and emulating one is slow.
        if S::F64_LANES == 1 { factor * cell + sum } else { factor.mul_add(cell, sum) }
    }

    #[inline(always)]
    fn slopes(self, block: &Block, mut margins: [f64; BLOCK]) -> [f64; BLOCK] {
        for first in (0..BLOCK).step_by(S::F64_LANES) {
            let (positives, negatives) =
                (self.load(&block.positives, first), self.load(&block.negatives, first));
            let slopes = math::slope(self.load(&margins, first), positives, negatives).lanes;
            cast_slice_mut(&mut margins[first..][..S::F64_LANES])
                .copy_from_slice(bytemuck::bytes_of(&slopes));
        }
        margins
    }
}
