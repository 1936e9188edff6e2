//! The sum of the rows' losses, for a vector of points.

use pulp::Simd;

use crate::lanes::math;
use crate::lanes::vector::{Vectors, lanes};
use crate::lanes::width::Batch;
use crate::layout::Layout;
use crate::layout::blocks::BLOCK;
use crate::loss::Loss;
use crate::passes::products::{Products, Stripe};
use crate::scratch::Scratch;
use crate::slots;

/// One number for each point.
type Lanes<S> = Vectors<S, 1>;

/// The margins of up to eight blocks, for `N` vectors of points.
type Group<S, const N: usize> = [[[<S as Simd>::f64s; N]; BLOCK]];

#[inline(always)]
pub fn pass<S: Simd, const N: usize, P: Products>(
    width: Batch<S, N>,
    &Stripe { layout, rows, ref blocks }: &Stripe<P>,
    points: &[f64],
    losses: &mut [f64],
) {
    let mut scratch = Scratch::take();
    let at_once = P::AT_ONCE.next_multiple_of(BLOCK);
    let [weights, margins] = scratch.split([P::table_length(layout.slots), at_once * BLOCK]);
    slots::fill_columns::<Batch<S, N>>(layout, points, weights);
    slots::add_pairs(width, &layout.pairs, &mut weights[..layout.slots]);

    // Kahan's compensation, since gaps are read down to 1e-14.
    let zero = Vectors::spread(width.0, &[0.0; N]);
    let (mut sum, mut lost) = (zero, zero);
    for first in blocks.clone().step_by(at_once) {
        let margins = &mut margins.as_chunks_mut().0[..at_once.min(blocks.end - first)];
        rows.margins(width, first, weights, margins);
        for (first, group) in (first..).step_by(BLOCK).zip(margins.chunks(BLOCK)) {
            let mut term = zero;
            for (part, term) in term.parts.iter_mut().enumerate() {
                [*term] = Terms { simd: width.0, layout, first, group, part }.loss().parts;
            }
            let next = sum + (term - lost);
            (sum, lost) = (next, (next - sum) - (term - lost));
        }
    }
    losses.copy_from_slice(&lanes(&sum.parts)[..losses.len()]);
}

/// The terms of the loss for one vector of points, in a group that begins at the block `first`.
///
/// A row's logistic loss is `count·log(1 + e^−|z|)`, plus `|z|` for each label on the wrong side.
/// Each has a loop of its own, since the registers cannot hold both.
struct Terms<'a, S: Simd, const N: usize> {
    simd: S,
    layout: &'a Layout,
    first: usize,
    group: &'a Group<S, N>,
    part: usize,
}

impl<S: Simd, const N: usize> Terms<'_, S, N> {
    #[inline(always)]
    fn loss(&self) -> Lanes<S> {
        match self.layout.loss {
            Loss::Squared => self.squares(),
            Loss::Logistic { .. } => self.wrong_sides() + self.logarithms(),
        }
    }

    /// A block's margins, and both halves of its tallies.
    #[inline(always)]
    fn block(&self, index: usize) -> [Vectors<S, BLOCK>; 3] {
        let mut z = Vectors::spread(self.simd, &[0.0; BLOCK]);
        for (z, row) in z.parts.iter_mut().zip(&self.group[index]) {
            *z = row[self.part];
        }
        let [first, second] = &self.layout.tallies;
        let block = self.first + index;
        [z, Vectors::spread(self.simd, &first[block]), Vectors::spread(self.simd, &second[block])]
    }

    #[inline(always)]
    fn squares(&self) -> Lanes<S> {
        let mut sums = Vectors::spread(self.simd, &[0.0; BLOCK]);
        for index in 0..self.group.len() {
            let [z, labels, counts] = self.block(index);
            sums = ((z - labels) * (z - labels)).mul_add(counts, sums);
        }
        fold(sums, Join::Sum) * 0.5
    }

    #[inline(always)]
    fn wrong_sides(&self) -> Lanes<S> {
        let mut sums = Vectors::spread(self.simd, &[0.0; BLOCK]);
        for index in 0..self.group.len() {
            let [z, positives, negatives] = self.block(index);
            sums = z.at_most(0.0).mul_sub_from(positives, z.at_least(0.0).mul_add(negatives, sums));
        }
        fold(sums, Join::Sum)
    }

    /// Rows of one count share a logarithm, of `Π(1 + e^−|z|)`, and eight of those are taken
    /// together. The product is kept as its excess over 1, or tiny losses would round away.
    #[inline(always)]
    fn logarithms(&self) -> Lanes<S> {
        let mut sum = Vectors::spread(self.simd, &[0.0]);
        let (mut excesses, mut counts) = (Vectors::spread(self.simd, &[0.0; BLOCK]), [0.0; BLOCK]);
        let common_counts = &self.layout.common_counts[self.first..][..self.group.len()];
        for (index, &common_count) in common_counts.iter().enumerate() {
            let [z, positives, negatives] = self.block(index);
            let odds = math::exp(z.map_bits(|bits| bits | (-0.0f64).to_bits()));
            match common_count {
                Some(count) => {
                    ([excesses.parts[index]], counts[index]) =
                        (fold(odds, Join::Excess).parts, count)
                }
                None => sum = sum + fold(math::ln_1p(odds) * (positives + negatives), Join::Sum),
            }
        }
        sum + fold(math::ln_1p(excesses) * Vectors::spread(self.simd, &counts), Join::Sum)
    }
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
