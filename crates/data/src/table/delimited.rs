//! Delimited text to a sheet. The first lines settle the types; the rest is parsed on all threads.

use csv::ByteRecord;
use rayon::prelude::*;

use super::dialect::{Dialect, Record};
use super::header::{self, Header};
use super::roles::{self, Heading, MAX_COLUMNS, Purpose, Role};
use super::sheet::{Column, Guesses, Reading, Sheet};
use super::sniff::{self, Evidence};
use super::token::{Mark, decode, quick_number};
use crate::text::{self, Fault, Text, quoted};
use crate::{Error, Options};

const MAX_FIELD_BYTES: usize = 1 << 20;
const SAMPLE_BYTES: usize = 64 << 10;
const SAMPLE_LINES: u64 = 30;
const PIECE_BYTES: usize = 128 << 10;

pub fn read(mut text: Text, options: &Options, purpose: Purpose) -> Result<Sheet, Error> {
    let (name, head) = (text.name().to_owned(), text.head(SAMPLE_BYTES, SAMPLE_LINES)?);
    let located = |(line, cause): Fault| Error::new(&name, Some(line), cause);
    if matches!(
        head.trim_ascii_start(),
        [b'{', b'"' | b'\n' | b'\r' | b' ', ..] | [b'[', b'{' | b'[' | b'\n' | b'\r', ..]
    ) {
        return Err(Error::new(
            &name,
            None,
            "this looks like JSON; save the table as CSV or Parquet",
        ));
    }
    let mut reader = Reader::new(&text, &head, options, purpose).map_err(located)?;
    text.for_each_block(text::block_bytes(PIECE_BYTES), |before, block| {
        reader.take(before, block)
    })?;
    append(&reader.parsed, &mut reader.sheet).map_err(located)?;
    if let Some(line) = reader.open_quote {
        return Err(located((line, "a quote opens here, and is never closed".into())));
    }
    Ok(reader.sheet)
}

struct Reader {
    sheet: Sheet,
    parser: Parser,
    pieces: Vec<Piece>,
    /// Those of the block before, which join the sheet while the next is parsed.
    parsed: Vec<Piece>,
    /// The lines from a record on whose quote is still open, and the line of that quote.
    held: Vec<u8>,
    open_quote: Option<u64>,
    /// The lines above the data that have yet to be passed.
    preamble: u64,
}

struct Parser {
    dialect: Dialect,
    /// `None` for a column that is not in use.
    readings: Vec<Option<Reading>>,
    names: Vec<String>,
    /// Those after these have no name and no content, and may be cut off.
    needed: usize,
}

/// Some rows. Their lines count from the piece's start.
#[derive(Default)]
struct Piece {
    lines_before: u64,
    cells: Vec<f64>,
    lines: Vec<u64>,
    /// The fields of text, one after another, and of each its cell, its column and its end.
    bytes: Vec<u8>,
    texts: Vec<(usize, usize, usize)>,
    /// The row, the column, the field and what is wrong, for the first in each column.
    faults: Vec<(usize, usize, String, &'static str)>,
}

impl Reader {
    fn new(text: &Text, head: &[u8], options: &Options, purpose: Purpose) -> Result<Self, Fault> {
        let dialect = sniff::dialect(head, options);
        let first_line = text::split(head, 0)[0];
        if dialect.separator != b' '
            && memchr::memchr_iter(dialect.separator, first_line).count() > 2 * MAX_COLUMNS
        {
            return Err((1, format!("the columns are past the limit of {MAX_COLUMNS}")));
        }
        let mut records = dialect.records(head);
        let has_declaration = sniff::declared_separator(head).is_some();
        records.retain(|record| !has_declaration || record.line > 1);
        let schema = purpose.schema().into_iter();
        let known = schema.flat_map(|schema| {
            schema.numeric.iter().chain(schema.text.iter().map(|column| &column.name))
        });
        let known: Vec<&str> = options.label.iter().chain(known).map(String::as_str).collect();
        let header = header::find(&records, options, &known)?;
        let rows = &records[header.first_row..];

        let field = |column: usize| {
            rows.iter().filter_map(move |row| Some((row.fields.get(column)?.as_str(), 1)))
        };
        let evidence: Vec<Evidence> =
            (0..header.names.len()).map(|column| Evidence::of(field(column))).collect();
        let mut headings = headings(&header, rows);
        let needed = headings
            .iter()
            .rposition(|heading| heading.role != Role::Ignored)
            .map_or(0, |last| last + 1);
        roles::assign(&mut headings, options, purpose)
            .map_err(|cause| (header.line.unwrap_or(1), cause))?;

        // Where Excel writes semicolons or UTF-16, a point may well set off thousands.
        let is_doubtful = dialect.separator == b';' || text.encoding().starts_with("UTF-16");
        let stated =
            options.decimal.map(|mark| if mark == b',' { Mark::Comma } else { Mark::Point });
        let mark = stated.unwrap_or_else(|| {
            sniff::common_mark(
                &evidence,
                if is_doubtful { Mark::Unknown } else { Mark::LikelyPoint },
            )
        });
        let column = |(heading, evidence): (Heading, &Evidence)| match evidence.reading(mark) {
            Reading::Numbers(_) if stated.is_some() => {
                Column::new(heading, Reading::Numbers(mark), mark)
            }
            reading => Column::new(heading, reading, mark),
        };
        let columns: Vec<Column> = headings.into_iter().zip(&evidence).map(column).collect();
        let is_legacy = text.encoding() == "UTF-8" && str::from_utf8(head).is_err();
        if is_legacy && options.encoding.is_none() {
            tracing::info!(
                "{} is not UTF-8, so it is read as Windows-1252; give the encoding if it is another",
                text.name()
            );
        }
        let guesses = Guesses {
            form: "delimited",
            encoding: Some(if is_legacy {
                encoding_rs::WINDOWS_1252.name()
            } else {
                text.encoding()
            }),
            separator: Some(dialect.separator.into()),
            quote: Some(dialect.quote.into()),
            decimal: (mark != Mark::Unknown).then_some(if mark == Mark::Comma { ',' } else { '.' }),
            header: header.line,
            columns: Vec::new(),
        };
        let readings = columns
            .iter()
            .map(|column| column.heading.is_used().then_some(column.reading))
            .collect();
        Ok(Self {
            parser: Parser {
                dialect,
                readings,
                names: columns.iter().map(Column::shown).collect(),
                needed,
            },
            sheet: Sheet {
                name: text.name().into(),
                guesses,
                columns,
                cells: Vec::new(),
                lines: Vec::new(),
                mark,
            },
            pieces: Vec::new(),
            parsed: Vec::new(),
            held: Vec::new(),
            open_quote: None,
            preamble: records[..header.first_row]
                .last()
                .map_or(has_declaration.into(), |record| record.line),
        })
    }

    /// Takes whole lines, and returns how many are done with.
    fn take(&mut self, before: u64, block: &[u8]) -> Result<u64, Fault> {
        let (skipped, block) = text::skip_lines(block, self.preamble);
        self.preamble -= skipped;
        let mut joined = std::mem::take(&mut self.held);
        if !joined.is_empty() {
            joined.extend_from_slice(block);
        }
        let block = if joined.is_empty() { block } else { &joined };
        let (texts, open) = self.parser.dialect.cut(block, PIECE_BYTES);
        self.pieces.resize_with(texts.len(), Piece::default);
        let parse = |(text, piece): (&&[u8], &mut Piece)| self.parser.parse(text, piece);
        let mut append_parsed = || append(&self.parsed, &mut self.sheet);
        let (appended, counts): (_, Vec<_>) = match &texts[..] {
            // A small file starts no threads.
            [] | [_] => (append_parsed(), texts.iter().zip(&mut self.pieces).map(parse).collect()),
            _ => rayon::join(append_parsed, || {
                texts.par_iter().zip(&mut self.pieces).map(parse).collect()
            }),
        };
        appended?;
        let mut lines = before + skipped;
        for (count, piece) in counts.into_iter().zip(&mut self.pieces) {
            let count = count.map_err(|(line, cause)| (lines + line, cause))?;
            (piece.lines_before, lines) = (lines, lines + count);
        }
        std::mem::swap(&mut self.pieces, &mut self.parsed);

        let done: usize = texts.iter().map(|text| text.len()).sum();
        self.held = block[done..].to_vec();
        self.open_quote =
            open.map(|open| lines + text::skip_lines(&block[done..=open], u64::MAX).0);
        if let (Some(open), Some(line)) = (open, self.open_quote)
            && block.len() - open > MAX_FIELD_BYTES
        {
            return Err((
                line,
                "a quote opens here, and its field is past the limit of 1 MiB; is it never closed?"
                    .into(),
            ));
        }
        Ok(lines - before)
    }
}

fn headings(header: &Header, rows: &[Record]) -> Vec<Heading> {
    let is_void = |column: usize| {
        header.names[column].is_empty()
            && !rows.is_empty()
            && rows.iter().all(|row| row.fields.get(column).is_none_or(String::is_empty))
    };
    let first = (0..header.names.len()).find(|&column| !is_void(column));
    let heading = |(column, name): (usize, &String)| {
        let is_index = header.line.is_some()
            && Some(column) == first
            && ["", "Unnamed: 0", "rownames"].contains(&name.as_str());
        let role = match () {
            () if is_void(column) => Role::Ignored,
            () if is_index => Role::Index,
            // What pandas makes of an index that it read back and saved again.
            () if name.starts_with("Unnamed: 0") => Role::Index,
            () => Role::Feature,
        };
        Heading {
            name: if name.is_empty() { (column + 1).to_string() } else { name.clone() },
            role,
            stated: None,
        }
    };
    header.names.iter().enumerate().map(heading).collect()
}

impl Parser {
    /// Replaces `piece` with the rows of `text`, and returns its number of lines.
    fn parse(&self, text: &[u8], piece: &mut Piece) -> Result<u64, Fault> {
        let mut cells = std::mem::take(&mut piece.cells);
        cells.clear();
        *piece = Piece { cells, ..Piece::default() };
        let Piece { cells, lines, bytes, texts, faults, .. } = piece;
        self.dialect.visit(text, |line, record| {
            self.require_shape(record)?;
            for (column, (field, reading)) in record.iter().zip(&self.readings).enumerate() {
                let cell = match *reading {
                    None => continue,
                    Some(Reading::Numbers(mark))
                        if let Some(number) = quick_number(field, mark) =>
                    {
                        number
                    }
                    Some(Reading::Text) => {
                        bytes.extend_from_slice(field);
                        texts.push((cells.len(), column, bytes.len()));
                        0.0
                    }
                    Some(reading) => reading.value(&decode(field)).unwrap_or_else(|cause| {
                        if faults.iter().all(|fault| fault.1 != column) {
                            faults.push((lines.len(), column, decode(field).into(), cause));
                        }
                        0.0
                    }),
                };
                cells.push(cell);
            }
            lines.push(line);
            Ok(())
        })
    }

    #[inline]
    fn require_shape(&self, record: &ByteRecord) -> Result<(), String> {
        let (found, needed) = (record.len(), self.needed);
        if record.as_slice().len() > MAX_FIELD_BYTES
            && let Some(column) = record.iter().position(|field| field.len() > MAX_FIELD_BYTES)
        {
            return Err(format!("field {} is past the limit of 1 MiB", column + 1));
        } else if found < needed {
            let name = &self.names[found];
            return Err(format!(
                "the row is short: it has {found} fields and not {needed}, so column {name} gets none"
            ));
        } else if found > needed
            && let Some(extra) =
                record.iter().skip(needed).find(|field| !field.trim_ascii().is_empty())
        {
            return Err(format!(
                "the row is long: it has {found} fields and not {needed}, so {} has no column; a field that holds the separator must be in quotes",
                quoted(extra)
            ));
        }
        Ok(())
    }
}

fn append(pieces: &[Piece], sheet: &mut Sheet) -> Result<(), Fault> {
    pieces.iter().try_for_each(|piece| piece.append_to(sheet))
}

impl Piece {
    fn append_to(&self, sheet: &mut Sheet) -> Result<(), Fault> {
        let (first_row, first_cell) = (sheet.lines.len(), sheet.cells.len());
        sheet.cells.extend_from_slice(&self.cells);
        sheet.lines.extend(self.lines.iter().map(|line| self.lines_before + line));
        let (width, mut start) = (self.cells.len() / self.lines.len().max(1), 0);
        for &(cell, column, end) in &self.texts {
            let (field, row) =
                (&self.bytes[std::mem::replace(&mut start, end)..end], first_row + cell / width);
            sheet.cells[first_cell + cell] = sheet.columns[column]
                .intern(field, row)
                .map_err(|cause| (sheet.lines[row], cause))?;
        }
        for (row, column, field, cause) in &self.faults {
            sheet.columns[*column].note_field(first_row + row, field, cause);
        }
        Ok(())
    }
}
