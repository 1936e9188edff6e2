//! The choice of instructions, at run time.

use pulp::WithSimd;

/// Runs `work`, compiled for the widest vectors that this CPU has. Only what is inlined into it
/// gains, so mark the closure `#[inline(always)]`.
///
/// The `FnOnce` bound matters: handed straight to pulp, a closure is called through a shim that
/// is not inlined.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    Arch::new().dispatch(work)
}

/// The same, but short of AVX-512, with which the compiler turns indexed loads into slow gathers.
#[inline(always)]
pub fn without_gathers<R>(work: impl FnOnce() -> R) -> R {
    Arch::new().narrowed().dispatch(work)
}

#[derive(Clone, Copy, Debug)]
pub enum Arch {
    Native(pulp::Arch),
    /// A portable stand-in for NEON: two lanes, and a fused multiplication.
    #[cfg(test)]
    TwoLanes,
}

impl Arch {
    #[inline(always)]
    pub fn new() -> Self {
        let widest = Self::Native(pulp::Arch::new());
        if ahb_core::avoids_avx512() { widest.narrowed() } else { widest }
    }

    #[inline(always)]
    pub fn narrowed(self) -> Self {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Native(pulp::Arch::V4(simd)) => Self::Native(pulp::Arch::V3(*simd)),
            _ => self,
        }
    }

    /// How many numbers one of its vectors has.
    pub fn lanes(self) -> usize {
        struct Count;

        impl WithSimd for Count {
            type Output = usize;

            fn with_simd<S: pulp::Simd>(self, _: S) -> usize {
                S::F64_LANES
            }
        }

        self.dispatch(Count)
    }

    #[inline(always)]
    pub fn dispatch<W: WithSimd>(self, work: W) -> W::Output {
        match self {
            Self::Native(arch) => arch.dispatch(work),
            #[cfg(test)]
            Self::TwoLanes => pulp::Simd::vectorize(pulp::Scalar128b, work),
        }
    }
}
