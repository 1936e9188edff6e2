//! A regression on rows that it is not trained on.

use ahb_core::{Draw, Points};
use ahb_data::Dataset;
use ahb_kernels::Loss;
use ahb_optimum::{Design, log_loss, sparse_scores, transposed};

use super::classified::Classified;
use super::limits::{refuse, require_moderate, require_targets};
use super::prepared::Prepared;
use super::{Regression, Rows};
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

impl Regression {
    /// Its loss on other rows, which must have as many features, and no label of another class.
    pub fn held_out(&self, data: &Dataset) -> Result<HeldOut, Error> {
        let (found, features) = (data.features(), self.rows.data().features());
        if found != features {
            let cause = format!("it has {found} features, and the training data {features}");
            return refuse(data, cause);
        } else if !data.has_labels() {
            let cause =
                "held-out rows need labels, and of the training data's kind: no class may be new";
            return refuse(data, cause);
        }
        require_moderate(data)?;
        if self.rows.squares().is_some() {
            require_targets(data)?;
        } else if let Err(label) = data.class_codes(&self.rows.data().class_labels()?) {
            return refuse(data, format!("the label {label} is none of the training data's"));
        }
        let rows = match &*self.rows {
            Rows::Margins(own) => Rows::margins(data, own.loss),
            Rows::Scores(own) => Rows::Scores(Classified::new(data, own.labels.clone())),
        };
        let mut shuffled: Vec<usize> = (0..data.len()).collect();
        shuffled.sort_by_cached_key(|&row| Draw::new(0, row as u64).bits());
        Ok(HeldOut { rows, shuffled })
    }
}

impl HeldOut {
    /// The mean loss of a row at each of `points`, with no penalty.
    pub fn losses(&self, points: &Points, losses: &mut [f64]) {
        self.rows.values(0.0, points.as_slice(), losses);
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
        let data = self.rows.data();
        let labels = data.view().labels.iter();
        let count = training.len() as f64;
        let total: f64 = if self.rows.squares().is_none() {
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
