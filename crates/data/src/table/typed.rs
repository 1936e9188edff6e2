//! Tables whose columns have types and nulls of their own, and are read one at a time.

use super::decide::Findings;
use super::lexicon::{Lexicon, decode};
use super::reading::{Kind, Reading, Role};
use super::roles::{self, Heading, Names, Stated};
use super::sheet::{Sheet, Spellings};
use super::tally::Tally;
use super::{Request, Table};
use crate::Error;

/// 16 GiB of numbers, as for text.
const MAX_CELLS: usize = 1 << 31;

/// One value of a column.
#[derive(Clone, Copy)]
pub enum Datum<'a> {
    Null,
    /// NaN is a gap.
    Float(f64),
    /// It keeps all its digits as text.
    Whole(i128),
    Text(&'a [u8]),
}

impl Datum<'_> {
    fn with_text<T>(self, take: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            Self::Null => take(b""),
            Self::Float(number) if number.is_nan() => take(b""),
            Self::Float(number) => take(number.to_string().as_bytes()),
            Self::Whole(number) => take(number.to_string().as_bytes()),
            Self::Text(text) => take(text),
        }
    }
}

pub trait Columns {
    /// Strings and booleans declare no kind, since their spellings decide.
    fn headings(&self) -> Vec<Heading>;
    fn rows(&self) -> usize;
    /// Shows `visit` each value of a column, or says why it cannot.
    fn visit(&self, column: usize, visit: &mut dyn FnMut(Datum)) -> Result<(), String>;
}

/// Decoding is slow, so the survey keeps the cells: numbers as they are, and all else by its spelling.
pub struct Typed<'a, C> {
    columns: &'a C,
    /// The columns that were loaded, and whether each is by its spellings.
    loaded: Vec<(usize, bool)>,
    sheet: Sheet,
}

impl<'a, C: Columns> Typed<'a, C> {
    pub fn new(columns: &'a C) -> Self {
        Self { columns, loaded: Vec::new(), sheet: Sheet::default() }
    }

    /// Fills one place of the sheet.
    fn load(&mut self, place: usize, lexicon: &Lexicon) -> Result<Tally, String> {
        let (column, is_spelled) = self.loaded[place];
        let width = self.loaded.len();
        let spellings = &mut self.sheet.spellings[place];
        let mut slots = self.sheet.cells.iter_mut().skip(place).step_by(width);
        let mut tally = if is_spelled { Tally::thorough() } else { Tally::default() };
        // How often each spelling occurs, and in which row first.
        let mut seen: Vec<(usize, u64)> = Vec::new();
        let mut row = 0;
        self.columns.visit(column, &mut |cell| {
            row += 1;
            let value = if is_spelled {
                let spelling = cell.with_text(|text| spellings.cell(text, |_| false));
                seen.resize(spellings.texts.len(), (0, row));
                seen[spelling as usize].0 += 1;
                spelling
            } else {
                let number = match cell {
                    Datum::Float(number) => number,
                    Datum::Whole(number) => number as f64,
                    Datum::Null | Datum::Text(_) => f64::NAN,
                };
                let number = if lexicon.is_missing_number(number) { f64::NAN } else { number };
                tally.add_number(number, row);
                number
            };
            if let Some(slot) = slots.next() {
                *slot = value;
            }
        })?;
        for (text, (count, row)) in spellings.texts.iter().zip(seen) {
            tally.add_text(text, count, row, lexicon);
        }
        Ok(tally)
    }

    fn try_survey(&mut self, request: &Request) -> Result<Findings, String> {
        let mut headings = self.columns.headings();
        let names = Names::of(&headings);
        for column in names.find_all(&request.options.keep, "to keep")? {
            let mut fields = Vec::new();
            let mut keep = |cell: Datum| fields.push(cell.with_text(|text| decode(text).into()));
            self.columns.visit(column, &mut keep)?;
            self.sheet.kept.push((headings[column].name.clone(), fields));
        }
        roles::assign(&mut headings, request.options, request.purpose)?;

        let is_readable =
            |heading: &Heading| !matches!(heading.declared, Some(Kind::Date | Kind::Other));
        let is_spelled = |heading: &Heading| {
            heading.declared != Some(Kind::Number) || heading.stated == Some(Stated::Text)
        };
        let used = headings
            .iter()
            .enumerate()
            .filter(|(_, heading)| heading.is_used() && is_readable(heading));
        self.loaded = used.map(|(column, heading)| (column, is_spelled(heading))).collect();
        let rows = self.columns.rows();
        let width = self.loaded.len();
        if rows.saturating_mul(width.max(1)) > MAX_CELLS
            || self.sheet.cells.try_reserve_exact(rows * width).is_err()
        {
            return Err(format!(
                "{rows} rows of {width} columns are past the memory, or the limit of {MAX_CELLS} cells"
            ));
        }
        self.sheet.cells.resize(rows * width, f64::NAN);
        self.sheet.spellings = vec![Spellings::default(); width];
        let mut tallies = vec![Tally::default(); headings.len()];
        for place in 0..width {
            tallies[self.loaded[place].0] = self.load(place, &request.lexicon)?;
        }
        Ok(Findings { dialect: None, headings, tallies, rows, repairs: Vec::new() })
    }
}

impl<C: Columns> Table for Typed<'_, C> {
    fn survey(&mut self, request: &Request) -> Result<Findings, Error> {
        self.try_survey(request).map_err(|cause| request.place.error(None, cause))
    }

    fn sheet(mut self, reading: &Reading, request: &Request) -> Result<Sheet, Error> {
        // For each column that stays: its place, and the cell of each spelling.
        let mut staying = Vec::new();
        let mut spellings = Vec::new();
        for (place, &(column, is_spelled)) in self.loaded.iter().enumerate() {
            let column = &reading.columns[column];
            if column.role == Role::LeftOut {
                continue;
            }
            let own = std::mem::take(&mut self.sheet.spellings[place]);
            let cell = |(index, text): (usize, &String)| match column.kind {
                _ if column.is_gap(text, &request.lexicon) => f64::NAN,
                Kind::Text => index as f64,
                _ => column.number(text, &request.lexicon).unwrap_or(f64::NAN),
            };
            let cells: Vec<f64> = own.texts.iter().enumerate().map(cell).collect();
            staying.push((place, is_spelled.then_some(cells)));
            spellings.push(own);
        }

        let rows = self.columns.rows();
        let cells = &mut self.sheet.cells;
        for row in 0..rows {
            for (index, (place, of_spellings)) in staying.iter().enumerate() {
                let cell = cells[row * self.loaded.len() + place];
                cells[row * staying.len() + index] =
                    of_spellings.as_ref().map_or(cell, |all| all[cell as usize]);
            }
        }
        cells.truncate(rows * staying.len());
        Ok(Sheet { spellings, lines: (1..=rows as u64).collect(), ..self.sheet })
    }
}
