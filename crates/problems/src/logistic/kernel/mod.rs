//! The loss and its gradient for a batch of points, one in each SIMD lane.
//!
//! Lanes never mix, so a point's result does not depend on its batch, nor on the vector width.
//! Everything is `#[inline(always)]`: only inlined code is compiled for the CPU that `pulp` picks.

mod loss;
mod math;
mod products;
mod slots;
#[cfg(test)]
mod tests;
mod vector;
mod width;

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};

use self::products::Products;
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
                    loss::pass(simd, layout, rows, points, losses);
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
    slots::fill(width, layout, points, &mut weights[..layout.slots]);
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
    slots::drain(width, layout, sums, factor, gradients);
}
