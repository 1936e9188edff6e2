//! What is read of a window: the iterate, and weighted sums of its iterates.

use ahb_core::Rows;
use ahb_core::aligned::Aligned;
use bytemuck::{cast_slice, cast_slice_mut};
use pulp::Simd;

use super::map::{Lanes, Leaps, State, Stored, without_tiny};
use super::{Job, Leaper};
use crate::lanes::vector::Vectors;
use crate::scratch::Scratch;

/// A weight far below this is rounded to zero at a window's end, before it becomes subnormal.
const NEGLIGIBLE: f64 = 1e-264;

/// A vector for each run of a [`Leaper`].
#[derive(Debug)]
pub struct Sums(pub(super) Aligned);

impl Sums {
    /// `self ← factor·self`. A factor of 0 leaves zeros, whatever was there.
    pub fn scale(&mut self, factor: f64) {
        let sums = &mut *self.0;
        if factor == 0.0 {
            sums.fill(0.0);
        } else {
            sums.iter_mut().for_each(|sum| *sum *= factor);
        }
    }

    /// `self ← self + factor·other`.
    pub fn add(&mut self, factor: f64, other: &Self) {
        let pairs = self.0.iter_mut().zip(&*other.0);
        pairs.for_each(|(sum, other)| *sum += factor * other);
    }
}

/// Writes the present `x` of every column.
pub struct Iterate<'a>(pub &'a Leaper, pub &'a mut Sums);

impl Job for Iterate<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self(leaper, Sums(output)) = self;
        let tables = leaper.tables.each_ref().map(|table| cast_slice(table));
        let leaps = Leaps { simd, is_steady: leaper.is_steady, now: leaper.now as u32, tables };
        let columns = cast_slice::<_, State<S, N>>(&leaper.states).iter().zip(&leaper.stamps);
        for (x, (state, &stamp)) in cast_slice_mut::<_, Lanes<S, N>>(output).iter_mut().zip(columns)
        {
            *x = match leaper.now {
                0 => state[0],
                _ => leaps.leap(stamp, state)[0].parts,
            };
        }
    }
}

/// Brings every column to the end of the window, which is the start of the next.
pub struct Turn<'a>(pub &'a mut Leaper);

impl Job for Turn<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self(leaper) = self;
        let tables = leaper.tables.each_ref().map(|table| cast_slice(table));
        let leaps = Leaps { simd, is_steady: leaper.is_steady, now: leaper.now as u32, tables };
        let columns =
            cast_slice_mut::<_, State<S, N>>(&mut leaper.states).iter_mut().zip(&mut leaper.stamps);
        for ((state, stamp), first) in
            columns.zip(cast_slice_mut::<_, State<S, N>>(&mut leaper.first_states))
        {
            let [x, v] = leaps.leap(std::mem::take(stamp), state);
            *state = [((x + NEGLIGIBLE) - NEGLIGIBLE).parts, ((v + NEGLIGIBLE) - NEGLIGIBLE).parts];
            *first = *state;
        }
    }
}

/// Adds `Σ wₖ·xₖ` over the window so far.
pub struct Weighted<'a> {
    pub leaper: &'a Leaper,
    pub data: Rows<'a>,
    pub weights: &'a [f64],
    pub sums: &'a mut Sums,
}

impl Job for Weighted<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) {
        let Self { leaper, data, weights, sums } = self;
        let layout = &*leaper.layout;
        let sums = cast_slice_mut::<_, Lanes<S, N>>(&mut sums.0);
        let motions: &[Stored<S, N>] = cast_slice(&leaper.motions);
        let kicks: &[Lanes<S, N>] = cast_slice(&leaper.kicks);

        let mut scratch = Scratch::take();
        let [of_kicks]: [&mut [Lanes<S, N>]; 1] = scratch.split([leaper.now]);
        // The two halves of λ.
        let mut of_v = Vectors::spread(simd, &[0.0; N]);
        let mut of_x = of_v + weights[leaper.now];
        for step in (0..leaper.now).rev() {
            let of_kick = without_tiny(of_x + of_v);
            let [pull, keep, ..] = motions[leaper.motion_of(step)];
            of_x = of_kick.mul_add(Vectors::new(simd, pull), of_x) + weights[step];
            of_v = of_kick * Vectors::new(simd, keep);
            of_kicks[step] = of_kick.parts;
        }
        let batches = kicks.chunks_exact(layout.batch).zip(&*of_kicks);
        for (first, (kicks, &of_kick)) in (0..).step_by(layout.batch).zip(batches) {
            for (place, &kick) in (first..).zip(kicks) {
                layout.fetch_ahead(data, &leaper.rows[place..]);
                let row = leaper.rows[place];
                let kick = Vectors::new(simd, kick) * Vectors::new(simd, of_kick);
                for (&slot, &value) in layout.slots_of(data, row).iter().zip(data.row(row).values) {
                    let sum = &mut sums[slot as usize];
                    *sum = kick.mul_add(kick.splat(value), Vectors::new(simd, *sum)).parts;
                }
            }
        }
        for (sum, &[x, v]) in
            sums.iter_mut().zip(cast_slice::<_, State<S, N>>(&leaper.first_states))
        {
            let with_v = of_v.mul_add(Vectors::new(simd, v), Vectors::new(simd, *sum));
            *sum = of_x.mul_add(Vectors::new(simd, x), with_v).parts;
        }
    }
}
