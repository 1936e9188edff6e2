//! The keys of a model's file.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;
use serde::{Deserialize, Deserializer, Serialize};

use crate::Schema;

/// Raise it, and keep reading the earlier ones, when a key changes its meaning.
/// Version 2 adds `intercept` and `table`, version 3 the table's `reading`, version 4 `positive` and
/// `classes` with their lists, and version 5 `spellings`, `regression`, and the reading's words and ranges.
/// A model is written as the earliest version that can hold it.
pub const FORMAT_VERSION: u64 = 5;

/// `T` is a number for two classes, and for many a list: of the intercepts, or of one class's weights.
#[derive(Serialize, Deserialize)]
pub struct File<T> {
    #[serde(deserialize_with = "whole")]
    pub format_version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub labels: Option<[f64; 2]>,
    /// The data's label that the model's 1 stands for; its 0 is any other.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub positive: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub classes: Option<Vec<Class>>,
    /// How the data writes the numbers of `labels`, `positive` or `classes`, unless as they print.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spellings: Vec<String>,
    /// Whether it predicts a number, and so has no labels.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub regression: bool,
    #[serde(deserialize_with = "whole")]
    pub index_base: u64,
    /// The first models lack it.
    pub index_base_guessed: Option<bool>,
    #[serde(deserialize_with = "whole")]
    pub dimension: u64,
    pub bias: Option<f64>,
    pub l2: f64,
    pub status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table: Option<Schema>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intercept: Option<T>,
    pub weights: Vec<T>,
    #[serde(flatten, skip_serializing)]
    pub unknown: BTreeMap<String, IgnoredAny>,
}

/// A text is one of the table's `classes`.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum Class {
    Number(f64),
    Text(String),
}

/// Tools that rewrite JSON may turn 1 into 1.0.
pub fn whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let number = serde_json::Number::deserialize(deserializer)?.to_string();
    let refusal =
        || serde::de::Error::custom(format!("{number} is not a whole number of 0 or more"));
    ahb_core::whole_number(&number).ok_or_else(refusal)
}
