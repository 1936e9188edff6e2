//! Whether a data set's labels are classes, and if not, what they are.

use std::collections::BTreeMap;

use ahb_core::{Message, Setting, message};

use crate::table::{EXACT, is_code, typable};
use crate::text::quoted;
use crate::{Dataset, Error, ErrorKind};

/// The most classes of a logistic regression.
pub const MAX_CLASSES: usize = 2000;
/// Labels with more spellings than this are no classes, so a reader notes no more.
pub(crate) const MAX_SPELLINGS: usize = 1 << 16;
/// Fewer different labels are classes, however few rows they have.
const SEVERAL: usize = 5;
/// More different whole numbers are a measurement, unless they count from 0 or 1 as codes do.
const MANY: usize = 20;
/// Codes may skip this share of their range, for the classes that a sample lacks.
const SKIPPED: f64 = 0.25;
/// How many classes a message names.
const NAMED: usize = 8;

/// Labels that are numbers, by how their file writes them.
pub(crate) type Spelled = BTreeMap<String, f64>;

impl Dataset {
    /// The labels of its two or more classes, rising. Measurements and ids are refused.
    pub fn class_labels(&self) -> Result<Vec<f64>, Error> {
        self.require_labels_apart()?;
        let refuse = |cause: String| Err(self.bad_labels(cause));
        let whose = self.whose();
        match self.first_labels()[..] {
            _ if !self.has_labels() => {
                return refuse("rows lack their labels, so they have no class".into());
            }
            [a, b] => return Ok(vec![a.min(b), a.max(b)]),
            [only] => {
                let only = self.shown(only);
                return refuse(format!(
                    "every label{whose} is {only}, so there is one class; logistic regression needs two or more"
                ));
            }
            _ => {}
        }

        let labels: Vec<f64> = self.label_counts().into_iter().map(|(label, _)| label).collect();
        let count = labels.len();
        let rows = self.len();
        let is_text = self.schema().is_some_and(|schema| !schema.classes.is_empty());
        let are_ids = count >= SEVERAL && 2 * count > rows;
        if are_ids && !is_text {
            refuse(format!(
                "the labels{whose} look continuous, or like ids, with {count} different values in {rows} rows, and logistic regression needs classes; for a regression, run a study of the kind `least-squares`"
            ))
        } else if !is_text && looks_continuous(&labels, rows) {
            let as_classes = match self.schema().and_then(|schema| schema.label.as_ref()) {
                Some(_) => message!["name that column with ", Setting::Text],
                None => "number them from 0 or 1".into(),
            };
            let cause = format!(
                "the labels{whose} look continuous, with {count} different values, and logistic regression needs classes; for a regression, run a study of the kind `least-squares`. If they are classes, "
            );
            Err(self.bad_labels(message![cause, as_classes]))
        } else if are_ids {
            refuse(format!(
                "the labels{whose} have {count} different values in {rows} rows, so they look like ids or free text, and not like classes; are they the right column?"
            ))
        } else if count > MAX_CLASSES {
            refuse(format!(
                "the labels{whose} have {count} classes, past the limit of {MAX_CLASSES}"
            ))
        } else {
            Ok(labels)
        }
    }

    /// Refuses labels that are written differently and are one number, such as `250.1` and `250.10`.
    /// Whole numbers such as `1` and `1.0` are one class, unless one is a code, such as `01067`.
    pub fn require_labels_apart(&self) -> Result<(), Error> {
        let mut seen = BTreeMap::new();
        for (text, label) in &self.content.spellings {
            let text = text.trim_start_matches('+');
            let first = *seen.entry(label.to_bits()).or_insert(text);
            let is_whole = label.fract() == 0.0 && label.abs() < EXACT;
            if first == text || (is_whole && !is_code(first) && !is_code(text)) {
                continue;
            }
            let [first, text] = [first, text].map(|text| quoted(text.as_bytes()));
            let cause = format!("the labels {first} and {text}{} are one number", self.whose());
            let Some(column) = self.schema().and_then(|schema| schema.label.as_ref()) else {
                return Err(self.bad_labels(cause + "; number the classes from 0 or 1"));
            };
            let cause =
                message![cause, "; write them alike, or keep them apart with ", Setting::Text];
            let mut error = self.bad_labels(cause);
            error.remedies = vec![Setting::Text.set_to(typable(column))];
            return Err(error);
        }
        Ok(())
    }

    /// Each of `labels` as its file writes it; of several spellings, the shortest.
    pub fn label_names(&self, labels: &[f64]) -> Vec<String> {
        let mut shortest = BTreeMap::<u64, &str>::new();
        for (text, label) in &self.content.spellings {
            let known = shortest.entry((label + 0.0).to_bits()).or_insert(text);
            *known = if text.len() < known.len() { text } else { known };
        }
        let name = |&label: &f64| {
            let text = self.schema().and_then(|schema| schema.class(label));
            let text = text.or(shortest.get(&label.to_bits()).copied());
            text.map_or_else(|| label.to_string(), str::to_owned)
        };
        labels.iter().map(name).collect()
    }

    /// For each row, the place of its label among the rising `labels`. A label that is not there is
    /// the error.
    pub fn class_codes(&self, labels: &[f64]) -> Result<Vec<u32>, f64> {
        let code = |&label: &f64| {
            let place = labels.partition_point(|&known| known < label);
            if labels.get(place) == Some(&label) { Ok(place as u32) } else { Err(label) }
        };
        self.content.labels.iter().map(code).collect()
    }

    /// The label that a user means by `name`: its text, in any letter case, or its number.
    pub fn label_named(&self, name: &str) -> Result<f64, Error> {
        let labels: Vec<f64> = self.label_counts().into_iter().map(|(label, _)| label).collect();
        let name = name.trim();
        let text = |label: f64| self.schema().and_then(|schema| schema.class(label));
        let is_exactly = |label: &&f64| match text(**label) {
            Some(text) => text == name,
            None => name.parse() == Ok(**label) || self.content.spellings.get(name) == Some(label),
        };
        let is_nearly = |label: &&f64| {
            text(**label).is_some_and(|text| text.to_lowercase() == name.to_lowercase())
        };
        let nearly: Vec<&f64> = labels.iter().filter(is_nearly).collect();
        let found = labels.iter().find(is_exactly).or((nearly.len() == 1).then(|| nearly[0]));
        found.copied().ok_or_else(|| {
            let name = quoted(name.as_bytes());
            let cause =
                format!("no label{} is {name}; they are {}", self.whose(), self.listed(&labels));
            self.bad_labels(cause)
        })
    }

    /// Logs a warning if, of three classes or more, some have a single row.
    pub fn warn_of_lone_classes(&self) {
        if self.first_labels().len() < 3 {
            return;
        }
        let counts = self.label_counts().into_iter();
        let lone: Vec<f64> = counts.filter(|&(_, rows)| rows == 1).map(|found| found.0).collect();
        let name = self.name();
        let whose = self.whose();
        let listed = self.listed(&lone);
        match lone.len() {
            0 => {}
            1 => {
                tracing::warn!("{name}: the class {listed}{whose} has only one row; is it a typo?")
            }
            _ => tracing::warn!("{name}: the classes {listed}{whose} have only one row each"),
        }
    }

    /// Each distinct label, rising, with how many rows have it.
    pub fn label_counts(&self) -> Vec<(f64, usize)> {
        let mut labels = self.content.labels.clone();
        labels.sort_by(f64::total_cmp);
        labels.chunk_by(|a, b| a == b).map(|same| (same[0], same.len())).collect()
    }

    /// Up to three distinct ones, which tell two classes from more without a sort.
    fn first_labels(&self) -> Vec<f64> {
        let mut seen = Vec::new();
        for &label in &self.content.labels {
            if seen.len() < 3 && !seen.contains(&label) {
                seen.push(label);
            }
        }
        seen
    }

    pub(crate) fn bad_labels(&self, cause: impl Into<Message>) -> Error {
        Error::of_kind(ErrorKind::Labels, self.name(), None, cause)
    }

    fn listed(&self, labels: &[f64]) -> String {
        let named: Vec<String> =
            labels.iter().take(NAMED).map(|&label| self.shown(label)).collect();
        match labels.len() - named.len() {
            0 => named.join(", "),
            more => format!("{} and {more} more", named.join(", ")),
        }
    }

    fn shown(&self, label: f64) -> String {
        let text = self.schema().and_then(|schema| schema.class(label));
        text.map_or(label.to_string(), |text| quoted(text.as_bytes()))
    }

    fn whose(&self) -> String {
        let column = self.schema().and_then(|schema| schema.label.as_ref());
        column.map(|name| format!(" in column {}", quoted(name.as_bytes()))).unwrap_or_default()
    }
}

/// For three or more rising numbers.
fn looks_continuous(labels: &[f64], rows: usize) -> bool {
    let count = labels.len();
    // One mistyped label among two classes, in more than a handful of rows, is no measurement.
    let may_be_a_stray = count == 3 && rows > 2 * SEVERAL;
    if labels.iter().any(|label| label.fract() != 0.0) {
        return !may_be_a_stray;
    }
    let are_codes =
        labels[0] >= 0.0 && labels[0] <= 1.0 && (1.0 - SKIPPED) * labels[count - 1] <= count as f64;
    !are_codes && (count > MANY || (count >= SEVERAL && count.pow(2) > 2 * rows))
}
