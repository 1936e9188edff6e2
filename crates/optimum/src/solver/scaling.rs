//! What the diagonal preconditioners share.

/// A curvature is raised to this, so that its inverse is finite.
pub const LEAST_CURVATURE: f64 = 1e-280;
/// A new preconditioner disturbs the momentum, but an old one holds back the columns whose rows
/// have lost their curvature since. So a cheap one is kept for at most this many iterations.
pub const LONGEST_WAIT: f64 = 10.0;
