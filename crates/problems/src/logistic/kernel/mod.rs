//! The loss and its gradient for a batch of points, one in each SIMD lane.
//!
//! Lanes never mix, so a point's result does not depend on its batch, nor on the vector width.
//! Everything is `#[inline(always)]`: only inlined code is compiled for the CPU that `pulp` picks.

mod math;
mod products;
#[cfg(test)]
mod tests;
mod vector;
mod width;

use bytemuck::{Zeroable, cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use self::products::Products;
use self::vector::Vectors;
use self::width::{Batch, Single, Width};
use super::blocks::{BLOCK, Index};
use super::layout::{Entries, Layout};
use crate::scratch::Scratch;

/// Writes `Σ log(1 + exp(−yᵢ·aᵢᵀx))` for each of `points`.
pub fn losses(arch: Arch, layout: &Layout, points: &[f64], losses: &mut [f64]) {
    evaluate(arch, layout, points, Output::Losses(losses));
}

/// Adds `factor` times the gradient of that sum to `gradients`, for each of `points`.
pub fn add_gradients(
    arch: Arch,
    layout: &Layout,
    points: &[f64],
    factor: f64,
    gradients: &mut [f64],
) {
    // With AVX-512 the compiler turns a lone point's loads into gathers, which are slower.
    #[cfg(target_arch = "x86_64")]
    let arch = match arch {
        Arch::V4(simd) if points.len() == layout.features => Arch::V3(*simd),
        _ => arch,
    };
    evaluate(arch, layout, points, Output::Gradients(factor, gradients));
}

enum Output<'a> {
    Losses(&'a mut [f64]),
    Gradients(f64, &'a mut [f64]),
}

fn evaluate(arch: Arch, layout: &Layout, points: &[f64], output: Output) {
    match &layout.entries {
        Entries::Pattern(rows) => arch.dispatch(Call { layout, rows, points, output }),
        Entries::WidePattern(rows) => arch.dispatch(Call { layout, rows, points, output }),
        Entries::Valued(rows) => arch.dispatch(Call { layout, rows, points, output }),
        Entries::WideValued(rows) => arch.dispatch(Call { layout, rows, points, output }),
        Entries::Dense(rows) => arch.dispatch(Call { layout, rows, points, output }),
    }
}

struct Call<'a, 'b, P> {
    layout: &'a Layout,
    rows: &'a P,
    points: &'a [f64],
    output: Output<'b>,
}

impl<P: Products> WithSimd for Call<'_, '_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { layout, rows, points, output } = self;
        let vector = S::F64_LANES * layout.features;
        match output {
            Output::Losses(losses) => {
                for (points, losses) in points.chunks(vector).zip(losses.chunks_mut(S::F64_LANES)) {
                    loss_pass(simd, layout, rows, points, losses);
                }
            }
            Output::Gradients(factor, gradients) => {
                // Two vectors share each load of an index, if the registers can hold their sums
                // and the cache their slots.
                let has_room = const { S::REGISTER_COUNT > 2 * BLOCK } && layout.slots <= 2048;
                let batch = if has_room { 2 * vector } else { vector };
                for (points, gradients) in points.chunks(batch).zip(gradients.chunks_mut(batch)) {
                    if points.len() == layout.features {
                        gradient_pass(Single(simd), layout, rows, points, factor, gradients);
                    } else if has_room && points.len() > vector {
                        gradient_pass(Batch::<S, 2>(simd), layout, rows, points, factor, gradients);
                    } else {
                        gradient_pass(Batch::<S, 1>(simd), layout, rows, points, factor, gradients);
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn loss_pass<S: Simd, P: Products>(
    simd: S,
    layout: &Layout,
    rows: &P,
    points: &[f64],
    losses: &mut [f64],
) {
    let mut scratch = Scratch::take();
    let [weights] = scratch.split([P::table_length(layout.slots)]);
    fill_slots(Batch::<S, 1>(simd), layout, points, &mut weights[..layout.slots]);
    // Kahan's compensation, since gaps are read down to 1e-14.
    let zero = Vectors::spread(simd, &[0.0]);
    let (mut sum, mut lost) = (zero, zero);
    for first in (0..layout.positives.len()).step_by(BLOCK) {
        // Eight blocks leave a logarithm each, and those are taken together.
        let (mut term, mut excesses, mut counts) =
            (zero - lost, [S::f64s::zeroed(); BLOCK], [0.0; BLOCK]);
        for (index, block) in (first..layout.positives.len()).take(BLOCK).enumerate() {
            let (loss, excess) = block_loss(
                simd,
                layout,
                block,
                bytemuck::cast(rows.margins(Batch::<S, 1>(simd), block, weights)),
            );
            (term, [excesses[index]]) = (term + loss, excess.parts);
            counts[index] = layout.common_counts[block].unwrap_or(0.0);
        }
        term = term
            + total(math::ln_1p(Vectors::new(simd, excesses)) * Vectors::spread(simd, &counts));
        let next = sum + term;
        (sum, lost) = (next, (next - sum) - term);
    }
    losses.copy_from_slice(&cast_slice(&sum.parts)[..losses.len()]);
}

/// A row's loss is `count·log(1 + e^−|z|)`, plus `|z|` for each label on the wrong side.
///
/// Rows of one count share a logarithm, of `Π(1 + e^−|z|)`. That is left to the caller, who gets
/// the product's excess over 1: with the 1 added, tiny losses would round away.
#[inline(always)]
fn block_loss<S: Simd>(
    simd: S,
    layout: &Layout,
    block: usize,
    margins: [S::f64s; BLOCK],
) -> (Vectors<S, 1>, Vectors<S, 1>) {
    let (positives, negatives) = (
        Vectors::spread(simd, &layout.positives[block]),
        Vectors::spread(simd, &layout.negatives[block]),
    );
    let z = Vectors::new(simd, margins);
    let (above, below) = (z.at_least(0.0), z.at_most(0.0));
    let wrong_side = below.mul_sub_from(positives, above * negatives);
    let odds = math::exp(below - above);
    if layout.common_counts[block].is_some() {
        return (
            total(wrong_side),
            fold(
                odds,
                #[inline(always)]
                |a, b| a.mul_add(b, a + b),
            ),
        );
    }
    (total(math::ln_1p(odds).mul_add(positives + negatives, wrong_side)), z.part(0).splat(0.0))
}

#[inline(always)]
fn total<S: Simd>(rows: Vectors<S, BLOCK>) -> Vectors<S, 1> {
    fold(
        rows,
        #[inline(always)]
        |a, b| a + b,
    )
}

/// Joins a block's rows two by two.
#[inline(always)]
fn fold<S: Simd>(
    rows: Vectors<S, BLOCK>,
    join: impl Fn(Vectors<S, 1>, Vectors<S, 1>) -> Vectors<S, 1>,
) -> Vectors<S, 1> {
    let first = join(join(rows.part(0), rows.part(1)), join(rows.part(2), rows.part(3)));
    let second = join(join(rows.part(4), rows.part(5)), join(rows.part(6), rows.part(7)));
    join(first, second)
}

#[inline(always)]
fn gradient_pass<W: Width, P: Products>(
    width: W,
    layout: &Layout,
    rows: &P,
    points: &[f64],
    factor: f64,
    gradients: &mut [f64],
) {
    let mut scratch = Scratch::take();
    let table = P::table_length(layout.slots);
    let [weights, sums, slopes] =
        scratch.split([table, table, u16::table_length(P::TILE * BLOCK + 1)]);
    fill_slots(width, layout, points, &mut weights[..layout.slots]);
    sums[..layout.slots].fill(W::Cell::zeroed());
    slopes[P::TILE * BLOCK] = W::Cell::zeroed();

    let tiles = layout.positives.chunks(P::TILE).zip(layout.negatives.chunks(P::TILE));
    for (tile, (positives, negatives)) in tiles.enumerate() {
        for (block, margins) in slopes.as_chunks_mut().0[..positives.len()].iter_mut().enumerate() {
            *margins = rows.margins(width, tile * P::TILE + block, weights);
        }
        width.slopes(slopes, positives.as_flattened(), negatives.as_flattened());
        rows.spread(width, tile, slopes, sums);
    }

    // What reached a pair belongs to both its parts.
    let first_pair = 1 + layout.leaves.len();
    for (index, pair) in layout.pairs.iter().enumerate().rev() {
        for &part in pair {
            sums[part as usize] = width.add(sums[part as usize], sums[first_pair + index]);
        }
    }
    for (leaf, sums) in
        layout.leaves.iter().zip(cast_slice::<_, f64>(&sums[1..]).chunks_exact(W::POINTS))
    {
        for (lane, sum) in sums.iter().enumerate() {
            if let Some(gradient) = gradients.get_mut(lane * layout.features + leaf.column) {
                *gradient += factor * leaf.scale * sum;
            }
        }
    }
}

/// Lays the points' weights into lanes, and sums the pairs. Spare lanes hold the origin.
#[inline(always)]
fn fill_slots<W: Width>(width: W, layout: &Layout, points: &[f64], slots: &mut [W::Cell]) {
    let first_pair = 1 + layout.leaves.len();
    slots[0] = W::Cell::zeroed();
    for (leaf, slot) in layout
        .leaves
        .iter()
        .zip(cast_slice_mut::<_, f64>(&mut slots[1..]).chunks_exact_mut(W::POINTS))
    {
        for (lane, weight) in slot.iter_mut().enumerate() {
            *weight =
                points.get(lane * layout.features + leaf.column).map_or(0.0, |x| leaf.scale * x);
        }
    }
    for (index, &[a, b]) in layout.pairs.iter().enumerate() {
        slots[first_pair + index] = width.add(slots[a as usize], slots[b as usize]);
    }
    slots[first_pair + layout.pairs.len()..].fill(W::Cell::zeroed());
}
