//! The sum of the rows' losses, for a vector of points.

use pulp::Simd;

use super::products::Products;
use super::vector::Vectors;
use super::width::Batch;
use super::{Stripe, math, slots};
use crate::regression::blocks::BLOCK;
use crate::regression::layout::Layout;
use crate::regression::loss::Loss;
use crate::scratch::Scratch;

/// One number for each point.
type Lanes<S> = Vectors<S, 1>;

#[inline(always)]
pub fn pass<S: Simd, P: Products>(
    simd: S,
    &Stripe { layout, rows, ref blocks }: &Stripe<P>,
    points: &[f64],
    losses: &mut [f64],
) {
    let width = Batch::<S, 1>(simd);
    let mut scratch = Scratch::take();
    let [weights] = scratch.split([P::table_length(layout.slots)]);
    slots::fill(width, layout, points, &mut weights[..layout.slots]);

    // Kahan's compensation, since gaps are read down to 1e-14.
    let zero = Vectors::spread(simd, &[0.0]);
    let (mut sum, mut lost) = (zero, zero);
    for first in blocks.clone().step_by(BLOCK) {
        // Eight blocks leave a logarithm each, and those are taken together.
        let mut term = zero - lost;
        let (mut excesses, mut counts) = (Vectors::spread(simd, &[0.0; BLOCK]), [0.0; BLOCK]);
        for (index, block) in (first..blocks.end).take(BLOCK).enumerate() {
            let margins = bytemuck::cast(rows.margins(width, block, weights));
            let (loss, excess) = block_loss(simd, layout, block, margins);
            term = term + loss;
            [excesses.parts[index]] = excess.parts;
            counts[index] = layout.common_counts[block].unwrap_or(0.0);
        }
        term = term + fold(math::ln_1p(excesses) * Vectors::spread(simd, &counts), Join::Sum);
        let next = sum + term;
        (sum, lost) = (next, (next - sum) - term);
    }
    losses.copy_from_slice(&bytemuck::cast_slice(&sum.parts)[..losses.len()]);
}

/// A row's logistic loss is `count·log(1 + e^−|z|)`, plus `|z|` for each label on the wrong side.
///
/// Rows of one count share a logarithm, of `Π(1 + e^−|z|)`. That is left to the caller, who gets
/// the product's excess over 1: with the 1 added, tiny losses would round away.
#[inline(always)]
fn block_loss<S: Simd>(
    simd: S,
    layout: &Layout,
    block: usize,
    margins: [S::f64s; BLOCK],
) -> (Lanes<S>, Lanes<S>) {
    let first = Vectors::spread(simd, &layout.tallies[0][block]);
    let second = Vectors::spread(simd, &layout.tallies[1][block]);
    let z = Vectors::new(simd, margins);
    if layout.loss == Loss::Squared {
        let (residuals, counts) = (z - first, second);
        return (
            fold(residuals * residuals * counts, Join::Sum) * 0.5,
            Vectors::spread(simd, &[0.0]),
        );
    }
    let (positives, negatives) = (first, second);
    let (above, below) = (z.at_least(0.0), z.at_most(0.0));
    let wrong_side = below.mul_sub_from(positives, above * negatives);
    let odds = math::exp(below - above);
    if layout.common_counts[block].is_some() {
        return (fold(wrong_side, Join::Sum), fold(odds, Join::Excess));
    }
    let losses = math::ln_1p(odds).mul_add(positives + negatives, wrong_side);
    (fold(losses, Join::Sum), Vectors::spread(simd, &[0.0]))
}

#[derive(Clone, Copy)]
enum Join {
    Sum,
    /// `(1 + a)(1 + b) − 1`.
    Excess,
}

impl Join {
    #[inline(always)]
    fn of<S: Simd>(self, a: Lanes<S>, b: Lanes<S>) -> Lanes<S> {
        match self {
            Self::Sum => a + b,
            Self::Excess => a.mul_add(b, a + b),
        }
    }
}

/// Joins a block's rows two by two.
#[inline(always)]
fn fold<S: Simd>(rows: Vectors<S, BLOCK>, join: Join) -> Lanes<S> {
    let first = join.of(join.of(rows.part(0), rows.part(1)), join.of(rows.part(2), rows.part(3)));
    let second = join.of(join.of(rows.part(4), rows.part(5)), join.of(rows.part(6), rows.part(7)));
    join.of(first, second)
}
