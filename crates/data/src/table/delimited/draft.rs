//! The numbers that a survey comes across, kept so that a table of little else is read only once.

use crate::libsvm::plain_number;
use crate::table::lexicon::{Lexicon, decode};
use crate::table::numeral::Numeral;
use crate::table::reading::{ColumnReading, Kind};
use crate::table::sheet::{Sheet, Spellings};
use crate::table::tally::Tally;

/// A field that is no number takes three times the memory of one that is. So there may be one in this many.
const CELLS_FOR_EACH_OTHER: usize = 16;

#[derive(Clone, Default)]
pub struct Draft {
    /// Of all columns, row after row. A number's own mark is taken as the decimal one.
    cells: Vec<f64>,
    lines: Vec<u64>,
    /// The other fields, one after another, and of each its cell and its end.
    bytes: Vec<u8>,
    others: Vec<(usize, usize)>,
}

impl Draft {
    #[inline(always)]
    pub fn push<'a>(&mut self, numeral: Option<Numeral>, field: impl Fn() -> &'a [u8]) {
        let cell = numeral.map_or_else(|| self.unusual_cell(field()), |numeral| numeral.value);
        self.cells.push(cell);
    }

    fn unusual_cell(&mut self, field: &[u8]) -> f64 {
        let number = plain_number(field).filter(|number| number.is_finite());
        if number.is_none() && !field.is_empty() {
            self.bytes.extend_from_slice(field);
            self.others.push((self.cells.len(), self.bytes.len()));
        }
        number.unwrap_or(f64::NAN)
    }

    pub fn close_row(&mut self, line: u64) {
        self.lines.push(line);
    }

    /// Empties `later`, which keeps its memory.
    pub fn append(&mut self, later: &mut Self) {
        let moved = |(cell, end)| (self.cells.len() + cell, self.bytes.len() + end);
        self.others.extend(later.others.drain(..).map(moved));
        self.cells.append(&mut later.cells);
        self.lines.append(&mut later.lines);
        self.bytes.append(&mut later.bytes);
    }

    pub fn is_worth_keeping(&self) -> bool {
        CELLS_FOR_EACH_OTHER * self.others.len() <= self.cells.len()
            && self.bytes.len() <= self.cells.len()
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    /// The sheet that parsing would give, unless the reading takes some number for something else.
    pub fn into_sheet(
        self,
        columns: &[ColumnReading],
        tallies: &[Tally],
        lexicon: &Lexicon,
    ) -> Option<Sheet> {
        let Self { mut cells, lines, bytes, others } = self;
        let used: Vec<usize> = (0..columns.len()).filter(|&at| columns[at].is_used()).collect();
        if !(lexicon.trusts_numerals() && used.iter().all(|&at| suits(&columns[at], &tallies[at])))
        {
            return None;
        }

        let mut spellings = vec![Spellings::default(); columns.len()];
        let mut start = 0;
        for (cell, end) in others {
            let field = &bytes[std::mem::replace(&mut start, end)..end];
            let place = cell % columns.len();
            let column = &columns[place];
            cells[cell] = match column.kind {
                _ if !column.is_used() => continue,
                Kind::Text => spellings[place].cell(field, |text| column.is_missing(text, lexicon)),
                _ => column.number(&decode(field), lexicon)?,
            };
        }
        let mut sheet = Sheet { cells, spellings, lines, kept: Vec::new() };
        sheet.retain(&used);
        Some(sheet)
    }
}

/// Whether a column's reading takes each number in its `tally` as the draft did.
fn suits(column: &ColumnReading, tally: &Tally) -> bool {
    match (column.kind, column.mark()) {
        (Kind::Text, _) => tally.numbers.count == 0,
        (_, ',') => tally.points.count + tally.doubtful_points.count == 0,
        _ => tally.commas.count + tally.doubtful_commas.count == 0,
    }
}
