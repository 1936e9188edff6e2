//! A model's file.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use ahb_data::text::{Text, quoted};
use ahb_data::{Dataset, IndexBase, Schema};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};

use crate::classes::Classes;
use crate::{Error, Model};

/// Raise it, and keep reading the earlier ones, when a key changes its meaning.
/// Version 2 adds `intercept` and `table`, version 3 the table's `reading`, and version 4 `positive`,
/// and `classes` with their lists. A model is written as the earliest version that can hold it.
const FORMAT_VERSION: u64 = 4;

const KEYS: [&str; 13] = [
    "format_version",
    "labels",
    "positive",
    "classes",
    "index_base",
    "index_base_guessed",
    "dimension",
    "bias",
    "l2",
    "status",
    "table",
    "intercept",
    "weights",
];

/// `T` is a number for two classes, and for many a list: of the intercepts, or of one class's weights.
#[derive(Serialize, Deserialize)]
struct File<T> {
    #[serde(deserialize_with = "whole")]
    format_version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    labels: Option<[f64; 2]>,
    /// The data's label that the model's 1 stands for; its 0 is any other.
    #[serde(skip_serializing_if = "Option::is_none")]
    positive: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    classes: Option<Vec<Class>>,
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
    intercept: Option<T>,
    weights: Vec<T>,
}

/// A text is one of the table's `classes`.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Class {
    Number(f64),
    Text(String),
}

#[derive(Deserialize)]
struct Head {
    #[serde(deserialize_with = "whole")]
    format_version: u64,
    classes: Option<IgnoredAny>,
}

trait Part: Serialize + DeserializeOwned {
    fn numbers(&self) -> &[f64];
}

impl Part for f64 {
    fn numbers(&self) -> &[f64] {
        std::slice::from_ref(self)
    }
}

impl Part for Vec<f64> {
    fn numbers(&self) -> &[f64] {
        self
    }
}

/// Tools that rewrite JSON may turn 1 into 1.0.
fn whole<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
    let number = serde_json::Number::deserialize(deserializer)?.to_string();
    let refusal =
        || serde::de::Error::custom(format!("{number} is not a whole number of 0 or more"));
    ahb_core::whole_number(&number).ok_or_else(refusal)
}

impl Model {
    /// The file of a model of `data` but for its weights, which a study finds later. If there is a
    /// `bias`, it is the last feature of `data`.
    pub fn outline(data: &Dataset, bias: Option<f64>, l2: f64) -> Result<String, Error> {
        let model = Self::untrained(data, Classes::of(data)?, bias, l2);
        let dimension = data.features() - usize::from(bias.is_some());
        Ok(serde_json::to_string(&model.file::<f64>(dimension, None, Vec::new()))
            .unwrap_or_default())
    }

    /// An [outline](Self::outline) with its weights. Errors call it `name`.
    pub fn from_outline(name: &str, outline: &str, weights: Vec<f64>) -> Result<Self, Error> {
        Self::parse(outline.as_bytes(), Some(weights))
            .map_err(|cause| Error::Input(format!("{name}: {cause}")))
    }

    /// Writes it as JSON.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.classes.vectors() == 1 {
            let file = self.file(self.dimension(), self.intercept(), self.weights.clone());
            serde_json::to_writer_pretty(&mut *out, &file)?;
        } else {
            let intercepts = Some(self.intercepts()).filter(|all| !all.is_empty());
            let file = self.file(self.dimension(), intercepts, self.vectors().collect());
            serde_json::to_writer_pretty(&mut *out, &file)?;
        }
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
        let model =
            Self::parse(&text, None).map_err(|cause| Error::Input(format!("{name}: {cause}")))?;
        // A misspelt key would otherwise pass for one that is absent.
        let keys: BTreeMap<String, IgnoredAny> = serde_json::from_slice(&text).unwrap_or_default();
        for key in keys.keys().filter(|key| !KEYS.contains(&key.as_str())) {
            tracing::warn!(
                "{name}: {} is no key of a model, and is ignored",
                quoted(key.as_bytes())
            );
        }
        Ok(model)
    }

    fn file<T>(&self, dimension: usize, intercept: Option<T>, weights: Vec<T>) -> File<T> {
        let is_many = self.classes.vectors() > 1;
        let classes = || match self.class_texts() {
            Some(texts) => texts.into_iter().map(Class::Text).collect(),
            None => self.classes().iter().copied().map(Class::Number).collect(),
        };
        File {
            format_version: match (&self.classes, &self.schema) {
                (Classes::Many(_) | Classes::Rest(_), _) => 4,
                (_, Some(schema)) if schema.reading.is_some() => 3,
                (_, None) if intercept.is_none() => 1,
                _ => 2,
            },
            labels: (!is_many).then(|| self.labels()),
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
        }
    }

    fn parse(text: &[u8], given: Option<Vec<f64>>) -> Result<Self, String> {
        let foreign = |error| format!("this is not a model from `ahb fit`: {error}");
        let Head { format_version, classes } = serde_json::from_slice(text).map_err(foreign)?;
        if format_version > FORMAT_VERSION {
            return Err(format!(
                "the model has format version {format_version}, and this program reads up to \
                 {FORMAT_VERSION}; upgrade it"
            ));
        }
        let broken =
            |error| format!("this is not a model of format version {format_version}: {error}");
        match classes {
            Some(_) => serde_json::from_slice::<File<Vec<f64>>>(text).map_err(broken)?.model(given),
            None => serde_json::from_slice::<File<f64>>(text).map_err(broken)?.model(given),
        }
    }
}

impl<T: Part> File<T> {
    fn model(self, given: Option<Vec<f64>>) -> Result<Model, String> {
        let classes = self.checked_classes()?;
        let vectors = classes.vectors();
        let dimension = self.dimension;
        let fits = |schema: &Schema| {
            let is_named = |&label: &f64| label >= 0.0 && schema.class(label).is_some();
            let has_labels = schema.classes.is_empty() || classes.labels().iter().all(is_named);
            schema.features() as u64 == dimension && has_labels
        };
        if !self.table.as_ref().is_none_or(fits) {
            return Err(format!(
                "the model's table does not have its {dimension} features and its labels"
            ));
        }

        let length = dimension.saturating_add(self.bias.is_some().into());
        let is_ragged = |part: &T| vectors > 1 && part.numbers().len() as u64 != length;
        if self.weights.iter().any(is_ragged) {
            return Err(format!("each of the model's classes needs {length} weights"));
        }
        let stored = || self.weights.iter().flat_map(Part::numbers).copied().collect();
        let weights: Vec<f64> = given.unwrap_or_else(stored);
        let expected = length.saturating_mul(vectors as u64);
        if weights.len() as u64 != expected {
            let found = weights.len();
            return Err(format!("the model needs {expected} weights, but it has {found}"));
        }
        if self.intercept.as_ref().is_some_and(|part| part.numbers().len() != vectors) {
            return Err(format!("the model needs an intercept for each of its {vectors} classes"));
        }

        let index_base = match self.index_base {
            0 => IndexBase::Zero,
            1 => IndexBase::One,
            other => return Err(format!("index_base must be 0 or 1, but it is {other}")),
        };
        Ok(Model {
            classes,
            index_base,
            is_base_guessed: self.index_base_guessed.unwrap_or(index_base == IndexBase::One),
            bias: self.bias,
            l2: self.l2,
            status: self.status,
            weights,
            intercepts: self.intercept.iter().flat_map(Part::numbers).copied().collect(),
            schema: self.table,
        })
    }

    fn checked_classes(&self) -> Result<Classes, String> {
        let Some(classes) = &self.classes else {
            let two = self.positive.map(Classes::Rest).or(self.labels.map(Classes::Two));
            let version = self.format_version;
            return two.ok_or_else(|| {
                format!("this is not a model of format version {version}: missing field `labels`")
            });
        };
        let label = |class: &Class| match class {
            Class::Number(label) => Some(*label),
            Class::Text(text) => {
                let known = &self.table.as_ref()?.classes;
                Some(known.iter().position(|known| known == text)? as f64)
            }
        };
        let labels: Option<Vec<f64>> = classes.iter().map(label).collect();
        let labels = labels.filter(|labels| labels.len() > 2 && labels.is_sorted_by(|a, b| a < b));
        let fault = "the model's `classes` must be three or more of its labels, in sort order; texts must be those of `table.classes`";
        labels.map(Classes::Many).ok_or_else(|| fault.into())
    }
}
