//! The second step begins: a table's cells under its reading, which nothing here questions.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::lexicon::{Lexicon, Missing, decode};
use super::reading::{ColumnReading, Kind};
use super::token::{self, Amount};
use crate::mean::Ranges;

/// The rows of one task. It is fixed, so that no bit depends on the threads.
pub const STRIPE: usize = 8192;

/// The columns in use. A missing value is NaN, a word among numbers [another NaN](word_cell), and a
/// cell of text the index of its spelling.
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

    pub fn column(&self, place: usize) -> impl Iterator<Item = f64> + Clone {
        self.cells.iter().copied().skip(place).step_by(self.width())
    }

    /// Those of all its columns.
    pub fn ranges(&self) -> Ranges {
        let width = self.width().max(1);
        let of_stripe = |cells: &[f64]| {
            let mut ranges = Ranges::new(width);
            cells.chunks_exact(width).for_each(|row| ranges.add(row));
            ranges
        };
        // A small table starts no threads.
        if self.lines.len() <= STRIPE {
            return of_stripe(&self.cells);
        }
        let stripes = self.cells.par_chunks(STRIPE * width).map(of_stripe);
        stripes.reduce(|| Ranges::new(width), Ranges::merge)
    }

    /// Keeps only these rising `places`.
    pub fn retain(&mut self, places: &[usize]) {
        let width = self.width();
        if places.len() == width {
            return;
        }
        for row in 0..self.lines.len() {
            for (to, from) in places.iter().enumerate() {
                self.cells[row * places.len() + to] = self.cells[row * width + from];
            }
        }
        self.cells.truncate(self.lines.len() * places.len());
        self.spellings = places.iter().map(|&at| std::mem::take(&mut self.spellings[at])).collect();
    }
}

/// The cell of the word with this index among its column's: a NaN that carries it, counted from 1.
pub fn word_cell(index: usize) -> f64 {
    f64::from_bits(f64::NAN.to_bits() | (index as u64 + 1))
}

/// What a NaN carries: 0 for a missing value, and otherwise the number of its word.
#[inline(always)]
pub fn word_number(cell: f64) -> usize {
    usize::from(cell.to_bits() as u16)
}

pub fn is_missing(cell: f64) -> bool {
    cell.is_nan() && word_number(cell) == 0
}

/// The different fields of a column.
#[derive(Clone, Default)]
pub struct Spellings {
    pub texts: Vec<String>,
    cells: FxHashMap<Box<[u8]>, f64>,
}

impl Spellings {
    /// The cell of a field. `is_missing` is asked once for each spelling.
    #[inline]
    pub fn cell(&mut self, field: &[u8], is_missing: impl FnOnce(&str) -> bool) -> f64 {
        if let Some(&cell) = self.cells.get(field) {
            return cell;
        }
        let text = decode(field);
        let cell = if is_missing(&text) { f64::NAN } else { self.texts.len() as f64 };
        self.texts.extend((!cell.is_nan()).then(|| text.into_owned()));
        self.cells.insert(field.into(), cell);
        cell
    }
}

impl ColumnReading {
    pub(crate) fn is_missing(&self, text: &str, lexicon: &Lexicon) -> bool {
        lexicon.missing(text).is_some_and(|missing| {
            missing == Missing::Sure || self.kind != Kind::Text || self.dashes_are_gaps
        })
    }

    /// Without a mark there is no number that has one.
    pub(crate) fn mark(&self) -> char {
        self.decimal.unwrap_or('.')
    }

    /// The cell of a field in a column of numbers or booleans, unless it is not what the reading says.
    pub(crate) fn number(&self, text: &str, lexicon: &Lexicon) -> Option<f64> {
        if self.is_missing(text, lexicon) {
            let is_zero = self.dashes_are_zeros && matches!(text, "-" | "--" | "–" | "—");
            return Some(if is_zero { 0.0 } else { f64::NAN });
        }
        let word = || {
            let is_same = |word: &String| lexicon.key(word) == lexicon.key(text);
            let spelled = self.words.iter().position(|word| word == text);
            spelled.or_else(|| self.words.iter().position(is_same)).map(word_cell)
        };
        let amount = || Amount::of(text)?.value(self.mark());
        let plain = token::number(text, self.mark());
        plain.or_else(word).or_else(|| token::boolean(text)).or_else(amount)
    }
}
