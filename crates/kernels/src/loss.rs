//! The losses, and what the kernels keep of the labels.

/// A row's loss, as a function of its margin `z`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loss {
    /// `log(1 + exp(−yz))`, where `y = +1` for the label `positive`, and otherwise −1.
    Logistic {
        /// The larger label.
        positive: f64,
    },
    /// `(z − label)²/2`.
    Squared,
}

/// What the kernel knows of the labels of equal rows. For the logistic loss, how many are positive
/// and how many negative; for squares, their common label and how many there are.
pub type Tally = [f64; 2];

impl Loss {
    pub(crate) fn tally(self, label: f64) -> Tally {
        match self {
            Self::Logistic { positive } => {
                [f64::from(label == positive), f64::from(label != positive)]
            }
            Self::Squared => [label, 1.0],
        }
    }

    /// The tally of two sets of equal rows together.
    pub(crate) fn join(self, a: Tally, b: Tally) -> Tally {
        [if self == Self::Squared { a[0] } else { a[0] + b[0] }, a[1] + b[1]]
    }

    /// How many rows a tally stands for.
    pub(crate) fn count(self, tally: Tally) -> f64 {
        if self == Self::Squared { tally[1] } else { tally[0] + tally[1] }
    }
}
