//! The two ways to fill SIMD lanes: with the points of a batch, or with one point's rows.
//! Both do the same operations in the same order, so a point gets the same bits from either.

use bytemuck::Pod;
use pulp::Simd;

use crate::lanes::math;
use crate::lanes::vector::{Numbers, Vectors, lanes_mut};
use crate::layout::blocks::BLOCK;
use crate::loss::Loss;

pub trait Width: Copy {
    type Simd: Simd;
    /// One number for each point.
    type Cell: Pod;
    /// The same numbers, with operators.
    type Numbers: Numbers;

    fn simd(self) -> Self::Simd;

    fn open(self, cell: Self::Cell) -> Self::Numbers;

    fn close(self, numbers: Self::Numbers) -> Self::Cell;

    #[inline(always)]
    fn add(self, a: Self::Cell, b: Self::Cell) -> Self::Cell {
        self.close(self.open(a) + self.open(b))
    }

    #[inline(always)]
    fn mul(self, a: Self::Cell, b: Self::Cell) -> Self::Cell {
        self.close(self.open(a) * self.open(b))
    }

    /// `factor·cell + sum`.
    fn mul_add(self, factor: f64, cell: Self::Cell, sum: Self::Cell) -> Self::Cell;

    /// Turns the margins of whole blocks into the slopes of their losses, given both halves of
    /// their tallies.
    #[inline(always)]
    fn slopes(self, loss: Loss, margins: &mut [Self::Cell], [first, second]: [&[f64]; 2]) {
        if loss != Loss::Squared {
            return self.logistic_slopes(margins, first, second);
        }
        for ((margins, label), count) in margins.iter_mut().zip(first).zip(second) {
            for z in lanes_mut(margins) {
                *z = count * (*z - label);
            }
        }
    }

    fn logistic_slopes(self, margins: &mut [Self::Cell], positives: &[f64], negatives: &[f64]);
}

/// A point in each lane of `N` vectors.
#[derive(Clone, Copy)]
pub struct Batch<S, const N: usize>(pub S);

impl<S: Simd, const N: usize> Width for Batch<S, N> {
    type Simd = S;
    type Cell = [S::f64s; N];
    type Numbers = Vectors<S, N>;

    #[inline(always)]
    fn simd(self) -> S {
        self.0
    }

    #[inline(always)]
    fn open(self, cell: Self::Cell) -> Self::Numbers {
        Vectors::new(self.0, cell)
    }

    #[inline(always)]
    fn close(self, numbers: Self::Numbers) -> Self::Cell {
        numbers.parts
    }

    #[inline(always)]
    fn mul_add(self, factor: f64, cell: Self::Cell, sum: Self::Cell) -> Self::Cell {
        let cell = Vectors::new(self.0, cell);
        cell.splat(factor).mul_add(cell, Vectors::new(self.0, sum)).parts
    }

    #[inline(always)]
    fn logistic_slopes(self, margins: &mut [Self::Cell], positives: &[f64], negatives: &[f64]) {
        let counts = positives.chunks_exact(BLOCK / N).zip(negatives.chunks_exact(BLOCK / N));
        for (margins, counts) in margins.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(counts)
        {
            let (mut positives, mut negatives) = ([0.0; BLOCK], [0.0; BLOCK]);
            for part in 0..BLOCK {
                (positives[part], negatives[part]) = (counts.0[part / N], counts.1[part / N]);
            }
            let (positives, negatives) =
                (Vectors::spread(self.0, &positives), Vectors::spread(self.0, &negatives));
            *margins = math::slope(Vectors::new(self.0, *margins), positives, negatives).parts;
        }
    }
}

/// One point, with a row in each lane.
#[derive(Clone, Copy)]
pub struct Single<S>(pub S);

impl<S: Simd> Width for Single<S> {
    type Simd = S;
    type Cell = f64;
    type Numbers = f64;

    #[inline(always)]
    fn simd(self) -> S {
        self.0
    }

    #[inline(always)]
    fn open(self, cell: f64) -> f64 {
        cell
    }

    #[inline(always)]
    fn close(self, number: f64) -> f64 {
        number
    }

    #[inline(always)]
    fn mul_add(self, factor: f64, cell: f64, sum: f64) -> f64 {
        // Without SIMD there may be no fused instruction, and emulating one is slow.
        if S::F64_LANES == 1 { factor * cell + sum } else { factor.mul_add(cell, sum) }
    }

    #[inline(always)]
    fn logistic_slopes(self, margins: &mut [f64], positives: &[f64], negatives: &[f64]) {
        let counts = S::as_simd_f64s(positives).0.iter().zip(S::as_simd_f64s(negatives).0);
        for (margins, (&positives, &negatives)) in
            S::as_mut_simd_f64s(margins).0.iter_mut().zip(counts)
        {
            let (positives, negatives) =
                (Vectors::new(self.0, [positives]), Vectors::new(self.0, [negatives]));
            [*margins] = math::slope(Vectors::new(self.0, [*margins]), positives, negatives).parts;
        }
    }
}
