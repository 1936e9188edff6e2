//! The losses, in plain arithmetic. The kernel has its own, in SIMD lanes.

use ahb_data::{Dataset, Error};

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
    pub(super) fn tally(self, label: f64) -> Tally {
        match self {
            Self::Logistic { positive } => {
                [f64::from(label == positive), f64::from(label != positive)]
            }
            Self::Squared => [label, 1.0],
        }
    }

    /// The tally of two sets of equal rows together.
    pub(super) fn join(self, a: Tally, b: Tally) -> Tally {
        [if self == Self::Squared { a[0] } else { a[0] + b[0] }, a[1] + b[1]]
    }

    /// How many rows a tally stands for.
    pub(super) fn count(self, tally: Tally) -> f64 {
        if self == Self::Squared { tally[1] } else { tally[0] + tally[1] }
    }

    pub(super) fn largest_curvature(self) -> f64 {
        if self == Self::Squared { 1.0 } else { 0.25 }
    }

    pub(super) fn value(self, z: f64, label: f64) -> f64 {
        let Self::Logistic { positive } = self else { return 0.5 * (z - label).powi(2) };
        let is_wrong = (z > 0.0) != (label == positive);
        (-z.abs()).exp().ln_1p() + if is_wrong { z.abs() } else { 0.0 }
    }

    /// The first and the second derivative.
    pub(super) fn derivatives(self, z: f64, label: f64) -> (f64, f64) {
        let Self::Logistic { positive } = self else { return (z - label, 1.0) };
        let odds = (-z.abs()).exp();
        let (likely, unlikely) = (1.0 / (1.0 + odds), odds / (1.0 + odds));
        let (above, below) = if z > 0.0 { (likely, unlikely) } else { (unlikely, likely) };
        (if label == positive { -below } else { above }, likely * unlikely)
    }
}

/// Which loss a regression has.
pub trait Kind: Clone + Send + Sync + 'static {
    /// The loss on `data`, if its labels suit it.
    fn loss(data: &Dataset) -> Result<Loss, Error>;
}

/// The loss of logistic regression.
#[derive(Clone, Copy, Debug)]
pub struct Logistic;

impl Kind for Logistic {
    fn loss(data: &Dataset) -> Result<Loss, Error> {
        Ok(Loss::Logistic { positive: data.classes()?[1] })
    }
}

/// The loss of least squares.
#[derive(Clone, Copy, Debug)]
pub struct Squared;

impl Kind for Squared {
    fn loss(data: &Dataset) -> Result<Loss, Error> {
        let cause = match data.rows().find(|row| row.label.abs() > 1e100) {
            _ if !data.has_labels() => "least squares needs labels".to_owned(),
            Some(row) => format!("the label {:e} is past 1e100; rescale the labels", row.label),
            None => return Ok(Loss::Squared),
        };
        Err(Error::new(data.name(), None, cause))
    }
}
