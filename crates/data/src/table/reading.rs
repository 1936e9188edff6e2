//! How a table is read, as a plain value. A model stores it.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::roles::listed;
use crate::schema::MISSING;

/// All that was decided about a table. [`Options`](crate::Options) override each decision.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reading {
    /// How its text is cut into fields. Parquet and frames have none.
    pub dialect: Option<Dialect>,
    /// The only spellings of a missing value besides an empty field, if they were given.
    pub missing: Option<Vec<String>>,
    /// Whether values that differ only in letter case stay apart.
    pub exact_case: bool,
    /// In the table's order.
    pub columns: Vec<ColumnReading>,
}

/// How delimited text is cut into fields.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dialect {
    /// Such as `UTF-8`.
    pub encoding: String,
    /// A space stands for any run of spaces and tabs.
    pub separator: char,
    /// What encloses a field, if anything does.
    pub quote: Option<char>,
    /// Whether a quote within a field follows a backslash, and is not doubled.
    pub backslash: bool,
    /// The line of the header, if there is one.
    pub header: Option<u64>,
}

/// How one column is read.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ColumnReading {
    /// Without a header, its number from 1.
    pub name: String,
    /// What it is for.
    pub role: Role,
    /// What it holds.
    #[serde(rename = "type")]
    pub kind: Kind,
    /// The decimal mark, unless no number tells.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub decimal: Option<char>,
    /// The unit or currency that is dropped from its numbers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// What fills a missing value of a numeric feature: its mean in training.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fill: Option<f64>,
    /// Whether a numeric feature lacked values in training, and so has a feature `NAME=(missing)` too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub marks_gaps: bool,
    /// Whether `-`, `.` and the like are missing values, though it holds text.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dashes_are_gaps: bool,
    /// Whether `-` is 0, as it is where negative numbers are in brackets.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub dashes_are_zeros: bool,
    /// Whether it has numbers such as `1,234`, whose mark sets off thousands.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub groups_thousands: bool,
    /// The words and placeholders among its numbers. Each stands for the `fill`, and has a feature
    /// `NAME=WORD`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub words: Vec<String>,
    /// The least and the largest number of a feature in training. Models say from format version 5.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub range: Option<[f64; 2]>,
}

/// No number in it is NaN.
impl Eq for ColumnReading {}

/// What a column is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Role {
    #[default]
    Feature,
    Label,
    Weight,
    LeftOut,
}

/// What a column holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kind {
    /// Numbers, perhaps with a unit.
    #[default]
    Number,
    /// True and false, which count as 1 and 0.
    Boolean,
    /// Categories.
    Text,
    /// Dates or times.
    Date,
    /// Text or codes of which most rows have their own.
    Id,
    /// Nothing but missing values.
    Empty,
    /// The row numbers of pandas or R.
    Index,
    /// It was not looked at.
    Ignored,
    /// Lists, structures or bytes.
    Other,
}

impl ColumnReading {
    pub(crate) fn new(name: &str, role: Role, kind: Kind) -> Self {
        Self { name: name.to_owned(), role, kind, ..Self::default() }
    }

    pub(crate) fn is_used(&self) -> bool {
        self.role != Role::LeftOut
    }

    pub(crate) fn is_numeric_feature(&self) -> bool {
        self.role == Role::Feature && self.kind != Kind::Text
    }

    /// What stands among its numbers, and has a feature of its own.
    pub(crate) fn marks(&self) -> impl Iterator<Item = &str> {
        self.marks_gaps.then_some(MISSING).into_iter().chain(self.words.iter().map(String::as_str))
    }
}

/// All but its name, in words.
impl fmt::Display for ColumnReading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.serialize(&mut *f)?;
        match self.role {
            Role::Feature => {}
            Role::Label => f.write_str(", the label")?,
            Role::Weight => f.write_str(", the weight")?,
            Role::LeftOut => f.write_str(", left out")?,
        }
        if self.decimal == Some(',') {
            f.write_str(", with a decimal comma")?;
        }
        if let Some(unit) = &self.unit {
            write!(f, ", in {unit}")?;
        }
        if !self.words.is_empty() {
            write!(f, ", with {}", listed(self.words.iter().map(String::as_str)))?;
        }
        match self.fill {
            Some(fill) if self.marks_gaps => {
                write!(f, ", missing values filled with {fill:?} and marked")
            }
            _ => Ok(()),
        }
    }
}
