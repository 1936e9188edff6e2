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
use self::vector::Vector;
use self::width::{Batch, Single, Width};
use super::layout::{BLOCK, Block, Entries, Layout};
use crate::scratch::Scratch;

/// Writes `Σ log(1 + exp(−yᵢ·aᵢᵀx))` for each of `points`.
pub fn losses(arch: Arch, layout: &Layout, points: &[f64], losses: &mut [f64]) {
    match &layout.entries {
        Entries::Pattern(rows) => arch.dispatch(Losses(layout, &rows[..], points, losses)),
        Entries::Sparse(rows) => arch.dispatch(Losses(layout, &rows[..], points, losses)),
        Entries::Dense(rows) => arch.dispatch(Losses(layout, &rows[..], points, losses)),
    }
}

/// Adds `factor` times the gradient of that sum to `gradients`, for each of `points`.
pub fn add_gradients(
    arch: Arch,
    layout: &Layout,
    points: &[f64],
    factor: f64,
    gradients: &mut [f64],
) {
    match &layout.entries {
        Entries::Pattern(rows) => {
            arch.dispatch(Gradients(layout, &rows[..], points, factor, gradients))
        }
        Entries::Sparse(rows) => {
            arch.dispatch(Gradients(layout, &rows[..], points, factor, gradients))
        }
        Entries::Dense(rows) => {
            arch.dispatch(Gradients(layout, &rows[..], points, factor, gradients))
        }
    }
}

struct Losses<'a, P>(&'a Layout, P, &'a [f64], &'a mut [f64]);

impl<P: Products> WithSimd for Losses<'_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(layout, rows, points, losses) = self;
        let mut scratch = Scratch::take();
        let (weights, _) = scratch.two(layout.slots);
        let batches = points.chunks(S::F64_LANES * layout.features);
        for (points, losses) in batches.zip(losses.chunks_mut(S::F64_LANES)) {
            fill_slots(Batch(simd), layout, points, weights);
            // Kahan's compensation, since gaps are read down to 1e-14.
            let zero = Vector::new(simd, S::f64s::zeroed());
            let (mut sum, mut lost) = (zero, zero);
            for block in &layout.blocks {
                let term =
                    block_loss(simd, block, rows.margins(Batch(simd), block, weights)) - lost;
                let next = sum + term;
                (sum, lost) = (next, (next - sum) - term);
            }
            losses.copy_from_slice(&cast_slice(&[sum.lanes])[..losses.len()]);
        }
    }
}

/// A row's loss is `count·log(1 + e^−|z|)`, plus `|z|` for each label on the wrong side.
#[inline(always)]
fn block_loss<S: Simd>(simd: S, block: &Block, margins: [S::f64s; BLOCK]) -> Vector<S> {
    let zero = Vector::new(simd, S::f64s::zeroed());
    let (mut loss, mut odds) = (zero, [zero; BLOCK]);
    for r in 0..BLOCK {
        let z = Vector::new(simd, margins[r]);
        let (above, below) = (z.at_least(0.0), z.at_most(0.0));
        odds[r] = math::exp(below - above);
        loss = above.mul_add(z.splat(block.negatives[r]), loss) - below * block.positives[r];
    }
    if let Some(count) = block.common_count {
        // One logarithm of Π(1 + e) serves all eight. The 1 is left out, to keep tiny losses.
        let mut excess = odds[0];
        for &odds in &odds[1..] {
            excess = excess.mul_add(odds + 1.0, odds);
        }
        return math::ln_1p(excess).mul_add(zero.splat(count), loss);
    }
    for (r, &odds) in odds.iter().enumerate() {
        loss = math::ln_1p(odds).mul_add(zero.splat(block.positives[r] + block.negatives[r]), loss);
    }
    loss
}

struct Gradients<'a, P>(&'a Layout, P, &'a [f64], f64, &'a mut [f64]);

impl<P: Products> WithSimd for Gradients<'_, P> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(layout, rows, points, factor, gradients) = self;
        let batch = S::F64_LANES * layout.features;
        for (points, gradients) in points.chunks(batch).zip(gradients.chunks_mut(batch)) {
            if points.len() == layout.features {
                gradient_pass(Single(simd), layout, rows, points, factor, gradients);
            } else {
                gradient_pass(Batch(simd), layout, rows, points, factor, gradients);
            }
        }
    }
}

#[inline(always)]
fn gradient_pass<W: Width>(
    width: W,
    layout: &Layout,
    rows: impl Products,
    points: &[f64],
    factor: f64,
    gradients: &mut [f64],
) {
    let mut scratch = Scratch::take();
    let (weights, sums) = scratch.two(layout.slots);
    fill_slots(width, layout, points, weights);
    sums.fill(W::Cell::zeroed());

    for block in &layout.blocks {
        let slopes = width.slopes(block, rows.margins(width, block, weights));
        rows.spread(width, block, slopes, sums);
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
