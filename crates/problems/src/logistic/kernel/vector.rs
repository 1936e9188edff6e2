//! A SIMD vector with ordinary operators, so that formulas read as formulas.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

#[derive(Clone, Copy)]
pub struct Vector<S: Simd> {
    simd: S,
    pub lanes: S::f64s,
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn new(simd: S, lanes: S::f64s) -> Self {
        Self { simd, lanes }
    }

    /// A vector of the same kind with `value` in every lane.
    #[inline(always)]
    pub fn splat(self, value: f64) -> Self {
        Self::new(self.simd, self.simd.splat_f64s(value))
    }

    /// `self·factor + term`, in one rounding where the CPU can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, term: Self) -> Self {
        Self::new(self.simd, self.simd.mul_add_e_f64s(self.lanes, factor.lanes, term.lanes))
    }

    #[inline(always)]
    pub fn at_least(self, bound: f64) -> Self {
        Self::new(self.simd, self.simd.max_f64s(self.lanes, self.splat(bound).lanes))
    }

    #[inline(always)]
    pub fn at_most(self, bound: f64) -> Self {
        Self::new(self.simd, self.simd.min_f64s(self.lanes, self.splat(bound).lanes))
    }

    /// The polynomial with these coefficients, highest first.
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: [f64; N]) -> Self {
        let mut sum = self.splat(coefficients[0]);
        for &coefficient in &coefficients[1..] {
            sum = sum.mul_add(self, self.splat(coefficient));
        }
        sum
    }

    /// Changes the bits of each lane. The compiler turns the loop into one instruction a step.
    #[inline(always)]
    pub fn map_bits(mut self, change: impl Fn(u64) -> u64) -> Self {
        for bits in bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(&mut self.lanes)) {
            *bits = change(*bits);
        }
        self
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $trait for Vector<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(self.simd, self.simd.$instruction(self.lanes, other.lanes))
            }
        }

        impl<S: Simd> $trait<f64> for Vector<S> {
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
