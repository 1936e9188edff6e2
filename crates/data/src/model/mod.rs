//! What a model records of its data, which is all of it but the weights. A study stores that beside
//! its points, and `ahb-fit` makes a model of the two. It may change in any release.

mod classes;
mod file;

use ahb_core::Status;

pub use self::classes::Classes;
pub use self::file::{Class, FORMAT_VERSION, File, whole};
use crate::{ColumnReading, Dataset, IndexBase, Schema};

#[derive(Clone, Debug, PartialEq)]
pub struct Outline {
    pub classes: Classes,
    /// As [`File::spellings`].
    pub spellings: Vec<String>,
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
        let named = classes.named();
        let names = data.label_names(named);
        let is_text = data.schema().is_some_and(|schema| !schema.classes.is_empty());
        let are_plain = is_text || names.iter().zip(named).all(|(name, n)| *name == n.to_string());
        Self {
            spellings: if are_plain { Vec::new() } else { names },
            classes,
            index_base: data.index_base(),
            is_base_guessed: data.is_base_guessed(),
            bias,
            l2,
            status: Status::Completed.to_string(),
            schema: data.schema().cloned(),
        }
    }

    /// The name of each class, as the data writes it.
    pub fn names(&self) -> Vec<String> {
        let name = |(place, &label): (usize, &f64)| {
            let text = self.schema.as_ref().and_then(|schema| schema.class(label));
            let text = text.or(self.spellings.get(place).map(String::as_str));
            text.map_or_else(|| label.to_string(), str::to_owned)
        };
        let mut names: Vec<String> = self.classes.named().iter().enumerate().map(name).collect();
        if let Classes::Rest(_) = self.classes {
            names.insert(0, format!("not {}", names[0]));
        }
        names
    }

    /// Whether a number cannot stand for each of those names.
    pub fn has_texts(&self) -> bool {
        matches!(self.classes, Classes::Rest(_))
            || self.has_text_labels()
            || self.spellings.iter().any(|spelling| crate::table::is_code(spelling))
    }

    fn has_text_labels(&self) -> bool {
        self.schema.as_ref().is_some_and(|schema| !schema.classes.is_empty())
    }

    /// The earliest that can hold it.
    fn format_version(&self, has_intercept: bool) -> u64 {
        let reading = self.schema.as_ref().and_then(|schema| schema.reading.as_ref());
        let mut columns = reading.iter().flat_map(|reading| &reading.columns);
        let is_recent = |column: &ColumnReading| column.range.is_some() || !column.words.is_empty();
        match self.classes {
            Classes::None => 5,
            _ if !self.spellings.is_empty() || columns.any(is_recent) => 5,
            Classes::Many(_) | Classes::Rest(_) => 4,
            _ if reading.is_some() => 3,
            _ if self.schema.is_some() || has_intercept => 2,
            _ => 1,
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
        let classes = || match self.has_text_labels() {
            true => self.names().into_iter().map(Class::Text).collect(),
            false => labels.iter().copied().map(Class::Number).collect(),
        };
        File {
            format_version: self.format_version(intercept.is_some()),
            labels: labels.try_into().ok(),
            positive: self.classes.positive().filter(|_| matches!(self.classes, Classes::Rest(_))),
            classes: is_many.then(classes),
            spellings: self.spellings.clone(),
            regression: self.classes == Classes::None,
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
