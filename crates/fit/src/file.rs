//! Saving a model, and reading it back with every check. Its keys are those of [`File`].

use std::io::{self, Write};
use std::path::Path;

use ahb_data::model::{Class, Classes, FORMAT_VERSION, File, Outline, whole};
use ahb_data::text::{Text, quoted};
use ahb_data::{IndexBase, Schema};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::{Error, Model};

/// Enough of a file to know how to read the rest.
#[derive(Deserialize)]
struct Head {
    #[serde(deserialize_with = "whole")]
    format_version: u64,
    classes: Option<IgnoredAny>,
}

impl Model {
    /// The model that a study has stored as an `outline` without weights. Errors call it `name`.
    pub fn from_outline(name: &str, outline: &str, weights: Vec<f64>) -> Result<Self, Error> {
        Self::parse(name, outline.as_bytes(), Some(weights))
    }

    /// Writes it as JSON.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.outline.classes.vectors() == 1 {
            let file = self.outline.file(self.dimension(), self.intercept(), self.weights.clone());
            serde_json::to_writer_pretty(&mut *out, &file)?;
        } else {
            let intercepts = Some(self.intercepts()).filter(|all| !all.is_empty());
            let file = self.outline.file(self.dimension(), intercepts, self.vectors().collect());
            serde_json::to_writer_pretty(&mut *out, &file)?;
        }
        writeln!(out)
    }

    /// Writes it to a file, which appears whole or not at all. Links are followed, and an earlier
    /// file's permissions kept.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        ahb_files::write(path, |out| self.write(out))
            .map_err(|cause| Error::Write { path: path.into(), cause: cause.to_string() })
    }

    /// Reads a file, or standard input for `-`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let lines = Text::open(path.as_ref())?;
        let name = lines.name().to_owned();
        let mut text = Vec::new();
        lines.for_each_line(|_, line| {
            text.extend(line.iter().chain(b"\n"));
            Ok(())
        })?;
        Self::parse(&name, &text, None)
    }

    /// The same as [`open`](Self::open).
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::open(path)
    }

    fn parse(name: &str, text: &[u8], given: Option<Vec<f64>>) -> Result<Self, Error> {
        let broken = |cause| Error::BrokenModel { file: name.to_owned(), cause };
        let head: Head = serde_json::from_slice(text)
            .map_err(|error| broken(format!("this is not a model from `ahb fit`: {error}")))?;
        let version = head.format_version;
        if version > FORMAT_VERSION {
            return Err(Error::NewerModel { file: name.to_owned(), version });
        }
        let model = match head.classes {
            Some(_) => read(name, text, version, given, Vec::as_slice),
            None => read(name, text, version, given, std::slice::from_ref),
        };
        model.map_err(broken)
    }
}

/// `T` is an intercept or a weight of two classes, or the list of many.
fn read<T: DeserializeOwned>(
    name: &str,
    text: &[u8],
    version: u64,
    given: Option<Vec<f64>>,
    numbers: fn(&T) -> &[f64],
) -> Result<Model, String> {
    let file: File<T> = serde_json::from_slice(text).map_err(|error| misshapen(version, error))?;
    // A misspelt key would otherwise pass for one that is absent.
    for key in file.unknown.keys() {
        tracing::warn!("{name}: {} is no key of a model, and is ignored", quoted(key.as_bytes()));
    }
    let classes = checked_classes(&file)?;
    let vectors = classes.vectors();
    let dimension = file.dimension;
    let fits = |schema: &Schema| {
        let is_named = |&label: &f64| label >= 0.0 && schema.class(label).is_some();
        let has_labels = schema.classes.is_empty() || classes.labels().iter().all(is_named);
        schema.features() as u64 == dimension && has_labels
    };
    if !file.table.as_ref().is_none_or(fits) {
        return Err(format!(
            "the model's table does not have its {dimension} features and its labels"
        ));
    }

    let length = dimension.saturating_add(file.bias.is_some().into());
    let is_ragged = |part: &T| vectors > 1 && numbers(part).len() as u64 != length;
    if file.weights.iter().any(is_ragged) {
        return Err(format!("each of the model's classes needs {length} weights"));
    }
    let stored = || file.weights.iter().flat_map(numbers).copied().collect();
    let weights: Vec<f64> = given.unwrap_or_else(stored);
    let expected = length.saturating_mul(vectors as u64);
    if weights.len() as u64 != expected {
        let found = weights.len();
        return Err(format!("the model needs {expected} weights, but it has {found}"));
    }
    if file.intercept.as_ref().is_some_and(|part| numbers(part).len() != vectors) {
        return Err(format!("the model needs an intercept for each of its {vectors} classes"));
    }

    let index_base = match file.index_base {
        0 => IndexBase::Zero,
        1 => IndexBase::One,
        other => return Err(format!("index_base must be 0 or 1, but it is {other}")),
    };
    if ![0, classes.named().len()].contains(&file.spellings.len()) {
        return Err("the model needs as many `spellings` as it has labels".into());
    }
    let outline = Outline {
        classes,
        spellings: file.spellings,
        index_base,
        is_base_guessed: file.index_base_guessed.unwrap_or(index_base == IndexBase::One),
        bias: file.bias,
        l2: file.l2,
        status: file.status,
        schema: file.table,
    };
    let intercepts = file.intercept.iter().flat_map(numbers).copied().collect();
    Ok(Model { outline, weights, intercepts })
}

fn misshapen(version: u64, cause: impl std::fmt::Display) -> String {
    format!("this is not a model of format version {version}: {cause}")
}

fn checked_classes<T>(file: &File<T>) -> Result<Classes, String> {
    if file.regression && file.classes.is_none() {
        return Ok(Classes::None);
    }
    let Some(classes) = &file.classes else {
        let two = file.positive.map(Classes::Rest).or(file.labels.map(Classes::Two));
        return two.ok_or_else(|| misshapen(file.format_version, "missing field `labels`"));
    };
    let label = |class: &Class| match class {
        Class::Number(label) => Some(*label),
        Class::Text(text) => {
            let known = &file.table.as_ref()?.classes;
            Some(known.iter().position(|known| known == text)? as f64)
        }
    };
    let labels: Option<Vec<f64>> = classes.iter().map(label).collect();
    let labels = labels.filter(|labels| labels.len() > 2 && labels.is_sorted_by(|a, b| a < b));
    let fault = "the model's `classes` must be three or more of its labels, in sort order; texts must be those of `table.classes`";
    labels.map(Classes::Many).ok_or_else(|| fault.into())
}
