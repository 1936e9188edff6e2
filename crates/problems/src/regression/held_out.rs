//! A regression on rows that it is not trained on.

use ahb_core::{Objective, Points};
use ahb_data::Dataset;
use ahb_kernels::Loss;

use super::kinds::{Kind, Squared};
use super::prepared::Prepared;
use super::require_moderate;
use super::softmax::Classified;
use crate::Error;

/// The loss and the accuracy of a regression's points on other rows.
#[derive(Debug)]
pub struct HeldOut(Rows);

#[derive(Debug)]
enum Rows {
    Margins(Box<Prepared>),
    Scores(Classified),
}

fn refuse<T>(data: &Dataset, cause: String) -> Result<T, Error> {
    Err(ahb_data::Error::new(data.name(), None, cause).into())
}

fn require_alike(data: &Dataset, features: usize) -> Result<(), Error> {
    if data.features() != features {
        let found = data.features();
        return refuse(data, format!("it has {found} features, and the training data {features}"));
    } else if !data.has_labels() {
        return refuse(
            data,
            "held-out rows need labels, and of the training data's kind: no class may be new"
                .into(),
        );
    }
    Ok(())
}

impl HeldOut {
    pub(super) fn of_classes(training: &Classified, data: &Dataset) -> Result<Self, Error> {
        require_alike(data, training.data.features())?;
        require_moderate(data)?;
        match Classified::new(data, training.labels.clone()) {
            Ok(rows) => Ok(Self(Rows::Scores(rows))),
            Err(label) => refuse(data, format!("the label {label} is none of the training data's")),
        }
    }

    pub(super) fn new(training: &Prepared, data: &Dataset) -> Result<Self, Error> {
        require_alike(data, training.rows.features())?;
        if training.loss == Loss::Squared {
            Squared::loss(data)?;
        } else {
            let classes = training.rows.classes()?;
            if let Some(row) = data.rows().find(|row| !classes.contains(&row.label)) {
                let [negative, positive] = classes;
                return refuse(
                    data,
                    format!(
                        "the label {} is neither of the training data's, {negative} and {positive}",
                        row.label
                    ),
                );
            }
        }
        require_moderate(data)?;
        Ok(Self(Rows::Margins(Box::new(Prepared::new(data, training.loss)))))
    }

    /// The mean loss of a row at each of `points`, with no penalty.
    pub fn losses(&self, points: &Points, losses: &mut [f64]) {
        match &self.0 {
            Rows::Margins(rows) => rows.values(0.0, points.as_slice(), losses),
            Rows::Scores(rows) => rows.objective(0.0).values(points, losses),
        }
    }

    /// The share of the rows whose likelier label at `x` is their own. Least squares has none.
    pub fn accuracy(&self, x: &[f64]) -> Option<f64> {
        let Prepared { loss, rows: data, .. } = match &self.0 {
            Rows::Margins(rows) => &**rows,
            Rows::Scores(rows) => return Some(rows.objective(0.0).accuracy(x)),
        };
        let Loss::Logistic { positive } = *loss else { return None };
        let margins = ahb_optimum::Design::new(data).times(x);
        let rows = data.rows().zip(&margins);
        let right = rows.filter(|(row, margin)| (row.label == positive) == (**margin > 0.0));
        Some(right.count() as f64 / margins.len() as f64)
    }
}
