/// Runs `work`, compiled for the widest vectors that this CPU has. Only what is inlined into it
/// gains, so mark the closure `#[inline(always)]`.
///
/// The `FnOnce` bound matters: handed straight to pulp, a closure is called through a shim that
/// is not inlined.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// The same, but short of AVX-512, with which the compiler turns indexed loads into slow gathers.
#[inline(always)]
pub fn without_gathers<R>(work: impl FnOnce() -> R) -> R {
    narrowed(pulp::Arch::new()).dispatch(work)
}

#[inline(always)]
pub fn narrowed(arch: pulp::Arch) -> pulp::Arch {
    match arch {
        #[cfg(target_arch = "x86_64")]
        pulp::Arch::V4(simd) => pulp::Arch::V3(*simd),
        _ => arch,
    }
}
