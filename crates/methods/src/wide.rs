//! Loops over coordinates, on wide vectors if the `simd` feature is on. The bits do not change.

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
