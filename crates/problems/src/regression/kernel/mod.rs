//! The loss and its gradient for a batch of points, one in each SIMD lane.
//!
//! Lanes never mix, so a point's result does not depend on its batch, nor on the vector width.
//! Everything is `#[inline(always)]`: only inlined code is compiled for the CPU that `pulp` picks.

mod drawn;
mod line;
mod loss;
mod math;
mod products;
mod sample;
mod slots;
#[cfg(test)]
mod tests;
mod transpose;
mod vector;
mod width;

use std::ops::Range;

use bytemuck::Zeroable;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

pub use self::line::{Line, logistic_along};
use self::products::Products;
pub use self::sample::{Sample, has_most_columns};
use self::width::{Batch, Single, Width};
use super::blocks::{BLOCK, Index};
use super::layout::{Entries, Layout};
use crate::dispatch::narrowed;
use crate::exact::Exact;
use crate::scratch::Scratch;

/// Writes the sum of the rows' losses for each of `points`.
pub fn losses(arch: Arch, layout: &Layout, points: &[f64], losses: &mut [f64]) {
    losses.fill(0.0);
    add_stripes(arch, layout, points, Wanted::Losses, losses);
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
    let arch = if points.len() == layout.features { narrowed(arch) } else { arch };
    add_stripes(arch, layout, points, Wanted::Gradients { factor }, gradients);
}

#[derive(Clone, Copy)]
enum Wanted {
    Losses,
    Gradients { factor: f64 },
}

/// Several stripes go to several threads, and their sums are added in order.
fn add_stripes(arch: Arch, layout: &Layout, points: &[f64], wanted: Wanted, output: &mut [f64]) {
    let pass = |blocks: &Range<usize>| Pass { layout, blocks: blocks.clone(), points, wanted };
    match &layout.stripes[..] {
        _ if output.is_empty() => {}
        [only] => pass(only).add_to(arch, output),
        stripes => {
            let mut scratch = Scratch::take();
            let [parts]: [&mut [f64]; 1] = scratch.split([stripes.len() * output.len()]);
            parts.par_chunks_mut(output.len()).zip(stripes).with_max_len(1).for_each(
                |(part, blocks)| {
                    part.fill(0.0);
                    pass(blocks).add_to(arch, part);
                },
            );
            add_parts(parts, wanted, output);
        }
    }
}

fn add_parts(parts: &[f64], wanted: Wanted, output: &mut [f64]) {
    let length = output.len();
    match wanted {
        // Gaps are read down to 1e-14.
        Wanted::Losses => output.iter_mut().enumerate().for_each(|(point, loss)| {
            *loss = parts[point..].iter().step_by(length).copied().sum::<Exact>().round();
        }),
        Wanted::Gradients { .. } => parts.chunks_exact(length).for_each(|part| {
            output.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }),
    }
}

/// One stripe, for some points.
struct Pass<'a> {
    layout: &'a Layout,
    blocks: Range<usize>,
    points: &'a [f64],
    wanted: Wanted,
}

impl Pass<'_> {
    fn add_to(self, arch: Arch, output: &mut [f64]) {
        match &self.layout.entries {
            Entries::Pattern(rows) => arch.dispatch(Call(self, rows, output)),
            Entries::WidePattern(rows) => arch.dispatch(Call(self, rows, output)),
            Entries::Valued(rows) => arch.dispatch(Call(self, rows, output)),
            Entries::WideValued(rows) => arch.dispatch(Call(self, rows, output)),
            Entries::Dense(rows) => arch.dispatch(Call(self, rows, output)),
        }
    }
}

struct Call<'a, 'b, P>(Pass<'a>, &'a P, &'b mut [f64]);

impl<P: Products> WithSimd for Call<'_, '_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(Pass { layout, blocks, points, wanted }, rows, output) = self;
        let (stripe, vector) = (Stripe { layout, rows, blocks }, S::F64_LANES * layout.features);
        let Wanted::Gradients { factor } = wanted else {
            for (points, losses) in points.chunks(vector).zip(output.chunks_mut(S::F64_LANES)) {
                loss::pass(simd, &stripe, points, losses);
            }
            return;
        };
        // Two vectors share each load of an entry, if the registers can hold their sums and the
        // cache their slots.
        let has_room = const { S::REGISTER_COUNT > 2 * BLOCK } && layout.slots <= 2048;
        let batch = if has_room { 2 * vector } else { vector };
        for (points, gradients) in points.chunks(batch).zip(output.chunks_mut(batch)) {
            if points.len() == layout.features {
                gradient_pass(Single(simd), &stripe, points, factor, gradients);
            } else if has_room && points.len() > vector {
                gradient_pass(Batch::<S, 2>(simd), &stripe, points, factor, gradients);
            } else {
                gradient_pass(Batch::<S, 1>(simd), &stripe, points, factor, gradients);
            }
        }
    }
}

struct Stripe<'a, P> {
    layout: &'a Layout,
    rows: &'a P,
    blocks: Range<usize>,
}

#[inline(always)]
fn gradient_pass<W: Width, P: Products>(
    width: W,
    &Stripe { layout, rows, ref blocks }: &Stripe<P>,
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

    let [a, b] = &layout.tallies;
    for first in blocks.clone().step_by(P::TILE) {
        let tile = first..blocks.end.min(first + P::TILE);
        let (margins, _) = slopes.as_chunks_mut::<BLOCK>();
        margins[0] = rows.margins(width, first, weights);
        // The margins run a block ahead, so that their loads overlap the slopes' arithmetic.
        for (index, block) in tile.clone().enumerate() {
            if block + 1 < tile.end {
                margins[index + 1] = rows.margins(width, block + 1, weights);
            }
            width.slopes(layout.loss, &mut margins[index], [&a[block], &b[block]]);
        }
        rows.spread(width, tile, slopes, sums);
    }
    slots::drain(width, layout, sums, factor, gradients);
}
