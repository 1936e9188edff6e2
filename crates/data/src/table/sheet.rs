//! A table's cells as numbers, before it becomes a data set.

use rustc_hash::FxHashMap;

use super::roles::{Heading, Role, Stated};
use super::sniff::Evidence;
use super::token::{self, Mark, decode, is_missing};
use crate::Error;
use crate::text::quoted;

const MAX_CATEGORIES: usize = 1 << 20;
/// Dates and amounts are told by this many of a column's values.
const EXAMINED: usize = 1000;

/// What was guessed of a table. [`Options`](crate::Options) override each guess.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Guesses {
    /// `delimited` or `parquet`.
    pub form: &'static str,
    /// Such as `UTF-8`. This and the next four are for text only.
    pub encoding: Option<&'static str>,
    /// A space stands for any run of spaces and tabs.
    pub separator: Option<char>,
    /// What encloses a field.
    pub quote: Option<char>,
    /// The decimal mark, unless the numbers do not agree on one.
    pub decimal: Option<char>,
    /// The line of the header, if there is one.
    pub header: Option<u64>,
    /// Each column's name, and `number`, `boolean`, `text`, `date`, `id`, `index`, `ignored` or `other`.
    pub columns: Vec<(String, &'static str)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Numbers(Mark),
    Booleans,
    Text,
}

impl Reading {
    /// NaN for a missing value.
    pub fn value(self, text: &str) -> Result<f64, &'static str> {
        match self {
            _ if is_missing(text) || text == "None" => Ok(f64::NAN),
            Self::Numbers(mark) => token::number(text, mark),
            _ => token::boolean(text).ok_or("is neither true nor false"),
        }
    }
}

/// A text as it is spelled, how often it occurs, and in which row first.
pub struct Spelling {
    pub text: String,
    pub count: usize,
    pub row: usize,
}

pub struct Column {
    pub heading: Heading,
    pub reading: Reading,
    /// A cell of text is its index here.
    pub spellings: Vec<Spelling>,
    cells_of: FxHashMap<Box<[u8]>, f64>,
    /// The first thing that is wrong, with its row.
    pub fault: Option<(usize, String)>,
    /// What it is, if that makes it no feature.
    pub unusable: Option<&'static str>,
}

impl Column {
    /// `guessed` stands unless the type is stated. A label keeps its words.
    pub fn new(heading: Heading, guessed: Reading, mark: Mark) -> Self {
        let reading = match (heading.stated, guessed) {
            (Some(Stated::Text), _) => Reading::Text,
            (Some(Stated::Numeric), Reading::Text) => Reading::Numbers(mark),
            (None, Reading::Booleans) if heading.role == Role::Label => Reading::Text,
            _ => guessed,
        };
        Self {
            heading,
            reading,
            spellings: Vec::new(),
            cells_of: FxHashMap::default(),
            fault: None,
            unusable: None,
        }
    }

    pub fn shown(&self) -> String {
        quoted(self.heading.name.as_bytes())
    }

    /// The cell for a field of text in `row`.
    pub fn intern(&mut self, field: &[u8], row: usize) -> Result<f64, String> {
        let cell = match self.cells_of.get(field) {
            Some(&cell) => cell,
            None if self.spellings.len() >= MAX_CATEGORIES => {
                return Err(format!(
                    "column {} is past the limit of {MAX_CATEGORIES} categories; if it holds ids, leave it out with --ignore",
                    self.shown()
                ));
            }
            None => {
                let text = decode(field).into_owned();
                let cell = if is_missing(&text) { f64::NAN } else { self.spellings.len() as f64 };
                self.spellings.extend((!cell.is_nan()).then_some(Spelling { text, count: 0, row }));
                self.cells_of.insert(field.into(), cell);
                cell
            }
        };
        if !cell.is_nan() {
            self.spellings[cell as usize].count += 1;
        }
        Ok(cell)
    }

    pub fn note_field(&mut self, row: usize, text: &str, cause: &str) {
        let is_plain_typo = cause.starts_with("is n") && self.heading.stated.is_none();
        let hint = if is_plain_typo {
            "; correct it, or give --text if the column holds categories"
        } else {
            ""
        };
        let message =
            format!("{} in column {} {cause}{hint}", quoted(text.as_bytes()), self.shown());
        self.fault.get_or_insert((row, message));
    }

    pub fn refuse(&mut self, kind: &'static str, row: usize, cause: &str) {
        self.unusable = Some(kind);
        self.fault = Some((row, format!("column {} {cause}", self.shown())));
    }

    /// Looks at all that a column of text has held. Where that is mostly numbers after all, returns
    /// the number for each spelling.
    fn reconsider(&mut self, mark: Mark) -> Option<Vec<f64>> {
        let examined = || self.spellings.iter().step_by(self.spellings.len() / EXAMINED + 1);
        let by_count = Evidence::of(examined().map(|spelling| (&*spelling.text, spelling.count)));
        let by_kind = Evidence::of(examined().map(|spelling| (&*spelling.text, 1)));
        if let Some(evidence) =
            [by_count, by_kind].into_iter().find(|evidence| evidence.is_numeric())
        {
            self.reading = evidence.reading(mark);
            let spellings = std::mem::take(&mut self.spellings);
            let number = |Spelling { text, row, .. }: &Spelling| {
                self.reading
                    .value(text)
                    .map_err(|cause| self.note_field(*row, text, cause))
                    .unwrap_or(0.0)
            };
            return Some(spellings.iter().map(number).collect());
        }
        let first = self.spellings.first().filter(|_| self.heading.role == Role::Feature)?;
        let (row, example) = (first.row, quoted(first.text.as_bytes()));
        let mostly = |test: fn(&str) -> bool| {
            2 * examined().filter(|spelling| test(&spelling.text)).count() > examined().count()
        };
        let (distinct, rows) = (
            self.spellings.len(),
            self.spellings.iter().map(|spelling| spelling.count).sum::<usize>(),
        );
        let (kind, cause) = if mostly(token::is_date) {
            ("date", format!("holds dates or times, such as {example}; turn it into numbers"))
        } else if mostly(token::is_amount) {
            (
                "other",
                format!("holds numbers with a unit or a sign, such as {example}; take that off"),
            )
        } else if looks_like_ids(&self.spellings, rows) {
            (
                "id",
                format!(
                    "has {distinct} different values in {rows} rows, so it looks like ids or free text; each would be a feature. Group them"
                ),
            )
        } else {
            return None;
        };
        self.refuse(
            kind,
            row,
            &format!(
                "{cause}, leave it out with --ignore, or give --text to make each value a category"
            ),
        );
        None
    }

    fn kind(&self) -> &'static str {
        match (self.heading.role, self.reading) {
            (Role::Index, _) => "index",
            (Role::Ignored, _) => "ignored",
            (_, Reading::Numbers(_)) => self.unusable.unwrap_or("number"),
            (_, Reading::Booleans) => "boolean",
            (_, Reading::Text) => self.unusable.unwrap_or("text"),
        }
    }
}

/// Whether most rows have a value of their own. A handful of rows proves nothing.
fn looks_like_ids(spellings: &[Spelling], rows: usize) -> bool {
    let distinct = || {
        spellings
            .iter()
            .map(|spelling| token::fold(&spelling.text))
            .collect::<rustc_hash::FxHashSet<_>>()
            .len()
    };
    2 * spellings.len() > rows
        && matches!(distinct(), count if (count >= 16 && 2 * count > rows) || (count >= 6 && count == rows))
}

pub struct Sheet {
    pub name: String,
    pub guesses: Guesses,
    pub columns: Vec<Column>,
    /// Row after row, those of the columns in use. A missing value is NaN.
    pub cells: Vec<f64>,
    /// Each row's line; in Parquet, its number.
    pub lines: Vec<u64>,
    /// Of the file as a whole.
    pub mark: Mark,
}

impl Sheet {
    pub fn error(&self, row: usize, cause: String) -> Error {
        match self.lines.get(row) {
            Some(number) if self.guesses.form == "parquet" => {
                Error::new(&self.name, None, format!("in row {number}, {cause}"))
            }
            line => Error::new(&self.name, line.copied(), cause),
        }
    }

    /// Settles the types, and keeps only the columns in use.
    pub fn conclude(&mut self) -> Result<Guesses, Error> {
        if self.lines.is_empty() {
            return Err(Error::new(&self.name, None, "the table has no rows"));
        }
        let width = self.cells.len() / self.lines.len();
        for (place, column) in
            self.columns.iter_mut().filter(|column| column.heading.is_used()).enumerate()
        {
            let is_open = column.reading == Reading::Text
                && column.heading.stated.is_none()
                && column.unusable.is_none();
            if let Some(numbers) = is_open.then(|| column.reconsider(self.mark)).flatten() {
                let cells = self.cells[place..].iter_mut().step_by(width);
                cells
                    .filter(|cell| !cell.is_nan())
                    .for_each(|cell| *cell = numbers[*cell as usize]);
            }
        }
        let mut guesses = self.guesses.clone();
        guesses.columns = self
            .columns
            .iter()
            .map(|column| (column.heading.name.clone(), column.kind()))
            .collect();
        let mut texts = self.columns.iter().flat_map(|column| column.cells_of.keys());
        if guesses.encoding == Some("UTF-8") && texts.any(|field| str::from_utf8(field).is_err()) {
            guesses.encoding = Some(encoding_rs::WINDOWS_1252.name());
        }
        self.columns.retain(|column| column.heading.is_used());
        Ok(guesses)
    }
}
