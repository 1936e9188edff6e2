//! The vocabulary that methods and problems share: an [`Objective`], a batch of [`Points`],
//! when to [`Stop`], and the [`Status`] a run ends with. The other crates also word their errors with it:
//! a [`Message`] names a [`Setting`] as a value, and each [`Front`] spells that its own way.
//!
//! A closure that writes the gradient and returns the value is an objective:
//!
//! ```
//! use ahb_core::Objective;
//!
//! let parabola = |x: &[f64], gradient: &mut [f64]| {
//!     gradient[0] = 2.0 * x[0];
//!     x[0] * x[0]
//! };
//! assert_eq!(parabola.value(&[3.0]), 9.0);
//! ```

pub mod aligned;
mod error;
mod exact;
mod failure;
mod fallible;
mod message;
mod noise;
mod objective;
mod points;
#[cfg(feature = "quantity")]
mod quantity;
mod rows;
mod setting;
mod status;
mod stop;

pub use error::{Error, SpecError, SpecFault};
pub use exact::Exact;
pub use failure::Failure;
pub use fallible::Fallible;
pub use message::{Message, quoted};
pub use noise::{Draw, Interleaved, LANES, NoisyObjective};
pub use objective::{Objective, Optimum, Problem};
pub use points::Points;
#[cfg(feature = "quantity")]
pub use quantity::Quantity;
pub use rows::{Row, Rows};
pub use setting::{Front, Remedy, Setting};
pub use status::Status;
pub use stop::Stop;

/// A whole number of 0 or more, however it is spelled: `1000`, `1000.0` or `1e3`.
pub fn whole_number(text: &str) -> Option<u64> {
    // Beyond 2⁵³, a float may not be the number that was written.
    let is_whole =
        |number: &f64| number.fract() == 0.0 && (0.0..=9_007_199_254_740_992.0).contains(number);
    let text = text.trim();
    text.parse().ok().or_else(|| Some(text.parse().ok().filter(is_whole)? as u64))
}

/// Whether `AHB_NO_AVX512` is set, to measure the kernels as most laptops run them.
#[inline]
pub fn avoids_avx512() -> bool {
    static IS_SET: std::sync::LazyLock<bool> =
        std::sync::LazyLock::new(|| std::env::var_os("AHB_NO_AVX512").is_some());
    *IS_SET
}

/// The Euclidean norm, right also where the squares would overflow or underflow.
pub fn norm(x: &[f64]) -> f64 {
    let plain = dot(x, x).sqrt();
    if (1e-140..1e140).contains(&plain) || plain.is_nan() {
        return plain;
    }
    let largest = x.iter().fold(0.0, |largest, x| x.abs().max(largest));
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    largest * x.iter().map(|x| (x / largest).powi(2)).sum::<f64>().sqrt()
}

/// The inner product of two slices of one length, summed in the same order on every CPU.
#[inline]
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (x, y) in x.iter().zip(y) {
        for ((sum, x), y) in sums.iter_mut().zip(x).zip(y) {
            *sum += x * y;
        }
    }
    let rest: f64 = x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum();
    sums.iter().sum::<f64>() + rest
}

/// `Σ wᵢ·aᵢ·bᵢ`, likewise.
#[inline(always)]
pub fn weighted_dot(weights: &[f64], a: &[f64], b: &[f64]) -> f64 {
    let mut sums = [0.0; 8];
    let [w, x, y] = [weights, a, b].map(|numbers| numbers.as_chunks::<8>().0);
    for ((w, x), y) in w.iter().zip(x).zip(y) {
        for lane in 0..8 {
            sums[lane] += w[lane] * x[lane] * y[lane];
        }
    }
    let rest = (8 * w.len()..weights.len()).map(|i| weights[i] * a[i] * b[i]);
    sums.into_iter().chain(rest).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn norm_survives_extreme_scales() {
        for scale in [1e-300, 1.0, 1e300] {
            let ratio = norm(&[3.0 * scale, -4.0 * scale]) / (5.0 * scale);
            assert!((ratio - 1.0).abs() < 1e-15);
        }
        assert_eq!(norm(&[0.0]), 0.0);
        assert!(norm(&[f64::NAN]).is_nan());
    }

    #[test]
    fn dot_covers_the_remainder() {
        let x: Vec<f64> = (1..=19).map(f64::from).collect();
        assert_eq!(dot(&x, &x), 19.0 * 20.0 * 39.0 / 6.0);
    }
}
