//! What a solve is asked for, and what it tells.

use ahb_core::Status;

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The gap that counts as converged.
    pub tolerance: f64,
    /// While rounding allows, it goes on until the gap is also within this share of what the features
    /// have gained. Otherwise tiny features would end with no weight at all.
    pub share_of_gain: f64,
    /// When to give up.
    pub max_iterations: u64,
    /// Whether to end, with `ℓ2 = 0`, at the first point that gets every row right.
    pub ends_if_separable: bool,
}

impl Goal {
    /// The tolerance of a fit, unless its user gives one.
    pub const USUAL_TOLERANCE: f64 = 1e-8;

    /// That of a fit. Where the features gain less than 0.1, the tolerance shrinks with the gain.
    pub fn of_fit(tolerance: f64, max_iterations: u64, ends_if_separable: bool) -> Self {
        Self { tolerance, share_of_gain: tolerance / 0.1, max_iterations, ends_if_separable }
    }

    /// The gap to aim for, once `f` has fallen by `gain`.
    pub(crate) fn target(&self, gain: f64) -> f64 {
        self.tolerance.min(self.share_of_gain * gain)
    }
}

/// How far a fit is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The steps so far.
    pub iteration: u64,
    /// A rough estimate of `f − f*`.
    pub gap: f64,
}

/// Where a solve ended.
#[derive(Clone, Debug)]
pub struct Solution {
    /// Why it ended. `Completed` means that the iterations ran out.
    pub status: Status,
    /// How many steps it took.
    pub iterations: u64,
    /// How many gradients it took.
    pub gradients: u64,
    /// `f` at the weights.
    pub value: f64,
    /// `‖∇f‖₂` there.
    pub gradient_norm: f64,
    /// A proved bound on `f − f*`.
    pub gap_bound: Option<f64>,
    /// With `ℓ2 = 0`: how many rows are right, and would go on to ever larger margins.
    pub separable_rows: usize,
    /// One for each column of the design.
    pub weights: Vec<f64>,
}
