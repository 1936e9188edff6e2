//! A model, and its file.

use std::io::{self, Write};
use std::path::Path;

use ahb_data::text::Text;
use ahb_data::{Dataset, IndexBase, Schema};
use serde::{Deserialize, Deserializer, Serialize};

use crate::Error;

/// Raise it, and keep reading the earlier ones, when a key changes its meaning.
/// Version 2 adds `intercept` and `table`, and version 3 the table's `reading`. A model is written as the
/// earliest version that can hold it.
const FORMAT_VERSION: u64 = 3;

/// The weights of a fit, and what is needed to apply them.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) labels: [f64; 2],
    pub(crate) index_base: IndexBase,
    pub(crate) is_base_guessed: bool,
    pub(crate) bias: Option<f64>,
    pub(crate) l2: f64,
    pub(crate) status: String,
    pub(crate) weights: Vec<f64>,
    pub(crate) intercept: Option<f64>,
    pub(crate) schema: Option<Schema>,
}

#[derive(Serialize, Deserialize)]
struct File {
    #[serde(deserialize_with = "whole")]
    format_version: u64,
    labels: [f64; 2],
    #[serde(deserialize_with = "whole")]
    index_base: u64,
    /// The first models lack it.
    index_base_guessed: Option<bool>,
    #[serde(deserialize_with = "whole")]
    dimension: u64,
    bias: Option<f64>,
    l2: f64,
    status: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    table: Option<Schema>,
    #[serde(skip_serializing_if = "Option::is_none")]
    intercept: Option<f64>,
    weights: Vec<f64>,
}

#[derive(Deserialize)]
struct Version {
    #[serde(deserialize_with = "whole")]
    format_version: u64,
}

/// Tools that rewrite JSON may turn 1 into 1.0.
fn whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let number = serde_json::Number::deserialize(deserializer)?.to_string();
    let refusal =
        || serde::de::Error::custom(format!("{number} is not a whole number of 0 or more"));
    ahb_core::whole_number(&number).ok_or_else(refusal)
}

impl Model {
    /// For `data`, whose last feature is the `bias` if there is one. It has no weights yet.
    pub(crate) fn untrained(data: &Dataset, bias: Option<f64>, l2: f64) -> Result<Self, Error> {
        Ok(Self {
            labels: data.classes()?,
            index_base: data.index_base(),
            is_base_guessed: data.is_base_guessed(),
            bias,
            l2,
            status: "completed".into(),
            weights: Vec::new(),
            intercept: None,
            schema: data.schema().cloned(),
        })
    }

    /// The file of a model of `data` but for its weights, which a study finds later. If there is a
    /// `bias`, it is the last feature of `data`.
    pub fn outline(data: &Dataset, bias: Option<f64>, l2: f64) -> Result<String, Error> {
        let file =
            Self::untrained(data, bias, l2)?.file(data.features() - usize::from(bias.is_some()));
        Ok(serde_json::to_string(&file).unwrap_or_default())
    }

    /// An [outline](Self::outline) with its weights. Errors call it `name`.
    pub fn from_outline(name: &str, outline: &str, weights: Vec<f64>) -> Result<Self, Error> {
        Self::parse(outline.as_bytes(), Some(weights))
            .map_err(|cause| Error::Input(format!("{name}: {cause}")))
    }

    /// Nothing but `weights` and an intercept, for the labels 0 and 1.
    pub fn linear(weights: Vec<f64>, intercept: f64) -> Self {
        Self {
            labels: [0.0, 1.0],
            index_base: IndexBase::Zero,
            is_base_guessed: false,
            bias: None,
            l2: 0.0,
            status: "completed".into(),
            weights,
            intercept: Some(intercept),
            schema: None,
        }
    }

    /// The intercept, if one was fitted.
    pub fn intercept(&self) -> Option<f64> {
        self.intercept
    }

    /// What its features and labels stand for, if it was fitted to a table.
    pub fn schema(&self) -> Option<&Schema> {
        self.schema.as_ref()
    }

    /// The name of each weight, if it was fitted to a table.
    pub fn columns(&self) -> Option<Vec<String>> {
        Some(
            self.schema()?
                .feature_names()
                .into_iter()
                .chain(self.bias.map(|_| "(bias)".into()))
                .collect(),
        )
    }

    /// One for each feature, and then the bias's, if there is one.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The negative label, then the positive. For text they are 0 and 1: see [`Schema::class`].
    pub fn labels(&self) -> [f64; 2] {
        self.labels
    }

    /// How its fit ended: `converged`, `max-iterations`, `stalled` or `diverged`.
    pub fn status(&self) -> &str {
        &self.status
    }

    /// The training data's features, without the bias.
    pub fn dimension(&self) -> usize {
        self.weights.len() - usize::from(self.bias.is_some())
    }

    fn file(&self, dimension: usize) -> File {
        File {
            format_version: match &self.schema {
                Some(schema) if schema.reading.is_some() => FORMAT_VERSION,
                None if self.intercept.is_none() => 1,
                _ => 2,
            },
            labels: self.labels,
            index_base: self.index_base as u64,
            index_base_guessed: Some(self.is_base_guessed),
            dimension: dimension as u64,
            bias: self.bias,
            l2: self.l2,
            status: self.status.clone(),
            table: self.schema.clone(),
            intercept: self.intercept,
            weights: self.weights.clone(),
        }
    }

    /// Writes it as JSON.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        serde_json::to_writer_pretty(&mut *out, &self.file(self.dimension()))?;
        writeln!(out)
    }

    /// Writes it to a file, which appears whole or not at all. Links are followed, and an earlier
    /// file's permissions kept.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        ahb_files::write(path, |out| self.write(out))
            .map_err(|cause| Error::Write { path: path.into(), cause })
    }

    /// Reads a file, or standard input for `-`.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (lines, mut text) = (Text::open(path.as_ref())?, Vec::new());
        let name = lines.name().to_owned();
        lines.for_each_line(|_, line| {
            text.extend(line.iter().chain(b"\n"));
            Ok(())
        })?;
        Self::parse(&text, None).map_err(|cause| Error::Input(format!("{name}: {cause}")))
    }

    fn parse(text: &[u8], given: Option<Vec<f64>>) -> Result<Self, String> {
        let foreign = |error| format!("this is not a model from `ahb fit`: {error}");
        let Version { format_version } = serde_json::from_slice(text).map_err(foreign)?;
        if format_version > FORMAT_VERSION {
            return Err(format!(
                "the model has format version {format_version}, and this program reads up to \
                 {FORMAT_VERSION}; upgrade it"
            ));
        }
        let File {
            labels,
            index_base,
            index_base_guessed,
            dimension,
            bias,
            l2,
            status,
            table: schema,
            intercept,
            weights,
            ..
        } = serde_json::from_slice(text).map_err(|error| {
            format!("this is not a model of format version {format_version}: {error}")
        })?;
        let weights = given.unwrap_or(weights);
        let fits = |schema: &Schema| {
            schema.features() as u64 == dimension && [0, 2].contains(&schema.classes.len())
        };
        if !schema.as_ref().is_none_or(fits) {
            return Err(format!(
                "the model's table does not have its {dimension} features and two labels"
            ));
        }
        let expected = dimension.saturating_add(bias.is_some().into());
        if weights.len() as u64 != expected {
            return Err(format!(
                "the model needs {expected} weights, but it has {}",
                weights.len()
            ));
        }
        let index_base = match index_base {
            0 => IndexBase::Zero,
            1 => IndexBase::One,
            other => return Err(format!("index_base must be 0 or 1, but it is {other}")),
        };
        let is_base_guessed = index_base_guessed.unwrap_or(index_base == IndexBase::One);
        Ok(Self {
            labels,
            index_base,
            is_base_guessed,
            bias,
            l2,
            status,
            weights,
            intercept,
            schema,
        })
    }
}
