//! A regression on rows that it is not trained on.

use ahb_core::Points;
use ahb_data::Dataset;
use ahb_kernels::Loss;

use super::kinds::{Kind, Squared};
use super::prepared::Prepared;
use super::require_moderate;
use crate::Error;

/// The loss and the accuracy of a regression's points on other rows.
#[derive(Debug)]
pub struct HeldOut(Prepared);

impl HeldOut {
    pub(super) fn new(training: &Prepared, data: &Dataset) -> Result<Self, Error> {
        let refuse = |cause: String| Err(ahb_data::Error::new(data.name(), None, cause).into());
        let features = training.design.features();
        if data.features() != features {
            let found = data.features();
            return refuse(format!("it has {found} features, and the training data {features}"));
        } else if !data.has_labels() {
            return refuse("held-out rows need labels, and of the training data's kind".into());
        }
        if training.loss == Loss::Squared {
            Squared::loss(data)?;
        } else {
            let classes = training.design.data().classes()?;
            if let Some(row) = data.rows().find(|row| !classes.contains(&row.label)) {
                let [negative, positive] = classes;
                return refuse(format!(
                    "the label {} is neither of the training data's, {negative} and {positive}",
                    row.label
                ));
            }
        }
        require_moderate(data)?;
        Ok(Self(Prepared::new(data, training.loss)))
    }

    /// The mean loss of a row at each of `points`, with no penalty.
    pub fn losses(&self, points: &Points, losses: &mut [f64]) {
        self.0.values(0.0, points.as_slice(), losses);
    }

    /// The share of the rows whose likelier label at `x` is their own. Least squares has none.
    pub fn accuracy(&self, x: &[f64]) -> Option<f64> {
        let Loss::Logistic { positive } = self.0.loss else { return None };
        let margins = self.0.design.times(x);
        let rows = self.0.design.data().rows().zip(&margins);
        let right = rows.filter(|(row, margin)| (row.label == positive) == (**margin > 0.0));
        Some(right.count() as f64 / margins.len() as f64)
    }
}
