//! Loops over coordinates, on wide vectors if the `simd` feature is on. The bits do not change.

use std::ops::{Deref, DerefMut, Range};

/// Runs `work`, a loop over `length` coordinates. Only what is inlined into it gains.
#[cfg(feature = "simd")]
#[inline(always)]
pub fn widened<R>(length: usize, work: impl FnOnce() -> R) -> R {
    // A short loop does not repay the choice of instructions.
    if length < 32 {
        return work();
    }
    let arch = match pulp::Arch::new() {
        #[cfg(target_arch = "x86_64")]
        pulp::Arch::V4(simd) if ahb_core::avoids_avx512() => pulp::Arch::V3(*simd),
        arch => arch,
    };
    arch.dispatch(work)
}

#[cfg(not(feature = "simd"))]
#[inline(always)]
pub fn widened<R>(_length: usize, work: impl FnOnce() -> R) -> R {
    work()
}

/// How many numbers lie before the first cache line of `vector`. A wide store across two lines takes twice as long.
#[inline(always)]
pub fn before_line(vector: &[f64]) -> usize {
    (vector.as_ptr().addr().wrapping_neg() % 64 / size_of::<f64>()).min(vector.len())
}

/// A vector that begins on a cache line.
#[derive(Debug)]
pub struct Aligned {
    room: Vec<f64>,
    span: Range<usize>,
}

impl Aligned {
    pub fn new(numbers: &[f64]) -> Self {
        let mut room = vec![0.0; numbers.len() + 8];
        let span = before_line(&room)..before_line(&room) + numbers.len();
        room[span.clone()].copy_from_slice(numbers);
        Self { room, span }
    }
}

impl Deref for Aligned {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        &self.room[self.span.clone()]
    }
}

impl DerefMut for Aligned {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.room[self.span.clone()]
    }
}
