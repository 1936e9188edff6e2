//! A regression on rows that it is not trained on.

use ahb_core::{Draw, Points};
use ahb_data::Dataset;
use ahb_kernels::Loss;
use ahb_optimum::{Design, log_loss, sparse_scores, transposed};

use super::classified::Classified;
use super::kinds::{Kind, Squared};
use super::prepared::Prepared;
use super::{Regression, SoftmaxRegression, require_moderate};
use crate::Error;

/// The loss and the accuracy of a regression's points on other rows.
#[derive(Debug)]
pub struct HeldOut {
    rows: Rows,
    /// Their indices, in an order that looks random, so that a sorted file makes groups that are alike.
    shuffled: Vec<usize>,
}

/// The means of this many groups tell two models apart nearly as well as all rows do.
const GROUPS: usize = 50;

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

impl<K: Kind> Regression<K> {
    /// Its loss on other rows, which must have as many features, and no label of another class.
    pub fn held_out(&self, data: &Dataset) -> Result<HeldOut, Error> {
        require_alike(data, self.data.rows.features())?;
        if self.data.loss == Loss::Squared {
            Squared::loss(data)?;
        } else {
            let classes @ [negative, positive] = self.data.rows.classes()?;
            if let Some(label) = data.view().labels.iter().find(|&label| !classes.contains(label)) {
                let cause = format!(
                    "the label {label} is neither of the training data's, {negative} and {positive}"
                );
                return refuse(data, cause);
            }
        }
        require_moderate(data)?;
        Ok(HeldOut::new(Rows::Margins(Box::new(Prepared::new(data, self.data.loss))), data))
    }
}

impl SoftmaxRegression {
    /// Its loss on other rows, which must have as many features, and no label of another class.
    pub fn held_out(&self, data: &Dataset) -> Result<HeldOut, Error> {
        require_alike(data, self.rows.data.features())?;
        require_moderate(data)?;
        match Classified::new(data, self.rows.labels.clone()) {
            Ok(rows) => Ok(HeldOut::new(Rows::Scores(rows), data)),
            Err(label) => refuse(data, format!("the label {label} is none of the training data's")),
        }
    }
}

impl HeldOut {
    fn new(rows: Rows, data: &Dataset) -> Self {
        let mut shuffled: Vec<usize> = (0..data.len()).collect();
        shuffled.sort_by_cached_key(|&row| Draw::new(0, row as u64).bits());
        Self { rows, shuffled }
    }

    /// The mean loss of a row at each of `points`, with no penalty.
    pub fn losses(&self, points: &Points, losses: &mut [f64]) {
        match &self.rows {
            Rows::Margins(rows) => rows.values(0.0, points.as_slice(), losses),
            Rows::Scores(rows) => rows.values(0.0, points.as_slice(), losses),
        }
    }

    /// The mean loss at `x` of each of up to 50 groups of the rows, which are the same for any `x`.
    pub fn group_losses(&self, x: &[f64]) -> Vec<f64> {
        let losses = self.row_losses(x);
        let groups = GROUPS.min(losses.len());
        let mean = |group: usize| {
            let rows = self.shuffled.iter().skip(group).step_by(groups);
            rows.clone().map(|&row| losses[row]).sum::<f64>() / rows.len() as f64
        };
        (0..groups).map(mean).collect()
    }

    fn row_losses(&self, x: &[f64]) -> Vec<f64> {
        match &self.rows {
            Rows::Margins(prepared) => {
                let margins = Design::new(&prepared.rows).times(x);
                let loss = |(&label, &margin)| prepared.row_loss(label, margin);
                prepared.rows.view().labels.iter().zip(&margins).map(loss).collect()
            }
            Rows::Scores(Classified { data, labels, codes, .. }) => {
                let classes = labels.len();
                let mut scores = vec![0.0; data.len() * classes];
                let entries = |row| data.row(row).entries();
                sparse_scores(entries, &transposed(x, classes), &vec![0.0; classes], &mut scores);
                let rows = scores.chunks_exact(classes).zip(codes);
                rows.map(|(scores, &own)| log_loss(scores, own as usize)).collect()
            }
        }
    }

    /// The mean loss of always predicting what the `training` rows have on average: their mean label,
    /// or the share of each class.
    pub fn constant_loss(&self, training: &Dataset) -> f64 {
        let (data, has_classes) = match &self.rows {
            Rows::Margins(prepared) => (&prepared.rows, prepared.loss != Loss::Squared),
            Rows::Scores(rows) => (&rows.data, true),
        };
        let labels = data.view().labels.iter();
        let count = training.len() as f64;
        let total: f64 = if has_classes {
            let classes = training.label_counts();
            let rows_of = |label: f64| classes[classes.partition_point(|class| class.0 < label)].1;
            labels.map(|&label| (count / rows_of(label) as f64).ln()).sum()
        } else {
            let mean = training.view().labels.iter().sum::<f64>() / count;
            labels.map(|label| (label - mean).powi(2) / 2.0).sum()
        };
        total / data.len() as f64
    }

    /// The share of the rows whose likelier label at `x` is their own. Least squares has none.
    pub fn accuracy(&self, x: &[f64]) -> Option<f64> {
        let Prepared { loss, rows: data, .. } = match &self.rows {
            Rows::Margins(rows) => &**rows,
            Rows::Scores(rows) => return Some(rows.objective(0.0).accuracy(x)),
        };
        let Loss::Logistic { positive } = *loss else { return None };
        let margins = Design::new(data).times(x);
        let rows = data.rows().zip(&margins);
        let right = rows.filter(|(row, margin)| (row.label == positive) == (**margin > 0.0));
        Some(right.count() as f64 / margins.len() as f64)
    }
}
