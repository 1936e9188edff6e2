//! From delimited text to records.
//!
//! The `csv` crate reads past any stray quote in silence. Here each record tells how its quotes sat, so
//! that a whole file can be asked whether it agrees with them.

use std::ops::Range;

use memchr::{memchr, memchr2, memchr3};

use crate::table::numeral::Numeral;
use crate::text::{self, Fault, line_end_length};

pub const MAX_FIELD_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Syntax {
    /// A space stands for any run of spaces and tabs.
    pub separator: u8,
    pub quote: Option<u8>,
    /// Whether `\"` is a quote within a field, and not `""`.
    pub backslash: bool,
}

#[derive(Default)]
pub struct Record<'a> {
    /// The line on which it ends.
    pub line: u64,
    /// From its start to the end of its piece.
    text: &'a [u8],
    /// Where each field lies there. Past its end, they lie in `unescaped`.
    spans: Vec<(usize, usize)>,
    unescaped: Vec<u8>,
    /// How many fields are in quotes.
    pub quoted: usize,
    /// How many go on after their closing quote. They are taken as they are written.
    pub loose: usize,
    /// All its text, if that has several lines.
    pub lines: Option<&'a [u8]>,
}

impl Record<'_> {
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Without outer spaces. One past the last is empty.
    #[inline(always)]
    pub fn field(&self, index: usize) -> &[u8] {
        let Some(&(start, end)) = self.spans.get(index) else { return &[] };
        let beyond = || &self.unescaped[start - self.text.len()..end - self.text.len()];
        self.text.get(start..end).unwrap_or_else(beyond).trim_ascii()
    }

    pub fn fields(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.field(index))
    }

    /// The field as a number, if it is of the usual sort.
    #[inline(always)]
    pub fn numeral(&self, index: usize) -> Option<Numeral> {
        let &(start, end) = self.spans.get(index)?;
        Numeral::of(self.text.get(start..)?, end - start)
    }

    pub fn is_blank(&self) -> bool {
        self.fields().all(|field| field.iter().all(|&byte| byte <= b' '))
    }

    /// For one that is blank: whether no separator and no quote shows that it was meant as a row.
    pub fn is_blank_line(&self) -> bool {
        self.len() <= 1 && self.quoted == 0
    }
}

impl Syntax {
    /// Calls `visit` with each record of `text`, which follows `before` lines.
    #[inline]
    pub fn visit<'a>(
        self,
        before: u64,
        mut text: &'a [u8],
        mut visit: impl FnMut(&Record<'a>) -> Result<(), String>,
    ) -> Result<(), Fault> {
        let mut record = Record { line: before, ..Record::default() };
        while !text.is_empty() {
            record.text = text;
            record.spans.clear();
            record.unescaped.clear();
            (record.quoted, record.loose, record.lines) = (0, 0, None);
            record.line += 1;
            let stop =
                memchr3(b'\n', b'\r', self.quote.unwrap_or(b'\n'), text).unwrap_or(text.len());
            let end = if self.separator != b' '
                && text.get(stop).is_none_or(|&byte| Some(byte) != self.quote)
            {
                self.split_plainly(text, stop, &mut record.spans);
                stop
            } else {
                self.split(text, &mut record)?
            };
            if end > MAX_FIELD_BYTES
                && let Some(field) = record.fields().position(|field| field.len() > MAX_FIELD_BYTES)
            {
                let cause = format!("field {} is past the limit of 1 MiB", field + 1);
                return Err((record.line, cause));
            }
            visit(&record).map_err(|cause| (record.line, cause))?;
            text = &text[end + line_end_length(&text[end..])..];
        }
        Ok(())
    }

    /// For a line of `length` bytes without a quote. The separators of 64 bytes are found as the bits of one
    /// number, which is faster than a search for each.
    #[inline(always)]
    fn split_plainly(self, text: &[u8], length: usize, spans: &mut Vec<(usize, usize)>) {
        let mut start = 0;
        for first in (0..length).step_by(64) {
            let mut separators = match text[first..].first_chunk() {
                Some(block) => places_of(self.separator, block),
                None => (first..text.len()).fold(0, |bits, at| {
                    bits | u64::from(text[at] == self.separator) << (at - first)
                }),
            };
            separators &= u64::MAX >> (first + 64).saturating_sub(length);
            while separators != 0 {
                let end = first + separators.trailing_zeros() as usize;
                spans.push((start, end));
                start = end + 1;
                separators &= separators - 1;
            }
        }
        spans.push((start, length));
    }

    /// Takes the first record of `text`, and returns where its line end is.
    fn split<'a>(self, text: &'a [u8], record: &mut Record<'a>) -> Result<usize, Fault> {
        let first_line = record.line;
        let is_over = |at: usize| text.get(at).is_none_or(|byte| b"\n\r".contains(byte));
        let field_end = |from: usize| {
            (from..text.len())
                .find(|&at| is_over(at) || self.is_separator(text[at]))
                .unwrap_or(text.len())
        };
        let mut at = 0;
        loop {
            at += text[at..].iter().take_while(|&&byte| self.is_padding(byte)).count();
            if self.separator == b' ' && is_over(at) && !record.spans.is_empty() {
                break;
            }
            let start = at;
            if text.get(start).is_some_and(|&byte| Some(byte) == self.quote) {
                let never_closed =
                    || (record.line, "a quote opens here, and is never closed".to_owned());
                let close = self.closing(text, start).ok_or_else(never_closed)?;
                let inside = &text[start + 1..close];
                let line_ends = text::count_line_ends(inside);
                at = field_end(close + 1);
                if text[close + 1..at].trim_ascii().is_empty() {
                    self.push_unescaped(start + 1..close, record);
                    record.quoted += 1;
                } else if line_ends == 0 {
                    record.spans.push((start, at));
                    record.loose += 1;
                } else {
                    let cause = format!(
                        "a quote opens here, and closes in the middle of a field on line {}",
                        record.line + line_ends
                    );
                    return Err((record.line, cause));
                }
                record.line += line_ends;
            } else {
                at = field_end(start);
                record.spans.push((start, at));
            }
            if is_over(at) {
                break;
            }
            at += 1;
        }
        record.lines = (record.line > first_line).then(|| &text[..at]);
        Ok(at)
    }

    /// Where the quote at `open` closes.
    fn closing(self, text: &[u8], open: usize) -> Option<usize> {
        let quote = text[open];
        let mut at = open + 1;
        loop {
            at += memchr2(quote, if self.backslash { b'\\' } else { quote }, text.get(at..)?)?;
            if text[at] == quote && (self.backslash || text.get(at + 1) != Some(&quote)) {
                return Some(at);
            }
            at += 2;
        }
    }

    /// With its escapes undone, and its line ends as LF.
    fn push_unescaped(self, span: Range<usize>, record: &mut Record) {
        let inside = &record.text[span.clone()];
        let escape = if self.backslash { Some(b'\\') } else { self.quote };
        if !inside.iter().any(|&byte| Some(byte) == escape || byte == b'\r') {
            return record.spans.push((span.start, span.end));
        }
        let start = record.text.len() + record.unescaped.len();
        let mut bytes = inside.iter().copied().peekable();
        while let Some(byte) = bytes.next() {
            record.unescaped.push(match byte {
                b'\r' => bytes.next_if_eq(&b'\n').unwrap_or(b'\n'),
                _ if Some(byte) == escape => {
                    bytes.next_if(|&next| next == byte || Some(next) == self.quote).unwrap_or(byte)
                }
                _ => byte,
            });
        }
        record.spans.push((start, record.text.len() + record.unescaped.len()));
    }

    /// Cuts whole lines into pieces of whole records. If a quote is still open at the end, its place
    /// is returned too, and the pieces stop short of its record.
    pub fn cut(self, text: &[u8], size: usize) -> (Vec<&[u8]>, Option<usize>) {
        let (spans, open) = self.quoted_line_ends(text);
        let mut pieces = Vec::new();
        let mut start = 0;
        let mut end = 0;
        for piece in text::split(text, size) {
            end += piece.len();
            let span = spans.get(spans.partition_point(|span| span.end < end));
            if span.is_none_or(|span| span.start >= end) && open.is_none_or(|open| open >= end) {
                pieces.push(&text[start..end]);
                start = end;
            }
        }
        (pieces, open)
    }

    /// The quoted stretches that hold a line end, and the start of one that is not closed.
    fn quoted_line_ends(self, text: &[u8]) -> (Vec<Range<usize>>, Option<usize>) {
        let mut spans = Vec::new();
        let mut at = 0;
        while let Some(found) = self.quote.and_then(|quote| memchr(quote, &text[at..])) {
            at += found;
            if self.begins_field(&text[..at]) {
                let Some(close) = self.closing(text, at) else { return (spans, Some(at)) };
                spans.extend(memchr2(b'\n', b'\r', &text[at..close]).map(|_| at..close));
                at = close;
            }
            at += 1;
        }
        (spans, None)
    }

    fn begins_field(self, before: &[u8]) -> bool {
        let last = before.iter().rev().find(|&&byte| byte != b' ' || self.separator == b' ');
        last.is_none_or(|&byte| self.is_separator(byte) || byte == b'\n' || byte == b'\r')
    }

    fn is_separator(self, byte: u8) -> bool {
        byte == self.separator || (self.separator == b' ' && byte == b'\t')
    }

    fn is_padding(self, byte: u8) -> bool {
        byte == b' ' || (self.separator == b' ' && byte == b'\t')
    }
}

/// A bit for each place of `block` that holds `byte`.
#[inline(always)]
fn places_of(byte: u8, block: &[u8; 64]) -> u64 {
    // The comparison is vectorised, and a product then gathers each word's eight flags in its top byte.
    let flags = block.map(|found| u8::from(found == byte));
    let gathered =
        |&word: &[u8; 8]| u64::from_le_bytes(word).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    let words = flags.as_chunks().0.iter().map(gathered);
    words.enumerate().fold(0, |bits, (word, own)| bits | own << (8 * word))
}
