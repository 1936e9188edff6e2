//! Collects parsed lines into a data set.

use std::path::Path;
use std::sync::Arc;

use crate::content::Content;
use crate::text::{self, Text, quoted};
use crate::{Dataset, Error, IndexBase, diagnose, grammar};

/// Reads a file, or standard input for `-`. Indices count from 0 if an index 0 occurs, and
/// otherwise from 1.
pub fn read(path: impl AsRef<Path>) -> Result<Dataset, Error> {
    read_with_base(path, None)
}

/// As [`read`], but a given `base` overrides the guess.
pub fn read_with_base(path: impl AsRef<Path>, base: Option<IndexBase>) -> Result<Dataset, Error> {
    collect(Text::open(path.as_ref())?, base)
}

/// As [`read`], from memory.
pub fn parse(bytes: &[u8]) -> Result<Dataset, Error> {
    collect(Text::new("input", bytes)?, None)
}

fn collect(text: Text, base: Option<IndexBase>) -> Result<Dataset, Error> {
    let mut data = Content::empty(text.name());
    text.for_each_line(|number, line| {
        if append(&mut data, number, line, base)? {
            return Ok(());
        }
        match text::plain(line) {
            Some(plain) if append(&mut data, number, &plain, base)? => Ok(()),
            plain => Err(diagnose::explain(plain.as_deref().unwrap_or(line))),
        }
    })?;
    Ok(Dataset(Arc::new(data.finish(base)?)))
}

/// Adds the line's row, if it has one, and tells whether the line follows the grammar.
#[inline]
fn append(
    data: &mut Content,
    number: u64,
    line: &[u8],
    base: Option<IndexBase>,
) -> Result<bool, String> {
    let mut row = data.begin_row();
    let Ok((_, label)) = grammar::line(line, |index, value| row.push(index, value)) else {
        row.discard();
        return Ok(false);
    };
    let Some(label) = label else { return Ok(true) };
    let last_token_with = |index: u32| {
        let has_index =
            |token: &&[u8]| grammar::entry(token).is_ok_and(|(_, entry)| entry.0 == index);
        let mut tokens = line.split(|&byte| grammar::is_space(byte));
        quoted(tokens.rfind(has_index).unwrap_or(line))
    };
    row.finish(label, number)
        .map_err(|index| format!("{} is a duplicate of index {index}", last_token_with(index)))?;
    if base == Some(IndexBase::One) && data.has_index_zero() {
        return Err(format!("{} has index 0, but the indices count from 1", last_token_with(0)));
    }
    Ok(true)
}
