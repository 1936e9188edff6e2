//! What came of a fit, and what to say if that is not a minimum.

use ahb_core::{Message, Setting, Status, message};

use crate::Model;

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
    /// Whether there is no penalty and every row is right, so that there is no minimum.
    #[doc(hidden)]
    pub is_separable: bool,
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
            suspect: self.suspect.as_deref(),
        };
        ending.shortfall()
    }
}

/// How a fit ended, whether or not it has a [`Model`].
#[doc(hidden)]
pub struct Ending<'a> {
    pub status: Status,
    pub iterations: u64,
    pub gap_bound: Option<f64>,
    pub has_penalty: bool,
    pub suspect: Option<&'a str>,
}

impl Ending<'_> {
    /// As [`Fitted::shortfall`].
    pub fn shortfall(&self) -> Option<Message> {
        let remedy = match self.status {
            Status::Converged => return None,
            Status::Completed => message![
                "; raise ",
                Setting::MaxIterations,
                " or ",
                Setting::Tolerance,
                ", or lower ",
                Setting::C
            ],
            Status::Diverged => message!["; lower ", Setting::Alpha],
            Status::Stalled if self.has_penalty => message!["; raise ", Setting::Tolerance],
            Status::Stalled => "; there is no penalty, so give a finite C".into(),
            _ => message![],
        };
        let iterations = self.iterations;
        let bound = self.gap_bound.map(|bound| format!(". The gap is at most {bound:.1e}"));
        let suspect = self.suspect.map(|suspect| format!(". Note that {suspect}"));
        Some(message![
            format!("the fit did not converge in {iterations} iterations: "),
            self.status.reason(),
            remedy,
            bound.unwrap_or_default(),
            suspect.unwrap_or_default(),
        ])
    }
}
