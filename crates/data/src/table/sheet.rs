//! The second step begins: a table's cells under its reading, which nothing here questions.

use rustc_hash::FxHashMap;

use super::lexicon::{Gap, Lexicon, decode};
use super::reading::{ColumnReading, Kind};
use super::token::{self, Amount};

/// The columns in use. A gap is NaN, and a cell of text the index of its spelling.
#[derive(Default)]
pub struct Sheet {
    /// Row after row.
    pub cells: Vec<f64>,
    /// One for each column; empty for numbers.
    pub spellings: Vec<Spellings>,
    /// Each row's line; in a typed table, its number.
    pub lines: Vec<u64>,
    /// For each column that is kept, its name and its fields as they are written.
    pub kept: Vec<(String, Vec<String>)>,
}

impl Sheet {
    pub fn width(&self) -> usize {
        self.spellings.len()
    }

    pub fn row(&self, row: usize) -> &[f64] {
        &self.cells[row * self.width()..][..self.width()]
    }
}

/// The different fields of a column.
#[derive(Clone, Default)]
pub struct Spellings {
    pub texts: Vec<String>,
    cells: FxHashMap<Box<[u8]>, f64>,
}

impl Spellings {
    /// The cell of a field. `is_gap` is asked once for each spelling.
    #[inline]
    pub fn cell(&mut self, field: &[u8], is_gap: impl FnOnce(&str) -> bool) -> f64 {
        if let Some(&cell) = self.cells.get(field) {
            return cell;
        }
        let text = decode(field);
        let cell = if is_gap(&text) { f64::NAN } else { self.texts.len() as f64 };
        self.texts.extend((!cell.is_nan()).then(|| text.into_owned()));
        self.cells.insert(field.into(), cell);
        cell
    }
}

impl ColumnReading {
    pub(crate) fn is_gap(&self, text: &str, lexicon: &Lexicon) -> bool {
        lexicon
            .gap(text)
            .is_some_and(|gap| gap == Gap::Sure || self.kind != Kind::Text || self.dashes_are_gaps)
    }

    /// Without a mark there is no number that has one.
    pub(crate) fn mark(&self) -> char {
        self.decimal.unwrap_or('.')
    }

    /// The cell of a field in a column of numbers or booleans, unless it is not what the reading says.
    pub(crate) fn number(&self, text: &str, lexicon: &Lexicon) -> Option<f64> {
        if self.is_gap(text, lexicon) {
            return Some(f64::NAN);
        }
        let amount = || Amount::of(text)?.value(self.mark());
        token::number(text, self.mark()).or_else(|| token::boolean(text)).or_else(amount)
    }
}
