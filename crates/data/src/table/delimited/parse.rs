//! Delimited text to a sheet under its reading, on all threads. Splitting and converting the fields is
//! over a third of the CPU time of a fit to a CSV of numbers.

use rayon::prelude::*;

use super::pieces::{self, Halt, Piece};
use super::records::Syntax;
use crate::table::lexicon::{Lexicon, decode};
use crate::table::numeral::Numeral;
use crate::table::reading::{ColumnReading, Kind};
use crate::table::sheet::{Sheet, Spellings};
use crate::table::token::quick_number;
use crate::text::{Fault, Replay};

/// Where the rows are.
pub struct Body {
    pub syntax: Syntax,
    /// The lines above them.
    pub skipped: u64,
    pub rows: usize,
    /// Whether a record of empty fields is a row of missing values.
    pub keeps_blanks: bool,
    /// If so, a blank line of a lone column is one too, above the line of the last other row.
    pub last_line: u64,
    /// The places and the names of the columns whose fields are kept.
    pub kept: Vec<(usize, String)>,
}

/// The rows of one piece.
#[derive(Default)]
struct Parsed {
    cells: Vec<f64>,
    lines: Vec<u64>,
    /// The fields of text, one after another, and of each its cell and its end.
    bytes: Vec<u8>,
    texts: Vec<(usize, usize)>,
    /// Row after row.
    kept: Vec<String>,
}

struct Parser<'a> {
    body: &'a Body,
    /// The columns in use, each with its place in a record.
    columns: Vec<(usize, &'a ColumnReading)>,
    is_lone_column: bool,
    lexicon: &'a Lexicon,
}

pub fn sheet(
    text: &mut Replay,
    body: &Body,
    columns: &[ColumnReading],
    lexicon: &Lexicon,
) -> Result<Sheet, Halt> {
    let used: Vec<_> = columns.iter().enumerate().filter(|(_, column)| column.is_used()).collect();
    let mut sheet = Sheet {
        cells: Vec::with_capacity(body.rows * used.len()),
        spellings: vec![Spellings::default(); used.len()],
        lines: Vec::with_capacity(body.rows),
        kept: body.kept.iter().map(|(_, name)| (name.clone(), Vec::new())).collect(),
    };
    let parser = Parser { body, columns: used, is_lone_column: columns.len() == 1, lexicon };
    let mut fresh: Vec<Parsed> = Vec::new();
    // Those of the block before join the sheet while the next is parsed.
    let mut earlier: Vec<Parsed> = Vec::new();
    pieces::pass(text, body.syntax, body.skipped, |pieces| {
        fresh.resize_with(pieces.len(), Parsed::default);
        let parse = |(piece, parsed): (&Piece, &mut Parsed)| parser.parse(*piece, parsed);
        let mut append = || earlier.iter_mut().for_each(|parsed| parser.append(parsed, &mut sheet));
        let outcomes: Vec<_> = if pieces.len() <= 1 {
            append();
            pieces.iter().zip(&mut fresh).map(parse).collect()
        } else {
            rayon::join(append, || pieces.par_iter().zip(&mut fresh).map(parse).collect()).1
        };
        std::mem::swap(&mut fresh, &mut earlier);
        outcomes.into_iter().collect()
    })?;
    earlier.iter_mut().for_each(|parsed| parser.append(parsed, &mut sheet));
    if sheet.lines.len() < body.rows {
        return Err(Halt::Fault((sheet.lines.last().map_or(1, |line| line + 1), CHANGED.into())));
    }
    Ok(sheet)
}

const CHANGED: &str = "the file changed while it was read";

impl Parser<'_> {
    fn parse(&self, (before, text): Piece, parsed: &mut Parsed) -> Result<(), Fault> {
        let Parsed { cells, lines, bytes, texts, kept } = parsed;
        cells.clear();
        lines.clear();
        bytes.clear();
        texts.clear();
        let is_quick = self.lexicon.trusts_numerals();
        self.body.syntax.visit(before, text, |record| {
            let is_between_rows = self.is_lone_column && record.line < self.body.last_line;
            let may_be_row = self.body.keeps_blanks && (!record.is_blank_line() || is_between_rows);
            if record.is_blank() && !may_be_row {
                return Ok(());
            }
            for &(place, column) in &self.columns {
                let is_in_mark = |numeral: &Numeral| {
                    (numeral.mark == 0) | (char::from(numeral.mark) == column.mark())
                };
                let cell = if column.kind == Kind::Text {
                    bytes.extend_from_slice(record.field(place));
                    texts.push((cells.len(), bytes.len()));
                    f64::NAN
                } else if is_quick && let Some(numeral) = record.numeral(place).filter(is_in_mark) {
                    numeral.value
                } else {
                    self.unusual_number(record.field(place), column).ok_or(CHANGED)?
                };
                cells.push(cell);
            }
            let fields = self.body.kept.iter().map(|&(place, _)| record.field(place));
            kept.extend(fields.map(|field| decode(field).into()));
            lines.push(record.line);
            Ok(())
        })
    }

    fn unusual_number(&self, field: &[u8], column: &ColumnReading) -> Option<f64> {
        let long =
            self.lexicon.trusts_numerals().then(|| quick_number(field, column.mark())).flatten();
        long.or_else(|| column.number(&decode(field), self.lexicon))
    }

    fn append(&self, parsed: &mut Parsed, sheet: &mut Sheet) {
        let mut start = 0;
        for &(cell, end) in &parsed.texts {
            let place = cell % self.columns.len();
            let is_missing = |text: &str| self.columns[place].1.is_missing(text, self.lexicon);
            parsed.cells[cell] = sheet.spellings[place].cell(&parsed.bytes[start..end], is_missing);
            start = end;
        }
        sheet.cells.extend_from_slice(&parsed.cells);
        sheet.lines.extend_from_slice(&parsed.lines);
        for (index, field) in parsed.kept.drain(..).enumerate() {
            sheet.kept[index % self.body.kept.len()].1.push(field);
        }
    }
}
