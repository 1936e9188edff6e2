/// The weights `wₖ` of a [`Scheme`](crate::Scheme), in the few forms that the analysis, the studies
/// and PyTorch know how to work with. It may change in any release.
///
/// It is exhaustive on purpose: for a new shape, the compiler names each place that must handle it.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// The last iterate.
    Last,
    /// The iterate before this iteration, and from then on equal weights.
    Since(u64),
    /// Equal weights for so many of the last iterates.
    Window(usize),
    /// From `x₁` on, each weight is the same multiple of the next.
    Fading {
        /// That multiple.
        kept: f64,
        /// `1 − kept`, without the digits that the subtraction would lose.
        forgotten: f64,
        /// `w₀/w₁`.
        first: f64,
    },
    /// Weights that grow smoothly, and no faster than a power of `k`. The analysis takes them as
    /// geometric over short stretches.
    Growing {
        /// `w₀/w₁`.
        first: f64,
        /// The first argument of `log_growth`, which cannot capture it. Any number, if it needs none.
        parameter: f64,
        /// From the parameter, `k ≥ 1` and `n` to `ln(wₖ₊ₙ/wₖ)`.
        log_growth: fn(f64, f64, f64) -> f64,
    },
    /// None of these, or not before α, β, μ or the run's length are known. Such an averaging can
    /// only be run step by step.
    Unknown,
}
