//! A text in pieces of whole records, for all threads, as often as it is asked for.

use std::ops::Range;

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

/// Shows `visit` all records after the first `skipped` lines, a few pieces at a time. The next are read meanwhile.
pub fn pass(
    text: &mut Replay,
    syntax: Syntax,
    skipped: u64,
    mut visit: impl FnMut(&[Piece]) -> Result<(), Fault> + Send,
) -> Result<(), Halt> {
    text.rewind().map_err(Halt::Unreadable)?;
    let mut cutter = Cutter { text, syntax, skipped, size: text::block_bytes(PIECE_BYTES) };
    let (mut block, mut next) = (Block::default(), Block::default());
    loop {
        let pieces = block.pieces();
        let mut visited = Ok(());
        // A small file starts no threads.
        let has_more = if pieces.len() <= 1 {
            visited = visit(&pieces);
            cutter.cut_after(&block, &mut next)
        } else {
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| visited = visit(&pieces));
                cutter.cut_after(&block, &mut next)
            })
        };
        visited.map_err(Halt::Fault)?;
        if !has_more? {
            // A quote that is never closed is left, and reading its record says so.
            return visit(&[(block.lines, block.held())]).map_err(Halt::Fault);
        }
        std::mem::swap(&mut block, &mut next);
    }
}

#[derive(Default)]
struct Block {
    bytes: Vec<u8>,
    /// Of each piece, the lines before it and its place.
    spans: Vec<(u64, Range<usize>)>,
    /// The lines up to the end of its last piece.
    lines: u64,
    /// The place of a quote that is still open.
    open: Option<usize>,
}

impl Block {
    fn pieces(&self) -> Vec<Piece<'_>> {
        self.spans.iter().map(|(before, span)| (*before, &self.bytes[span.clone()])).collect()
    }

    fn done(&self) -> usize {
        self.spans.last().map_or(0, |(_, span)| span.end)
    }

    /// The lines from the record with the open quote on.
    fn held(&self) -> &[u8] {
        &self.bytes[self.done()..]
    }
}

struct Cutter<'a, 'b> {
    text: &'a mut Replay<'b>,
    syntax: Syntax,
    skipped: u64,
    size: usize,
}

impl Cutter<'_, '_> {
    /// Overwrites `next`, unless the text is over.
    fn cut_after(&mut self, last: &Block, next: &mut Block) -> Result<bool, Halt> {
        if let Some(open) = last.open.filter(|open| last.bytes.len() - open > MAX_FIELD_BYTES) {
            let line = last.lines + 1 + text::count_line_ends(&last.bytes[last.done()..open]);
            let cause =
                "a quote opens here, and its field is past the limit of 1 MiB; is it never closed?";
            return Err(Halt::Fault((line, cause.into())));
        }
        let Some(read) = self.text.next(self.size, last.lines).map_err(Halt::Unreadable)? else {
            return Ok(false);
        };
        let (passed, read) = text::skip_lines(read, self.skipped.saturating_sub(last.lines));
        next.lines = last.lines + passed;
        next.bytes.clear();
        next.bytes.extend_from_slice(last.held());
        next.bytes.extend_from_slice(read);
        next.spans.clear();
        let (pieces, open) = self.syntax.cut(&next.bytes, PIECE_BYTES);
        for piece in pieces {
            let start = next.spans.last().map_or(0, |(_, span)| span.end);
            next.spans.push((next.lines, start..start + piece.len()));
            next.lines += text::count_line_ends(piece);
        }
        next.open = open;
        Ok(true)
    }
}
