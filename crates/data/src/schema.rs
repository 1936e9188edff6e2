use serde::{Deserialize, Serialize};

use crate::{ColumnReading, Reading};

/// The category that a missing value is.
pub(crate) const MISSING: &str = "(missing)";

/// What the features and the labels of a data set stand for in its table.
///
/// The features are the numeric columns; then a mark for the missing values and for each word that
/// those had in training; and then one for each value of each text column.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Schema {
    /// The column of labels, if there is one.
    pub label: Option<String>,
    /// The labels that 0, 1, … stand for, in sort order. Empty where the labels are numbers.
    pub classes: Vec<String>,
    /// The columns of numbers and of booleans.
    pub numeric: Vec<String>,
    /// The columns of text.
    pub text: Vec<Categories>,
    /// How the table was read. Models of format version 2 do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reading: Option<Reading>,
}

/// A text column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Categories {
    /// The column.
    pub name: String,
    /// Its values, in sort order.
    pub values: Vec<String>,
}

impl Schema {
    /// The number of features.
    pub fn features(&self) -> usize {
        self.numeric.len()
            + self.marks().count()
            + self.text.iter().map(|column| column.values.len()).sum::<usize>()
    }

    /// The features' names, such as `age` and `city=Köln`.
    pub fn feature_names(&self) -> Vec<String> {
        let categories = self.text.iter().flat_map(|Categories { name, values }| {
            values.iter().map(move |value| format!("{name}={value}"))
        });
        let marks = self.marks().map(|(column, mark)| format!("{}={mark}", self.numeric[column]));
        self.numeric.iter().cloned().chain(marks).chain(categories).collect()
    }

    /// The names of the columns that make features.
    pub(crate) fn columns(&self) -> impl Iterator<Item = &str> {
        self.numeric.iter().chain(self.text.iter().map(|column| &column.name)).map(String::as_str)
    }

    /// One for each numeric column, or none.
    pub(crate) fn numeric_readings(&self) -> impl Iterator<Item = &ColumnReading> {
        let columns = self.reading.iter().flat_map(|reading| &reading.columns);
        columns.filter(|column| column.is_numeric_feature()).take(self.numeric.len())
    }

    /// What fills a missing value in each numeric column, where that is known.
    pub fn fills(&self) -> Vec<Option<f64>> {
        self.numeric_readings().map(|column| column.fill).collect()
    }

    /// Each feature that marks a missing value or a word: its numeric column, and what it marks.
    pub(crate) fn marks(&self) -> impl Iterator<Item = (usize, &str)> {
        let columns = self.numeric_readings().enumerate();
        columns.flat_map(|(place, column)| column.marks().map(move |mark| (place, mark)))
    }

    /// The text that a label stands for, if the labels are text.
    pub fn class(&self, label: f64) -> Option<&str> {
        self.classes.get(label as usize).map(String::as_str)
    }
}
