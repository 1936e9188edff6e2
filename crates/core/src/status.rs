use std::fmt;

/// Why a run ended. It displays as the word used in tables and JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The gradient norm or the value reached its target.
    Converged,
    /// The iterations asked for, or all stages of a schedule, were done.
    Completed,
    /// The time limit passed.
    TimedOut,
    /// The caller's observer asked to stop.
    Interrupted,
    /// An iterate was no longer finite.
    Diverged,
    /// No step makes progress: because of rounding, a plateau, a kink or the edge of the domain.
    Stalled,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::Completed => "completed",
            Self::TimedOut => "timed-out",
            Self::Interrupted => "interrupted",
            Self::Diverged => "diverged",
            Self::Stalled => "stalled",
        })
    }
}
