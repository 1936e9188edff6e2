//! All that is wrong with a table's columns as one error, which ends with the settings that get past it.

use ahb_core::{Message, Remedy, Setting, message};

use crate::{Error, ErrorKind};

/// How many faults a message spells out. Its remedy covers all.
const SPELLED_OUT: usize = 20;

pub struct Fault {
    pub line: Option<u64>,
    pub cause: Message,
    pub cure: Option<Remedy>,
}

/// How a table's rows are named.
#[derive(Clone)]
pub struct Place {
    pub file: String,
    /// Otherwise rows have only numbers.
    pub has_lines: bool,
}

impl Place {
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

    /// Naming spellings of a gap replaces the usual ones, so `gap_spellings` has those that occur.
    pub fn refuse(&self, faults: &[Fault], gap_spellings: Vec<String>) -> Result<(), Error> {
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
        error.remedies = remedies(&cures.unwrap_or_default(), gap_spellings);
        error.kind = ErrorKind::Columns;
        Err(error)
    }
}

fn remedies(cures: &[&Remedy], gap_spellings: Vec<String>) -> Vec<Remedy> {
    let mut remedies: Vec<Remedy> = Vec::new();
    for &cure in cures {
        match remedies.iter_mut().find(|remedy| remedy.setting == cure.setting) {
            Some(remedy) => remedy.values.extend_from_slice(&cure.values),
            None => remedies.push(cure.clone()),
        }
    }
    for remedy in &mut remedies {
        if remedy.setting == Setting::Missing {
            remedy.values.extend_from_slice(&gap_spellings);
        }
        remedy.values.sort();
        remedy.values.dedup();
    }
    remedies
}
