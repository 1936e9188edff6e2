//! The one place where the update is written.

use crate::NEGLIGIBLE;

/// A coordinate of `xₖ₊₁ = xₖ − α·g + β(xₖ − xₖ₋₁)`.
#[inline(always)]
pub fn next(x: f64, previous: f64, gradient: f64, alpha: f64, beta: f64) -> f64 {
    x - alpha * gradient + beta * (x - previous)
}

/// A coordinate of the point where `g` is taken.
#[inline(always)]
pub fn ahead(x: f64, previous: f64, lookahead: f64) -> f64 {
    x + lookahead * (x - previous)
}

/// Overwrites `xₖ₋₁` with `xₖ₊₁`, and tells whether all of it is finite.
#[inline(always)]
pub fn overwrite_with_next(
    previous: &mut [f64],
    current: &[f64],
    gradient: &[f64],
    alpha: f64,
    beta: f64,
) -> bool {
    let update = |previous: &mut f64, x: f64, gradient: f64| {
        *previous = next(x, *previous, gradient, alpha, beta);
        *previous
    };
    // A finite sum proves that every term is finite, for one addition each.
    let mut sums = [0.0; 4];
    let (chunks, rest) = previous[..current.len()].as_chunks_mut::<4>();
    let ((x, x_rest), (g, g_rest)) =
        (current.as_chunks::<4>(), gradient[..current.len()].as_chunks::<4>());
    for ((previous, &x), &gradient) in chunks.iter_mut().zip(x).zip(g) {
        let mut chunk = *previous;
        for i in 0..4 {
            sums[i] += update(&mut chunk[i], x[i], gradient[i]);
        }
        *previous = chunk;
    }
    let mut sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for ((previous, &x), &gradient) in rest.iter_mut().zip(x_rest).zip(g_rest) {
        sum += update(previous, x, gradient);
    }
    sum.is_finite() || previous.iter().all(|x| x.is_finite())
}

/// Without an early exit, so that it is vectorised.
pub fn is_finite(x: &[f64]) -> bool {
    x.iter().fold(true, |all, x| all & x.is_finite())
}

/// Zeroes position and momentum together: zeroing one alone would be a kick that keeps it moving.
pub fn flush_negligible(current: &mut [f64], previous: &mut [f64]) {
    for (x, previous) in current.iter_mut().zip(previous) {
        let is_negligible = x.abs() + previous.abs() < NEGLIGIBLE;
        (*x, *previous) = if is_negligible { (0.0, 0.0) } else { (*x, *previous) };
    }
}
