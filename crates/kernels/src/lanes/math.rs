//! The exponential, the logarithm and the loss's slope, lane by lane, to a few ulp.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use pulp::Simd;

use crate::lanes::vector::Vectors;

/// Margins are cut here. That changes a term by under 1e-295, and keeps `count·eᶻ` finite.
const LARGEST_MARGIN: f64 = 680.0;
/// Adding 2⁵² leaves an integer in the low bits of the mantissa.
const INTEGER: f64 = (1u64 << 52) as f64;
const EXPONENT_BIAS: f64 = 1023.0;
const EXPONENT_BITS: u64 = 0x7ff << 52;
/// `ln 2` in two parts. The first has 32 bits, so its multiples are exact.
const LN_2_HIGH: f64 = 6.931_471_803_691_238e-1;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// `eᶻ` as a numerator and a denominator, so that a caller that divides anyway divides once.
///
/// `eᶻ = 2ᵏ·eʳ` with `|r| ≤ ln 2 / 2`, where the [6/6] Padé approximant is within 2e-19 of `eʳ`.
#[inline(always)]
fn exp_fraction<S: Simd, const N: usize>(z: Vectors<S, N>) -> (Vectors<S, N>, Vectors<S, N>) {
    let z = z.at_least(-LARGEST_MARGIN).at_most(LARGEST_MARGIN);
    let offset = z.splat(INTEGER + EXPONENT_BIAS);
    let rounded = z.mul_add(z.splat(LOG2_E), offset);
    let k = rounded - offset;
    let r = k.mul_add(z.splat(-LN_2_LOW), k.mul_add(z.splat(-LN_2_HIGH), z));
    let square = r * r;
    let even = square.polynomial([1.0 / 665_280.0, 1.0 / 792.0, 5.0 / 44.0, 1.0]);
    let odd = square.polynomial([1.0 / 15_840.0, 1.0 / 66.0, 0.5]);
    let power_of_two = rounded.map_bits(|bits| bits << 52);
    (r.mul_add(odd, even) * power_of_two, r.mul_sub_from(odd, even))
}

#[inline(always)]
pub fn exp<S: Simd, const N: usize>(z: Vectors<S, N>) -> Vectors<S, N> {
    let (numerator, denominator) = exp_fraction(z);
    numerator / denominator
}

/// The derivative of `p·log(1 + e⁻ᶻ) + q·log(1 + eᶻ)`, which is `(q·eᶻ − p)/(eᶻ + 1)`.
#[inline(always)]
pub fn slope<S: Simd, const N: usize>(
    z: Vectors<S, N>,
    positives: Vectors<S, N>,
    negatives: Vectors<S, N>,
) -> Vectors<S, N> {
    let (numerator, denominator) = exp_fraction(z);
    positives.mul_sub_from(denominator, negatives * numerator) / (numerator + denominator)
}

/// `1/(1 + eᶻ)` and `eᶻ/(1 + eᶻ)`, neither by a subtraction from 1.
#[inline(always)]
pub fn probabilities<S: Simd, const N: usize>(z: Vectors<S, N>) -> (Vectors<S, N>, Vectors<S, N>) {
    let (numerator, denominator) = exp_fraction(z);
    let share = z.splat(1.0) / (numerator + denominator);
    (denominator * share, numerator * share)
}

/// `log(1 + u)` for `u ≥ 0`, accurate also where `1 + u` rounds to 1.
///
/// `1 + u = 2ᵏ·m` with `m` within a factor `√2` of 1, and `log m = 2·artanh((m − 1)/(m + 1))`.
#[inline(always)]
pub fn ln_1p<S: Simd, const N: usize>(u: Vectors<S, N>) -> Vectors<S, N> {
    const ARTANH: [f64; 10] = {
        let (mut coefficients, mut i) = ([0.0; 10], 0);
        while i < 10 {
            coefficients[i] = 2.0 / (21 - 2 * i) as f64;
            i += 1;
        }
        coefficients
    };
    let power_of_two = ((u + 1.0) * SQRT_2).map_bits(|bits| bits & EXPONENT_BITS);
    let k =
        power_of_two.map_bits(|bits| bits >> 52 | INTEGER.to_bits()) - (INTEGER + EXPONENT_BIAS);
    let s = (u - (power_of_two - 1.0)) / (u + (power_of_two + 1.0));
    let square = s * s;
    k.mul_add(u.splat(LN_2), (s * square).mul_add(square.polynomial(ARTANH), s + s))
}
