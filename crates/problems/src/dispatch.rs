/// Runs `work`, compiled for the widest vectors that this CPU has. Only what is inlined into it
/// gains, so mark the closure `#[inline(always)]`.
///
/// The `FnOnce` bound matters: handed straight to pulp, a closure is called through a shim that
/// is not inlined.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}
