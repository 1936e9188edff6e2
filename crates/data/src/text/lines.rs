//! Lines within a block of text.

use memchr::{memchr_iter, memchr2};

/// The number of a line, and what is wrong with it.
pub type Fault<Cause = String> = (u64, Cause);

/// Visits the lines of `block`, which follow `before` others, and returns how many there are.
#[inline]
pub fn visit_lines<Cause>(
    before: u64,
    mut block: &[u8],
    mut visit: impl FnMut(u64, &[u8]) -> Result<(), Cause>,
) -> Result<u64, Fault<Cause>> {
    let mut number = before;
    while !block.is_empty() {
        let (line, after) = block.split_at(memchr2(b'\n', b'\r', block).unwrap_or(block.len()));
        block = &after[line_end_length(after)..];
        number += 1;
        visit(number, line).map_err(|cause| (number, cause))?;
    }
    Ok(number - before)
}

/// Cuts `block`, at line ends, into at least one piece of about `size` bytes.
pub fn split(mut block: &[u8], size: usize) -> Vec<&[u8]> {
    let mut pieces = Vec::new();
    while let Some(at) = block.get(size..).and_then(|rest| memchr2(b'\n', b'\r', rest)) {
        let (piece, rest) = block.split_at(size + at + line_end_length(&block[size + at..]));
        pieces.push(piece);
        block = rest;
    }
    pieces.push(block);
    pieces
}

pub fn line_end_length(from_line_end: &[u8]) -> usize {
    if from_line_end.starts_with(b"\r\n") { 2 } else { from_line_end.len().min(1) }
}

#[inline]
pub fn count_line_ends(text: &[u8]) -> u64 {
    if memchr2(b'\n', b'\r', text).is_none() {
        return 0;
    }
    let lone_returns = memchr_iter(b'\r', text).filter(|at| text.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', text).count() + lone_returns.count()) as u64
}

/// Up to `count` lines of `block`: how many there were, and what follows them.
pub fn skip_lines(mut block: &[u8], count: u64) -> (u64, &[u8]) {
    let mut skipped = 0;
    while skipped < count && !block.is_empty() {
        let after = &block[memchr2(b'\n', b'\r', block).unwrap_or(block.len())..];
        (block, skipped) = (&after[line_end_length(after)..], skipped + 1);
    }
    (skipped, block)
}

/// How much to read at once, so that each thread gets a few pieces of this size.
pub fn block_bytes(piece: usize) -> usize {
    4 * piece * std::thread::available_parallelism().map_or(1, usize::from).min(32)
}
