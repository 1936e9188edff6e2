//! A model applied to rows.

use std::path::Path;

use ahb_core::{Exact, Front, Setting, message};
use ahb_data::{Dataset, ErrorKind, Options};
use ahb_optimum::{log_loss, sparse_scores, transposed};

use crate::{Error, Model};

/// What a model says of each row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The likeliest of the model's [`classes`](Model::classes), or without any the predicted number.
    pub labels: Vec<f64>,
    /// The probability of the positive, larger label. For many classes it is that of each, row
    /// after row.
    pub probabilities: Vec<f64>,
    /// How many rows came with a label.
    pub labelled: usize,
    /// How many of those labels are right, if there are any, and all are the model's.
    pub correct: Option<usize>,
    /// Their mean log-loss then; for a model without classes, their mean squared error.
    pub loss: Option<f64>,
}

impl Model {
    /// The same as [`open_rows`](Self::open_rows).
    pub fn read_with(&self, path: impl AsRef<Path>, options: &Options) -> Result<Dataset, Error> {
        self.open_rows(path, options)
    }

    /// Reads rows to predict, with or without labels. A table's columns are matched with the model's
    /// by name. Indices count by default as the training file's did: a test file need not have an
    /// index 0 to guess by.
    pub fn open_rows(&self, path: impl AsRef<Path>, options: &Options) -> Result<Dataset, Error> {
        let is_base_a_guess = options.index_base.is_none() && self.outline.is_base_guessed;
        let mut options = options.clone();
        options.index_base.get_or_insert(self.outline.index_base);
        let data = match ahb_data::open_like(path, &options, self.schema()) {
            Err(error) if error.kind == ErrorKind::IndexZero && is_base_a_guess => {
                Err(error.and(message![
                    ". The model's base was guessed, since its training file had no index 0; if \
                     that file counts from 0 too, fit again with ",
                    Setting::IndexBase.set_to(0)
                ]))
            }
            other => other,
        }?;
        if self.outline.schema.is_none() && data.schema().is_some() {
            return Err(Error::UnnamedFeatures { table: data.name().to_owned() });
        }
        Ok(data)
    }

    /// Features that the training data lacked have no weight, and count as zero. What may be a
    /// mistake is logged as a warning.
    pub fn predict(&self, data: &Dataset) -> Prediction {
        self.warn_of_other_columns(data);
        let mut scores = self.margins(data);
        let labelled: Vec<usize> = (0..data.len()).filter(|&row| data.is_labelled(row)).collect();
        let count = labelled.len();
        if self.classes().is_empty() {
            let squares = labelled.iter().map(|&row| (scores[row] - data.row(row).label).powi(2));
            let loss = (count > 0).then(|| mean(squares));
            let (labels, probabilities) = (scores, Vec::new());
            return Prediction { labels, probabilities, labelled: count, correct: None, loss };
        }

        let vectors = self.outline.classes.vectors();
        let codes: Vec<usize> = scores.chunks_exact(vectors).map(likeliest).collect();
        let known = self.known_codes(data, &labelled);
        let pairs = known.as_ref().map(|known| labelled.iter().zip(known));
        let correct =
            pairs.clone().map(|pairs| pairs.filter(|&(&row, &own)| codes[row] == own).count());
        let loss_of =
            |(&row, &own): (&usize, &usize)| log_loss(&scores[row * vectors..][..vectors], own);
        let loss = pairs.map(|pairs| mean(pairs.map(loss_of)));
        match vectors {
            1 => scores.iter_mut().for_each(|margin| *margin = Self::probability(*margin)),
            classes => ahb_optimum::probabilities(&mut scores, classes),
        }
        let labels = codes.iter().map(|&code| self.classes()[code]).collect();
        Prediction { labels, probabilities: scores, labelled: count, correct, loss }
    }

    /// Each row's log-odds of the positive label. For many classes it is the score of each, row
    /// after row.
    pub fn margins(&self, data: &Dataset) -> Vec<f64> {
        let dimension = self.dimension();
        let offset = |(class, vector): (usize, &[f64])| {
            self.outline.bias.map_or(0.0, |bias| bias * vector[dimension])
                + self.intercepts.get(class).unwrap_or(&0.0)
        };
        let offsets: Vec<f64> = self.vectors().enumerate().map(offset).collect();
        let known = |row| data.row(row).entries().take_while(|&(column, _)| column < dimension);
        let mut scores = vec![0.0; data.len() * offsets.len()];
        sparse_scores(known, &transposed(&self.weights, offsets.len()), &offsets, &mut scores);
        scores
    }

    /// The probability of the positive label, from its log-odds.
    pub fn probability(margin: f64) -> f64 {
        Self::both(margin)[1]
    }

    /// Of the negative and the positive label. Neither is 1 less the other, which would lose digits.
    pub fn both(margin: f64) -> [f64; 2] {
        let odds = (-margin).exp();
        let positive = (1.0 + odds).recip();
        [if odds.is_finite() { (odds * positive).min(1.0) } else { 1.0 }, positive]
    }

    fn warn_of_other_columns(&self, data: &Dataset) {
        let name = data.name();
        let theirs = data.index_base() as u8;
        let ours = self.outline.index_base as u8;
        // Only the command predicts from files with a base of their own.
        let flag = |base: u8| Setting::IndexBase.set_to(base).spelled(Front::Command);
        if theirs != ours && data.schema().is_none() {
            tracing::warn!(
                "{name} is read with indices from {theirs}, but the model was fitted with indices \
                 from {ours}: every weight shifts by one index. If both files count alike, fit \
                 again with {}",
                flag(theirs)
            );
        }
        let found = data.features();
        let known = self.dimension();
        if found > known {
            let is_shifted = theirs == 0 && found == known + 1;
            let hint = if is_shifted {
                format!("; if it counts from 1, give {}", flag(1))
            } else {
                String::new()
            };
            tracing::warn!(
                "{name} has {found} features; those past the model's {known} are ignored{hint}"
            );
        }
    }

    /// The own classes of these `rows`, if there are any, and all have one of the model's.
    fn known_codes(&self, data: &Dataset, rows: &[usize]) -> Option<Vec<usize>> {
        let code = |&row: &usize| {
            let label = data.row(row).label;
            let code = self.outline.classes.code(label);
            match (code, self.classes()) {
                (Some(_), _) => {}
                (None, [negative, positive]) => tracing::warn!(
                    "no accuracy: the label {label} is neither of the model's, {negative} and {positive}"
                ),
                _ => {
                    tracing::warn!("no accuracy: the label {label} is none of the model's classes")
                }
            }
            code.map(|code| code as usize)
        };
        if rows.is_empty() { None } else { rows.iter().map(code).collect() }
    }
}

fn mean(terms: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = terms.len() as f64;
    terms.sum::<Exact>().round() / count
}

/// From a margin, or from the classes' scores. A tie goes to the first.
fn likeliest(scores: &[f64]) -> usize {
    if let [margin] = scores {
        return usize::from(*margin > 0.0);
    }
    (1..scores.len()).fold(0, |top, class| if scores[class] > scores[top] { class } else { top })
}
