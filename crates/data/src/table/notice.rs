//! What was repaired in a table, and the one notice that says so.

use ahb_core::{Front, Message, Setting, message};
use serde::Serialize;

use super::roles::LISTED;
use crate::text::quoted;

/// One thing that was done to a column, or to rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Repair {
    /// What was done.
    #[serde(rename = "repair")]
    pub action: Action,
    /// `None` for what concerns whole rows.
    pub column: Option<String>,
    /// Such as how many missing values, or which unit. It may be empty.
    pub detail: String,
}

/// What a [`Repair`] did. Its [`words`](Self::words) explain each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
#[expect(missing_docs)]
pub enum Action {
    RowsLeftOut,
    LeftOut,
    GapsFilledAndMarked,
    GapsFilled,
    GapsAsValue,
    WordsMarked,
    UnitDropped,
    Accounting,
    ThousandsPoints,
    ReadAsText,
    CaseFolded,
    Unseen,
    Unquoted,
    Renamed,
    OutOfRange,
}

impl Action {
    /// As the notice has it.
    pub fn words(self) -> Message {
        match self {
            Self::RowsLeftOut => "rows left out".into(),
            Self::LeftOut => "columns left out".into(),
            Self::GapsFilledAndMarked => {
                "missing values filled with the mean, and marked in NAME=(missing)".into()
            }
            Self::GapsFilled => "missing values filled with the mean of the training rows".into(),
            Self::GapsAsValue => "missing values taken as the category (missing)".into(),
            Self::WordsMarked => {
                "words and placeholders filled with the mean, and marked in NAME=WORD".into()
            }
            Self::Accounting => "numbers in brackets taken as negative, and a dash as 0".into(),
            Self::UnitDropped => "units dropped".into(),
            Self::ThousandsPoints => "points taken to set off thousands".into(),
            Self::ReadAsText => "read as categories, and not as numbers".into(),
            Self::CaseFolded => message![
                "spellings taken as one value, which ",
                Setting::ExactCase.on(),
                " keeps apart"
            ],
            Self::Unseen => "values that count as none of the model's".into(),
            Self::Unquoted => "quotes taken as plain text".into(),
            Self::Renamed => "columns renamed, since an earlier one has their name".into(),
            Self::OutOfRange => {
                "numbers far outside those of training, perhaps in another unit".into()
            }
        }
    }
}

impl Repair {
    pub(crate) fn of_column(action: Action, column: &str, detail: impl Into<String>) -> Self {
        Self { action, column: Some(column.to_owned()), detail: detail.into() }
    }

    pub(crate) fn of_rows(action: Action, detail: String) -> Self {
        Self { action, column: None, detail }
    }

    fn shown(&self) -> String {
        let detail = self.detail.replace(char::is_control, "\u{fffd}");
        match &self.column {
            Some(column) if detail.is_empty() => quoted(column.as_bytes()),
            Some(column) => format!("{} ({detail})", quoted(column.as_bytes())),
            None => detail,
        }
    }
}

/// A line for each action. `repairs` are sorted by that.
pub fn log(file: &str, repairs: &[Repair], front: Front) {
    let line = |same: &[Repair]| {
        let mut shown: Vec<String> = same.iter().take(LISTED).map(Repair::shown).collect();
        shown.extend((same.len() > LISTED).then(|| format!("and {} more", same.len() - LISTED)));
        format!("\n  {}: {}", same[0].action.words().spelled(front), shown.join(", "))
    };
    if !repairs.is_empty() {
        let lines: String = repairs.chunk_by(|a, b| a.action == b.action).map(line).collect();
        tracing::warn!("in reading {file}:{lines}");
    }
}
