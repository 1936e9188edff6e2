//! The loss and its gradient for a batch of points, one in each SIMD lane.
//!
//! Lanes never mix, so a point's result does not depend on its batch, nor on the vector width.
//! Everything is `#[inline(always)]`: only inlined code is compiled for the CPU that `pulp` picks.

mod gradient;
mod loss;
mod odds;
mod products;
mod route;

use std::ops::Range;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use self::products::{Products, Stripe};
use crate::dispatch::Arch;
use crate::lanes::width::{Batch, Single};
use crate::layout::blocks::BLOCK;
use crate::layout::{Entries, Layout};
use crate::scratch::Scratch;
use ahb_core::Exact;

impl Layout {
    /// Writes the sum of the rows' losses for each of `points`, which lie one after another.
    pub fn losses(&self, points: &[f64], losses: &mut [f64]) {
        self.losses_on(Arch::new(), points, losses);
    }

    /// Adds `factor` times the gradient of that sum to `gradients`, for each of `points`.
    pub fn add_gradients(&self, points: &[f64], factor: f64, gradients: &mut [f64]) {
        self.add_gradients_on(Arch::new(), points, factor, gradients);
    }

    pub(crate) fn losses_on(&self, arch: Arch, points: &[f64], losses: &mut [f64]) {
        assert_eq!(points.len(), losses.len() * self.features, "a point of another dimension");
        losses.fill(0.0);
        add_stripes(arch, self, points, Wanted::Losses, losses);
    }

    pub(crate) fn add_gradients_on(
        &self,
        arch: Arch,
        points: &[f64],
        factor: f64,
        sums: &mut [f64],
    ) {
        crate::slots::require_shape(self.features, points, sums);
        add_stripes(arch, self, points, Wanted::Gradients { factor }, sums);
    }
}

#[derive(Clone, Copy)]
enum Wanted {
    Losses,
    Gradients { factor: f64 },
}

impl Wanted {
    /// How many numbers a point gets.
    fn length(self, layout: &Layout) -> usize {
        if matches!(self, Self::Losses) { 1 } else { layout.features }
    }

    #[inline(always)]
    fn add<S: Simd, const N: usize>(
        self,
        width: Batch<S, N>,
        stripe: &Stripe<impl Products>,
        points: &[f64],
        output: &mut [f64],
    ) {
        match self {
            Self::Losses => loss::pass(width, stripe, points, output),
            Self::Gradients { factor } => gradient::pass(width, stripe, points, factor, output),
        }
    }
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
    /// Up to four points that are left over go to narrower vectors. Those take half the time on
    /// some CPUs, and with AVX-512 the compiler turns a lone point's loads into slow gathers.
    fn add_to(self, arch: Arch, output: &mut [f64]) {
        let count = self.points.len() / self.layout.features;
        let wide = if count % 8 > 4 { count } else { count - count % 8 };
        let (points, last_points) = self.points.split_at(wide * self.layout.features);
        let (output, last_output) = output.split_at_mut(wide * self.wanted.length(self.layout));
        Pass { points, blocks: self.blocks.clone(), ..self }.dispatch(arch, output);
        Pass { points: last_points, ..self }.dispatch(arch.narrowed(), last_output);
    }

    fn dispatch(self, arch: Arch, output: &mut [f64]) {
        let is_batch = self.points.len() > self.layout.features;
        match &self.layout.entries {
            Entries::Valued(_, Some(rows)) | Entries::WideValued(_, rows) if is_batch => {
                arch.dispatch(Call(self, rows, output))
            }
            Entries::Pattern(rows) => arch.dispatch(Call(self, rows, output)),
            Entries::WidePattern(rows) => arch.dispatch(Call(self, rows, output)),
            Entries::Valued(rows, _) => arch.dispatch(Call(self, rows, output)),
            Entries::WideValued(rows, _) => arch.dispatch(Call(self, rows, output)),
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
        // Two vectors share each load of an entry, if the registers can hold their sums and the
        // cache their slots.
        let has_room = const { S::REGISTER_COUNT > 2 * BLOCK } && layout.slots <= 2048;
        let batch = if has_room { 2 * S::F64_LANES } else { S::F64_LANES };
        let outputs = output.chunks_mut(batch * wanted.length(layout));
        for (points, output) in points.chunks(batch * layout.features).zip(outputs) {
            match wanted {
                Wanted::Gradients { factor } if points.len() == layout.features => {
                    gradient::pass(Single(simd), &stripe, points, factor, output)
                }
                _ if has_room && points.len() > vector => {
                    wanted.add(Batch::<S, 2>(simd), &stripe, points, output)
                }
                _ => wanted.add(Batch::<S, 1>(simd), &stripe, points, output),
            }
        }
    }
}
