//! What came of a fit, and what to say if that is not a minimum.

use ahb_core::{Message, Setting, Status, message};
use ahb_optimum::Solution;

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
    /// Whether the penalty acts on [standardised](crate::Fit::with_scaling) columns.
    pub is_standardised: bool,
    /// The weights, and what is needed to apply them.
    pub model: Model,
    pub(crate) shortfall: Option<Message>,
}

impl Fitted {
    /// Unless it converged: why not, how near it came, and what to change.
    pub fn shortfall(&self) -> Option<Message> {
        self.shortfall.clone()
    }
}

/// As [`Fitted::shortfall`]. Only a step that was chosen by hand makes a fit that `has_risen` above its start.
pub fn shortfall(
    solution: &Solution,
    has_penalty: bool,
    has_risen: bool,
    suspect: Option<&str>,
) -> Option<Message> {
    let Solution { status, iterations, gap_bound, .. } = *solution;
    let remedy = match status {
        Status::Converged => return None,
        Status::Diverged => message!["; lower ", Setting::Alpha],
        Status::Completed if has_risen => {
            message![", and f ended above its start; lower ", Setting::Alpha]
        }
        // The note on the column is then the better advice.
        Status::Stalled if suspect.is_some() => message![],
        Status::Completed => message![
            "; raise ",
            Setting::MaxIterations,
            " or ",
            Setting::Tolerance,
            ", or lower ",
            Setting::C
        ],
        Status::Stalled if has_penalty => message!["; raise ", Setting::Tolerance],
        Status::Stalled => message!["; there is no penalty, so give a finite ", Setting::C],
        _ => message![],
    };
    let plural = if iterations == 1 { "" } else { "s" };
    let bound = gap_bound.map(|bound| format!(". The gap is at most {bound:.1e}"));
    let suspect = suspect.map(|suspect| format!(". Note that {suspect}"));
    Some(message![
        format!("the fit did not converge in {iterations} iteration{plural}: "),
        status.reason(),
        remedy,
        bound.unwrap_or_default(),
        suspect.unwrap_or_default(),
    ])
}
