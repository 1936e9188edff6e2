//! All that is wrong with a table's columns as one error, which ends with the settings that get past it.

use ahb_core::{Message, Remedy, message};

use super::Request;
use super::roles::Heading;
use super::tally::Group;
use crate::{Error, ErrorKind};

/// How many faults a message spells out. Its remedy covers all.
const SPELLED_OUT: usize = 20;

pub struct Fault {
    pub line: Option<u64>,
    pub cause: Message,
    pub cure: Option<Remedy>,
}

impl Fault {
    /// Of the first field of a `group`.
    pub fn of_field(
        heading: &Heading,
        group: &Group,
        cause: impl Into<Message>,
        cure: Option<Remedy>,
    ) -> Self {
        let cause = message![group.example(), " in column ", heading.shown(), " ", cause];
        Self { line: group.line(), cause, cure }
    }

    /// Of a whole column, which shows first in that field.
    pub fn of_column(
        heading: &Heading,
        group: &Group,
        cause: impl Into<Message>,
        cure: Option<Remedy>,
    ) -> Self {
        Self { line: group.line(), cause: message!["column ", heading.shown(), " ", cause], cure }
    }
}

impl Request<'_> {
    pub fn error(&self, line: Option<u64>, cause: impl Into<Message>) -> Error {
        let (line, cause) = match line {
            // A DataFrame's own index counts from 0.
            Some(row) if !self.has_lines => {
                (None, message![format!("in row {row}, counting from 1, "), cause])
            }
            line => (line, cause.into()),
        };
        Error::of_kind(ErrorKind::Content, &self.file, line, cause)
    }

    pub fn refuse(&self, faults: &[Fault]) -> Result<(), Error> {
        let Some((first, others)) = faults.split_first() else { return Ok(()) };
        let mut error = self.error(first.line, first.cause.clone());
        for Fault { line, cause, .. } in others.iter().take(SPELLED_OUT - 1) {
            let word = if self.has_lines { "line" } else { "row" };
            let place = line.map(|line| format!("{word} {line}: ")).unwrap_or_default();
            error = error.and(message![format!("\nAlso, {place}"), cause.clone()]);
        }
        if faults.len() > SPELLED_OUT {
            error = error.and(format!("\nAnd {} more.", faults.len() - SPELLED_OUT).into());
        }
        // A part of the way would only lead to another refusal.
        let cures: Option<Vec<&Remedy>> = faults.iter().map(|fault| fault.cure.as_ref()).collect();
        error.remedies = remedies(&cures.unwrap_or_default());
        error.kind = ErrorKind::Columns;
        Err(error)
    }
}

fn remedies(cures: &[&Remedy]) -> Vec<Remedy> {
    let mut remedies: Vec<Remedy> = Vec::new();
    for &cure in cures {
        match remedies.iter_mut().find(|remedy| remedy.setting == cure.setting) {
            Some(remedy) => remedy.values.extend_from_slice(&cure.values),
            None => remedies.push(cure.clone()),
        }
    }
    for remedy in &mut remedies {
        remedy.values.sort();
        remedy.values.dedup();
    }
    remedies
}
