//! What came of a fit, and what to say if that is not a minimum.

use ahb_core::{Message, Setting, Status, message};

use crate::Model;

/// A value within this share of the first has not risen.
const ROUNDING: f64 = 1e-9;

/// A model, and how good it is.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// Why the fit ended. `Completed` means that the iterations ran out.
    pub status: Status,
    /// How many steps it took.
    pub iterations: u64,
    /// How many gradients it took.
    pub gradients: u64,
    /// `f` at the weights.
    pub value: f64,
    /// `‖∇f‖₂` there.
    pub gradient_norm: f64,
    /// A proved bound on `f − f*`. With `ℓ2 = 0` there is seldom one.
    pub gap_bound: Option<f64>,
    /// If the fit did not converge, the value in the data that is most likely to blame.
    pub suspect: Option<String>,
    /// Whether the penalty acts on [standardised](crate::Fit::with_scaling) columns.
    pub is_standardised: bool,
    /// The weights, and what is needed to apply them.
    pub model: Model,
}

impl Fitted {
    /// Unless it converged: why not, how near it came, and what to change.
    pub fn shortfall(&self) -> Option<Message> {
        let ending = Ending {
            status: self.status,
            iterations: self.iterations,
            gap_bound: self.gap_bound,
            has_penalty: self.model.outline.l2 > 0.0,
            // All weights are zero at the start, where the loss is that of equal odds.
            has_risen: self.value > (self.model.classes().len() as f64).ln() * (1.0 + ROUNDING),
            suspect: self.suspect.as_deref(),
        };
        ending.shortfall()
    }
}

/// How a fit ended, whether or not it has a [`Model`].
pub(crate) struct Ending<'a> {
    pub status: Status,
    pub iterations: u64,
    pub gap_bound: Option<f64>,
    pub has_penalty: bool,
    /// Whether it ended above its start, as only a step that was chosen by hand can make it.
    pub has_risen: bool,
    pub suspect: Option<&'a str>,
}

impl Ending<'_> {
    /// As [`Fitted::shortfall`].
    pub fn shortfall(&self) -> Option<Message> {
        let remedy = match self.status {
            Status::Converged => return None,
            Status::Diverged => message!["; lower ", Setting::Alpha],
            Status::Completed if self.has_risen => {
                message![", and f ended above its start; lower ", Setting::Alpha]
            }
            // The note on the column is then the better advice.
            Status::Stalled if self.suspect.is_some() => message![],
            Status::Completed => message![
                "; raise ",
                Setting::MaxIterations,
                " or ",
                Setting::Tolerance,
                ", or lower ",
                Setting::C
            ],
            Status::Stalled if self.has_penalty => message!["; raise ", Setting::Tolerance],
            Status::Stalled => message!["; there is no penalty, so give a finite ", Setting::C],
            _ => message![],
        };
        let iterations = self.iterations;
        let plural = if iterations == 1 { "" } else { "s" };
        let bound = self.gap_bound.map(|bound| format!(". The gap is at most {bound:.1e}"));
        let suspect = self.suspect.map(|suspect| format!(". Note that {suspect}"));
        Some(message![
            format!("the fit did not converge in {iterations} iteration{plural}: "),
            self.status.reason(),
            remedy,
            bound.unwrap_or_default(),
            suspect.unwrap_or_default(),
        ])
    }
}
