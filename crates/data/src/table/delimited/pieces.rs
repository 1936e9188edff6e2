//! A text in pieces of whole records, for all threads, as often as it is asked for.

use super::records::{MAX_FIELD_BYTES, Syntax};
use crate::Error;
use crate::text::{self, Fault, Replay};

const PIECE_BYTES: usize = 128 << 10;

/// Whole records, and how many lines come before them.
pub type Piece<'a> = (u64, &'a [u8]);

/// Why a pass ended early.
pub enum Halt {
    /// The text does not agree with the syntax.
    Fault(Fault),
    /// It cannot be read at all.
    Unreadable(Error),
}

/// Shows `visit` all records after the first `skipped` lines, a few pieces at a time.
pub fn pass(
    text: &mut Replay,
    syntax: Syntax,
    skipped: u64,
    mut visit: impl FnMut(&[Piece]) -> Result<(), Fault>,
) -> Result<(), Halt> {
    text.rewind().map_err(Halt::Unreadable)?;
    let size = text::block_bytes(PIECE_BYTES);
    let mut lines = 0;
    // The lines from a record on whose quote is still open.
    let mut held = Vec::new();
    while let Some(block) = text.next(size, lines).map_err(Halt::Unreadable)? {
        let (passed, block) = text::skip_lines(block, skipped.saturating_sub(lines));
        lines += passed;
        let mut joined = std::mem::take(&mut held);
        if !joined.is_empty() {
            joined.extend_from_slice(block);
        }
        let block = if joined.is_empty() { block } else { &joined };
        let (texts, open) = syntax.cut(block, PIECE_BYTES);
        let mut pieces = Vec::new();
        for text in &texts {
            pieces.push((lines, *text));
            lines += text::count_line_ends(text);
        }
        visit(&pieces).map_err(Halt::Fault)?;

        let done: usize = texts.iter().map(|text| text.len()).sum();
        held = block[done..].to_vec();
        if let Some(open) = open.filter(|open| block.len() - open > MAX_FIELD_BYTES) {
            let line = lines + 1 + text::count_line_ends(&block[done..open]);
            let cause =
                "a quote opens here, and its field is past the limit of 1 MiB; is it never closed?";
            return Err(Halt::Fault((line, cause.into())));
        }
    }
    // A quote that is never closed is left, and reading its record says so.
    visit(&[(lines, &held)]).map_err(Halt::Fault)
}
