//! SIMD vectors with ordinary operators, so that formulas read as formulas.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::Pod;
use pulp::Simd;

/// `N` vectors that go through each operation together. A formula is one long chain of
/// dependent instructions; several side by side keep all of the CPU's units busy.
#[derive(Clone, Copy)]
pub struct Vectors<S: Simd, const N: usize> {
    simd: S,
    pub parts: [S::f64s; N],
}

/// Applies an instruction to each part of `$vectors` and of the operands.
macro_rules! each {
    ($instruction:ident($vectors:ident $(, $operand:ident)*)) => {{
        let mut result = $vectors;
        for i in 0..N {
            result.parts[i] = result.simd.$instruction(result.parts[i] $(, $operand.parts[i])*);
        }
        result
    }};
}

impl<S: Simd, const N: usize> Vectors<S, N> {
    #[inline(always)]
    pub fn new(simd: S, parts: [S::f64s; N]) -> Self {
        Self { simd, parts }
    }

    /// Each part with one of `values` in all its lanes.
    #[inline(always)]
    pub fn spread(simd: S, values: &[f64; N]) -> Self {
        let mut parts = [simd.splat_f64s(0.0); N];
        for (part, &value) in parts.iter_mut().zip(values) {
            *part = simd.splat_f64s(value);
        }
        Self { simd, parts }
    }

    /// Vectors of the same kind with `value` in every lane.
    #[inline(always)]
    pub fn splat(self, value: f64) -> Self {
        Self::new(self.simd, [self.simd.splat_f64s(value); N])
    }

    #[inline(always)]
    pub fn part(self, index: usize) -> Vectors<S, 1> {
        Vectors::new(self.simd, [self.parts[index]])
    }

    /// `self·factor + term`, in one rounding where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        each!(mul_add_e_f64s(self, factor, term))
    }

    /// `term − self·factor`, likewise.
    #[inline(always)]
    pub fn mul_sub_from(self, factor: Self, term: Self) -> Self {
        each!(negate_mul_add_e_f64s(self, factor, term))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        each!(max_f64s(self, other))
    }

    #[inline(always)]
    pub fn at_least(self, bound: f64) -> Self {
        self.max(self.splat(bound))
    }

    #[inline(always)]
    pub fn at_most(self, bound: f64) -> Self {
        let bound = self.splat(bound);
        each!(min_f64s(self, bound))
    }

    /// The polynomial with these coefficients, highest first.
    #[inline(always)]
    pub fn polynomial<const M: usize>(self, coefficients: [f64; M]) -> Self {
        let mut sum = self.splat(coefficients[0]);
        for &coefficient in &coefficients[1..] {
            sum = sum.mul_add(self, self.splat(coefficient));
        }
        sum
    }

    /// Changes the bits of each lane. The compiler turns the inner loop into vector instructions.
    #[inline(always)]
    pub fn map_bits(mut self, change: impl Fn(u64) -> u64) -> Self {
        for part in &mut self.parts {
            for bits in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(part)) {
                *bits = change(*bits);
            }
        }
        self
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd, const N: usize> $trait for Vectors<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!($instruction(self, other))
            }
        }

        impl<S: Simd, const N: usize> $trait<f64> for Vectors<S, N> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.splat(other))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

/// What a formula can do with one number and with vectors alike, to the same bits.
pub trait Numbers:
    Copy
    + Add<Output = Self>
    + Mul<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// `1/self`.
    fn inverse(self) -> Self;

    /// The nearest to `self` from `low` to `high`.
    fn between(self, low: Self, high: Self) -> Self;

    /// The square where `levels` is above `level`, and elsewhere `self`.
    fn squared_above(self, levels: Self, level: f64) -> Self;
}

impl Numbers for f64 {
    #[inline(always)]
    fn inverse(self) -> Self {
        1.0 / self
    }

    #[inline(always)]
    fn between(self, low: Self, high: Self) -> Self {
        let raised = if self > low { self } else { low };
        if raised < high { raised } else { high }
    }

    #[inline(always)]
    fn squared_above(self, levels: Self, level: f64) -> Self {
        if levels > level { self * self } else { self }
    }
}

impl<S: Simd, const N: usize> Numbers for Vectors<S, N> {
    #[inline(always)]
    fn inverse(self) -> Self {
        self.splat(1.0) / self
    }

    #[inline(always)]
    fn between(self, low: Self, high: Self) -> Self {
        let raised = each!(max_f64s(self, low));
        each!(min_f64s(raised, high))
    }

    #[inline(always)]
    fn squared_above(mut self, levels: Self, level: f64) -> Self {
        let simd = self.simd;
        for (part, levels) in self.parts.iter_mut().zip(levels.parts) {
            let is_above = simd.greater_than_f64s(levels, simd.splat_f64s(level));
            *part = simd.select_f64s(is_above, simd.mul_f64s(*part, *part), *part);
        }
        self
    }
}

/// A cell's number for each point.
#[inline(always)]
pub fn lanes(cell: &impl Pod) -> &[f64] {
    bytemuck::cast_slice(std::slice::from_ref(cell))
}

#[inline(always)]
pub fn lanes_mut(cell: &mut impl Pod) -> &mut [f64] {
    bytemuck::cast_slice_mut(std::slice::from_mut(cell))
}
