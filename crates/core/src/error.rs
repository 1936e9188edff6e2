//! The error of studies and of advice, which the fronts turn into an exit code or an exception.

use std::fmt;

use crate::{Failure, Front, Message};

/// Why a study or a piece of advice cannot be had, or results cannot be stored or read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A file or an argument is at fault. The text names the place and the cause.
    Input(String),
    /// Anything else, such as a full disk or a missing shard.
    Failure(String),
    /// An objective failed with an error of its own.
    Objective(Failure),
    /// The caller's watch asked to stop.
    Cancelled,
    /// A spec is at fault.
    Spec(Box<SpecError>),
}

/// What is wrong with a spec, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SpecError {
    /// The spec's name.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    /// The keyword that the line stands for, in a spec that was a call from Python.
    pub keyword: Option<String>,
    /// What is wrong, and with which key.
    pub fault: SpecFault,
    /// The same in words, without the place.
    pub cause: Message,
}

/// The kinds of [`SpecError`]. Each but the first has the key at fault.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SpecFault {
    /// The text is not TOML.
    Syntax,
    /// Its table takes no such key.
    UnknownKey(String),
    /// Its table needs this key.
    MissingKey(String),
    /// The key's value cannot be used.
    Value(String),
    /// The data that the key names cannot be found, read or used.
    Data(String),
    /// The study would have too many runs, or take too much memory.
    TooLarge(String),
}

impl fmt::Display for SpecError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { file, line, column, keyword, cause, .. } = self;
        match keyword {
            Some(keyword) => write!(f, "{keyword}: {}", cause.spelled(Front::Python)),
            None => {
                write!(f, "{file}, line {line}, column {column}: {}", cause.spelled(Front::Spec))
            }
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(text) | Self::Failure(text) => f.write_str(text),
            Self::Objective(failure) => failure.fmt(f),
            Self::Cancelled => f.write_str("the study was cancelled"),
            Self::Spec(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        if let Self::Objective(failure) = self { failure.source() } else { None }
    }
}
