//! The LIBSVM format: one row a line, `label index:value index:value …`.
//!
//! Large texts are parsed in pieces, on all threads.

mod diagnose;
mod grammar;

use std::path::Path;

use rayon::prelude::*;

pub(crate) use self::grammar::plain_number;
use crate::classes::MAX_SPELLINGS;
use crate::content::Content;
use crate::table::EXACT;
use crate::text::{self, Fault, Text, quoted};
use crate::{Dataset, Error, ErrorKind, IndexBase};

/// Few and small, so that their memory is used again and again.
const PIECE_BYTES: usize = 64 << 10;

/// Reads a file, or standard input for `-`. Indices count from 0 if an index 0 occurs, and
/// otherwise from 1. [`open`](crate::open) can be told the base.
pub fn read(path: impl AsRef<Path>) -> Result<Dataset, Error> {
    labelled(Text::open(path.as_ref())?, None)
}

pub(crate) fn labelled(text: Text, base: Option<IndexBase>) -> Result<Dataset, Error> {
    Reader { base, needs_labels: true, notes_spellings: true }.collect(text)
}

/// Rows may lack their labels, which then read as 0.
pub(crate) fn for_prediction(text: Text, base: Option<IndexBase>) -> Result<Dataset, Error> {
    let data = Reader { base, needs_labels: false, notes_spellings: false }.collect(text)?;
    if let Some(line) = data.content.first_blank.filter(|_| !data.has_labels()) {
        let name = data.name();
        tracing::warn!(
            "{name}, line {line}: a blank line is no row; write `1:0` for a row of zeros"
        );
    }
    Ok(data)
}

/// As [`read`], from memory.
pub fn parse(bytes: &[u8]) -> Result<Dataset, Error> {
    labelled(Text::new("input", bytes)?, None)
}

/// What is wrong with a line.
type Cause = (ErrorKind, String);

#[derive(Clone, Copy)]
struct Reader {
    base: Option<IndexBase>,
    needs_labels: bool,
    notes_spellings: bool,
}

impl Reader {
    fn collect(mut self, text: Text) -> Result<Dataset, Error> {
        let mut data = Content::empty(text.name());
        let mut pieces: Vec<Content> = Vec::new();
        text.for_each_block(text::block_bytes(PIECE_BYTES), |before, block| {
            let texts = text::split(block, PIECE_BYTES);
            pieces.resize_with(texts.len().max(pieces.len()), || Content::empty(""));
            let counts: Vec<_> = match texts[..] {
                // A small file starts no threads.
                [only] => vec![self.parse(only, &mut pieces[0])],
                _ => texts.par_iter().zip(&mut pieces).map(|(a, b)| self.parse(a, b)).collect(),
            };
            let mut lines = before;
            for (count, piece) in counts.into_iter().zip(&pieces) {
                let count = count.map_err(|(line, (kind, cause))| {
                    Error::of_kind(kind, &data.name, Some(lines + line), cause)
                })?;
                data.append(piece, lines);
                lines += count;
            }
            self.notes_spellings &= data.spellings.len() < MAX_SPELLINGS;
            Ok(lines - before)
        })?;
        Ok(Dataset::new(data.finish(self.base)?))
    }

    /// Replaces `data` with the rows of `piece`, and returns its number of lines.
    fn parse(self, piece: &[u8], data: &mut Content) -> Result<u64, Fault<Cause>> {
        data.clear();
        text::visit_lines(0, piece, |number, line| {
            if self.append(data, number, line)? {
                return Ok(());
            }
            match text::plain(line) {
                Some(plain) if self.append(data, number, &plain)? => Ok(()),
                plain => {
                    let line = plain.as_deref().unwrap_or(line);
                    Err((ErrorKind::Content, diagnose::explain(line, self.needs_labels)))
                }
            }
        })
    }

    /// Adds the line's row, if it has one, and tells whether the line follows the grammar.
    #[inline]
    fn append(self, data: &mut Content, number: u64, line: &[u8]) -> Result<bool, Cause> {
        let mut row = data.begin_row();
        let visit = |index, value| row.push(index, value);
        let Ok((_, start)) = grammar::line(line, self.needs_labels, visit) else {
            row.discard();
            return Ok(false);
        };
        let label = match start {
            grammar::Start::Label(label) => Some(label),
            grammar::Start::Entry => None,
            grammar::Start::Nothing if line.contains(&b'#') => return Ok(true),
            grammar::Start::Nothing => {
                data.first_blank.get_or_insert(number);
                return Ok(true);
            }
        };
        let last_token_with = |index: u32| {
            let has_index =
                |token: &&[u8]| grammar::entry(token).is_ok_and(|(_, entry)| entry.0 == index);
            let mut tokens = line.split(|&byte| grammar::is_space(byte));
            quoted(tokens.rfind(has_index).unwrap_or(line))
        };
        row.finish(label.unwrap_or(0.0)).map_err(|index| {
            let hint = if label.is_none() { "; rows of `label:weight` are not read" } else { "" };
            let token = last_token_with(index);
            (ErrorKind::Content, format!("{token} is a duplicate of index {index}{hint}"))
        })?;
        match label {
            None => data.unlabelled.push(data.labels.len() - 1),
            Some(label) if self.notes_spellings => note_spelling(data, label, line),
            Some(_) => {}
        }
        if self.base == Some(IndexBase::One) && data.has_index_zero() {
            let cause = format!("{} has index 0, but the indices count from 1", last_token_with(0));
            return Err((ErrorKind::IndexZero, cause));
        }
        Ok(true)
    }
}

/// Keeps the label that `line` begins with, unless it is a whole number with a sign, as in most files.
#[inline]
fn note_spelling(data: &mut Content, label: f64, line: &[u8]) {
    let line = line.trim_ascii_start();
    let is_whole = label as i64 as f64 == label && label.abs() < EXACT;
    if is_whole && matches!(line, [b'+' | b'-', ..]) {
        return;
    }
    let token = line.split(|&byte| grammar::is_space(byte) || byte == b'#').next().unwrap_or(line);
    // `1.0` is printed as 1.
    if is_whole && !token.iter().all(u8::is_ascii_digit) {
        return;
    }
    let token = String::from_utf8_lossy(token);
    if !data.spellings.contains_key(token.as_ref()) {
        data.spellings.insert(token.into_owned(), label);
    }
}
