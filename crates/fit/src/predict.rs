//! A model applied to rows.

use std::path::Path;

use ahb_data::{Dataset, IndexBase, Options, Row};

use crate::{Error, Model};

/// What a model says of each row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The likelier label.
    pub labels: Vec<f64>,
    /// The probability of the positive, larger label.
    pub probabilities: Vec<f64>,
    /// How many labels are right, if every row came with one of the model's.
    pub correct: Option<usize>,
}

impl Model {
    /// Reads rows to predict, with or without labels. Their indices count from `base`, and by
    /// default as the training file's did: a test file need not have an index 0 to guess by.
    pub fn read_rows(
        &self,
        path: impl AsRef<Path>,
        base: Option<IndexBase>,
    ) -> Result<Dataset, Error> {
        let mut options = Options::default();
        options.index_base = base;
        self.read_with(path, &options)
    }

    /// As [`read_rows`](Self::read_rows). A table's columns are matched with the model's by name.
    pub fn read_with(&self, path: impl AsRef<Path>, options: &Options) -> Result<Dataset, Error> {
        let (base, mut options) = (options.index_base, options.clone());
        options.index_base = base.or(Some(self.index_base));
        let data = ahb_data::open_like(path, &options, self.schema()).map_err(|mut error| {
            if base.is_none() && self.is_base_guessed && error.cause.contains("has index 0") {
                error.cause += ". The model's base was guessed, since its training file had no \
                                index 0; if that file counts from 0 too, fit again with --index-base 0";
            }
            error
        })?;
        if self.schema.is_none() && data.schema().is_some() {
            let cause = "this is a table, but the model's features have no names to match its columns with; fit the model to a table";
            return Err(Error::Input(format!("{}: {cause}", data.name())));
        }
        Ok(data)
    }

    /// Features that the training data lacked have no weight, and count as zero. What may be a
    /// mistake is logged as a warning.
    pub fn predict(&self, data: &Dataset) -> Prediction {
        self.warn_of_other_columns(data);
        let margins = self.margins(data);
        let labels: Vec<f64> =
            margins.iter().map(|&margin| self.labels[usize::from(margin > 0.0)]).collect();
        let correct =
            || data.rows().zip(&labels).filter(|(row, label)| row.label == **label).count();
        Prediction {
            correct: (data.has_labels() && self.knows_labels(data)).then(correct),
            probabilities: margins.iter().copied().map(Self::probability).collect(),
            labels,
        }
    }

    /// Each row's log-odds of the positive label.
    pub fn margins(&self, data: &Dataset) -> Vec<f64> {
        data.rows().map(|row| self.margin(row)).collect()
    }

    /// The probability of the positive label, from its log-odds.
    pub fn probability(margin: f64) -> f64 {
        (1.0 + (-margin).exp()).recip()
    }

    fn margin(&self, row: Row) -> f64 {
        let dimension = self.dimension();
        let known = row.entries().take_while(|&(column, _)| column < dimension);
        let offset = self.bias.map_or(0.0, |bias| bias * self.weights[dimension])
            + self.intercept.unwrap_or(0.0);
        known.map(|(column, value)| value * self.weights[column]).sum::<f64>() + offset
    }

    fn warn_of_other_columns(&self, data: &Dataset) {
        let (name, found, known) = (data.name(), data.features(), self.dimension());
        let (theirs, ours) = (data.index_base() as u8, self.index_base as u8);
        if theirs != ours && data.schema().is_none() {
            tracing::warn!(
                "{name} is read with indices from {theirs}, but the model was fitted with indices \
                 from {ours}: every weight shifts by one index. If both files count alike, fit \
                 again with --index-base {theirs}"
            );
        }
        if found > known {
            let is_shifted = theirs == 0 && found == known + 1;
            let hint = if is_shifted { "; if it counts from 1, give --index-base 1" } else { "" };
            tracing::warn!(
                "{name} has {found} features; those past the model's {known} are ignored{hint}"
            );
        }
    }

    fn knows_labels(&self, data: &Dataset) -> bool {
        let Some(row) = data.rows().find(|row| !self.labels.contains(&row.label)) else {
            return true;
        };
        let (label, [negative, positive]) = (row.label, self.labels);
        tracing::warn!(
            "no accuracy: the label {label} is neither of the model's, {negative} and {positive}"
        );
        false
    }
}
