use serde::{Deserialize, Serialize};

/// What the features and the labels of a data set stand for in its table.
///
/// The features are the numeric columns, and then one for each value of each text column.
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
        self.numeric.len() + self.text.iter().map(|column| column.values.len()).sum::<usize>()
    }

    /// The features' names, such as `age` and `city=Köln`.
    pub fn feature_names(&self) -> Vec<String> {
        let categories = self.text.iter().flat_map(|Categories { name, values }| {
            values.iter().map(move |value| format!("{name}={value}"))
        });
        self.numeric.iter().cloned().chain(categories).collect()
    }

    /// The text that a label stands for, if the labels are text.
    pub fn class(&self, label: f64) -> Option<&str> {
        self.classes.get(label as usize).map(String::as_str)
    }
}
