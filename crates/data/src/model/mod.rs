//! What a model records of its data, which is all of it but the weights. A study stores that beside
//! its points, and `ahb-fit` makes a model of the two. It may change in any release.

mod classes;
mod file;

use ahb_core::Status;

pub use self::classes::Classes;
pub use self::file::{Class, FORMAT_VERSION, File, whole};
use crate::{Dataset, IndexBase, Schema};

#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    pub classes: Classes,
    pub index_base: IndexBase,
    pub is_base_guessed: bool,
    pub bias: Option<f64>,
    pub l2: f64,
    /// As the file has it, since a later release may know more words.
    pub status: String,
    pub schema: Option<Schema>,
}

impl Outline {
    /// For `data`, whose last feature is the `bias` if there is one.
    pub fn new(data: &Dataset, classes: Classes, bias: Option<f64>, l2: f64) -> Self {
        Self {
            classes,
            index_base: data.index_base(),
            is_base_guessed: data.is_base_guessed(),
            bias,
            l2,
            status: Status::Completed.to_string(),
            schema: data.schema().cloned(),
        }
    }

    /// The JSON of a model of `data` whose weights are yet to be found.
    pub fn without_weights(&self, data: &Dataset) -> String {
        let dimension = data.features() - usize::from(self.bias.is_some());
        serde_json::to_string(&self.file::<f64>(dimension, None, Vec::new())).unwrap_or_default()
    }

    pub fn file<T>(&self, dimension: usize, intercept: Option<T>, weights: Vec<T>) -> File<T> {
        let labels = self.classes.labels();
        let is_many = self.classes.vectors() > 1;
        let classes = || match self.classes.texts(self.schema.as_ref()) {
            Some(texts) => texts.into_iter().map(Class::Text).collect(),
            None => labels.iter().copied().map(Class::Number).collect(),
        };
        File {
            format_version: match (&self.classes, &self.schema) {
                (Classes::Many(_) | Classes::Rest(_), _) => 4,
                (_, Some(schema)) if schema.reading.is_some() => 3,
                (_, None) if intercept.is_none() => 1,
                _ => 2,
            },
            labels: labels.try_into().ok(),
            positive: self.classes.positive().filter(|_| matches!(self.classes, Classes::Rest(_))),
            classes: is_many.then(classes),
            index_base: self.index_base as u64,
            index_base_guessed: Some(self.is_base_guessed),
            dimension: dimension as u64,
            bias: self.bias,
            l2: self.l2,
            status: self.status.clone(),
            table: self.schema.clone(),
            intercept,
            weights,
            unknown: Default::default(),
        }
    }
}
