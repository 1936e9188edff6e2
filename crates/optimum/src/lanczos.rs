//! The largest eigenvalue of `weight·AᵀWA` by Lanczos' method, in the memory of three vectors.

use ahb_core::{dot, norm};

use crate::design::Design;

/// The tridiagonal matrix is searched at each step, which would take too long past this size.
const MAX_STEPS: usize = 2000;
/// The estimate only rises. It is final once this many steps have left it unchanged.
const QUIET_STEPS: usize = 4;
/// A change of this share of the estimate is rounding.
const ROUNDING: f64 = 1e-15;

/// The largest eigenvalue of `weight·AᵀWA`, from a random `start`. `W` has the rows' `shares`, if any.
///
/// Lost orthogonality only repeats eigenvalues that have converged, so the largest stays right
/// without keeping the basis.
pub fn largest_eigenvalue(
    design: &Design,
    weight: f64,
    shares: Option<&[f64]>,
    start: Vec<f64>,
) -> f64 {
    let mut next = start;
    let mut current = vec![0.0; design.features()];
    let (mut diagonal, mut beside, mut estimates) = (Vec::new(), Vec::new(), vec![0.0]);
    for step in 0..MAX_STEPS {
        let (length, estimate) = (norm(&next), estimates[step]);
        let is_quiet =
            step > QUIET_STEPS && estimate - estimates[step - QUIET_STEPS] <= ROUNDING * estimate;
        if is_quiet || !length.is_finite() || (step > 0 && length <= ROUNDING * estimate) {
            break;
        }
        next.iter_mut().for_each(|x| *x /= length);
        let previous = std::mem::replace(&mut current, next);
        // In plain arithmetic, thousands of like terms would cost `L` its last two digits.
        let mut margins = design.times(&current);
        margins.iter_mut().zip(shares.unwrap_or_default()).for_each(|(z, share)| *z *= share);
        let sums = design.transposed_times_exactly(&margins);
        next = sums.iter().map(|sum| weight * sum.round()).collect();
        let projection = dot(&next, &current);
        for ((next, current), previous) in next.iter_mut().zip(&current).zip(&previous) {
            *next -= projection * current + length * previous;
        }
        diagonal.push(projection);
        beside.push(if step == 0 { 0.0 } else { length });
        estimates.push(largest_of_tridiagonal(&diagonal, &beside));
    }
    estimates[estimates.len() - 1]
}

/// By bisection: `σ` is above all eigenvalues exactly when every pivot of `σI − T` is positive.
fn largest_of_tridiagonal(diagonal: &[f64], beside: &[f64]) -> f64 {
    let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
    let is_above = |shift: f64| {
        let eliminate = |pivot: f64, (entry, beside): (&f64, &f64)| {
            Some(shift - entry - beside * (beside / pivot)).filter(|&pivot| pivot > 0.0)
        };
        diagonal.iter().zip(beside).try_fold(1.0, eliminate).is_some()
    };
    let (mut below, mut above) = (largest(diagonal), largest(diagonal) + 2.0 * largest(beside));
    for _ in 0..u64::BITS {
        let middle = below.midpoint(above);
        if is_above(middle) { above = middle } else { below = middle }
    }
    below
}
