//! Tables whose columns have types and nulls of their own, and are read one at a time.

use super::Request;
use super::decide::Findings;
use super::lexicon::{Lexicon, decode};
use super::reading::{Kind, Reading, Role};
use super::roles::{self, Heading, Names};
use super::sheet::{Sheet, Spellings};
use super::tally::Tally;
use super::token::EXACT;
use crate::{Error, Survey};

/// 16 GiB of numbers, as for text.
const MAX_CELLS: usize = 1 << 31;

/// One value of a column.
#[derive(Clone, Copy)]
pub enum Datum<'a> {
    Null,
    /// NaN is a missing value.
    Float(f64),
    /// It keeps all its digits as text.
    #[cfg_attr(
        not(feature = "parquet"),
        expect(dead_code, reason = "only Parquet has such columns")
    )]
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

pub fn read(columns: &impl Columns, request: &Request) -> Result<Survey, Error> {
    let mut table = Typed { columns, loaded: Vec::new(), sheet: Sheet::default() };
    let findings = table.survey(request).map_err(|cause| request.error(None, cause))?;
    super::read(findings, request, |reading, _| Ok(table.into_sheet(reading, &request.lexicon)))
}

/// Decoding is slow, so the survey keeps the cells: numbers as they are, and all else by its spelling.
struct Typed<'a, C> {
    columns: &'a C,
    /// The columns that were loaded, and whether each is by its spellings.
    loaded: Vec<(usize, bool)>,
    sheet: Sheet,
}

impl<C: Columns> Typed<'_, C> {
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
                // A NaN from elsewhere may carry bits that here would mean a word.
                let is_missing = number.is_nan() || lexicon.is_missing_number(number);
                let number = if is_missing { f64::NAN } else { number };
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

    /// Whether it has whole numbers with more digits than an f64.
    fn has_long_numbers(&self, column: usize) -> bool {
        let mut largest = 0;
        // A column that cannot be read says so when it is loaded.
        let _ = self.columns.visit(column, &mut |cell| {
            if let Datum::Whole(number) = cell {
                largest = number.unsigned_abs().max(largest);
            }
        });
        largest as f64 >= EXACT
    }

    fn survey(&mut self, request: &Request) -> Result<Findings, String> {
        let mut headings = self.columns.headings();
        roles::distinguish(&mut headings);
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
        let is_spelled = |column: usize, heading: &Heading| {
            let is_class = heading.role == Role::Label && !request.options.label_is_number;
            heading.declared != Some(Kind::Number)
                || heading.stated == Some(Kind::Text)
                || (is_class && self.has_long_numbers(column))
        };
        let columns = headings.iter().enumerate();
        let used = columns.filter(|(_, heading)| heading.is_used() && is_readable(heading));
        self.loaded = used.map(|(column, heading)| (column, is_spelled(column, heading))).collect();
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

    fn into_sheet(mut self, reading: &Reading, lexicon: &Lexicon) -> Sheet {
        let width = self.loaded.len();
        let mut staying = Vec::new();
        for (place, &(column, is_spelled)) in self.loaded.iter().enumerate() {
            let column = &reading.columns[column];
            if column.role == Role::LeftOut {
                continue;
            }
            staying.push(place);
            let number = |text: &str| column.number(text, lexicon).unwrap_or(f64::NAN);
            let cells = self.sheet.cells.iter_mut().skip(place).step_by(width);
            if is_spelled {
                let cell = |(index, text): (usize, &String)| match column.kind {
                    Kind::Text if column.is_missing(text, lexicon) => f64::NAN,
                    Kind::Text => index as f64,
                    _ => number(text),
                };
                let texts = self.sheet.spellings[place].texts.iter();
                let of_spellings: Vec<f64> = texts.enumerate().map(cell).collect();
                cells.for_each(|cell| *cell = of_spellings[*cell as usize]);
            } else if !column.words.is_empty() {
                for cell in cells.filter(|cell| cell.is_infinite()) {
                    *cell = number(&cell.to_string());
                }
            }
        }
        self.sheet.lines = (1..=self.columns.rows() as u64).collect();
        self.sheet.retain(&staying);
        self.sheet
    }
}
