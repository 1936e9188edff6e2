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

impl Status {
    /// Its word where the run had a tolerance to reach, as a fit has. To complete the iterations is
    /// then to run out of them, `max-iterations`.
    pub fn word_with_tolerance(self) -> &'static str {
        if self == Self::Completed { "max-iterations" } else { self.word() }
    }

    /// Why a run with a tolerance ended so, as a clause for a message.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Converged => "the tolerance is reached",
            Self::Completed => "the maximum number of iterations was reached",
            Self::TimedOut => "the time ran out",
            Self::Interrupted => "the caller stopped it",
            Self::Diverged => "it diverged, and its numbers are no longer finite",
            Self::Stalled => "it stalled, since no step makes progress",
        }
    }

    fn word(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::Completed => "completed",
            Self::TimedOut => "timed-out",
            Self::Interrupted => "interrupted",
            Self::Diverged => "diverged",
            Self::Stalled => "stalled",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.word())
    }
}
