//! From delimited text to records, through the `csv` crate.

use std::borrow::Cow;
use std::ops::Range;

use csv::ByteRecord;
use memchr::{memchr, memchr_iter, memchr2, memmem};

use super::token::decode;
use crate::text::{self, Fault};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dialect {
    /// A space stands for any run of spaces and tabs.
    pub separator: u8,
    pub quote: u8,
}

/// A record of the first lines, from which the rest is guessed.
#[derive(Debug)]
pub struct Record {
    pub line: u64,
    pub fields: Vec<String>,
}

impl Dialect {
    /// Calls `visit` with each record that is not empty, and the line on which it ends. Returns the
    /// number of lines.
    #[inline]
    pub fn visit(
        self,
        text: &[u8],
        mut visit: impl FnMut(u64, &ByteRecord) -> Result<(), String>,
    ) -> Result<u64, Fault> {
        let text = self.tidy(text);
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .terminator(csv::Terminator::Any(b'\n'))
            .delimiter(if self.separator == b' ' { b'\t' } else { self.separator })
            .quote(self.quote)
            .from_reader(&text[..]);
        let mut record = ByteRecord::new();
        // Bytes in memory, with any number of fields, cannot fail.
        while reader.read_byte_record(&mut record).unwrap_or(false) {
            let line = reader.position().line() - 1;
            if record.as_slice().iter().any(|&byte| byte > b' ') {
                visit(line, &record).map_err(|cause| (line, cause))?;
            }
        }
        Ok(reader.position().line() - 1)
    }

    pub fn records(self, text: &[u8]) -> Vec<Record> {
        let mut records = Vec::new();
        let _ = self.visit(text, |line, record| {
            records.push(Record {
                line,
                fields: record.iter().map(|field| decode(field).into()).collect(),
            });
            Ok(())
        });
        records
    }

    /// Cuts whole lines into pieces of whole records. If a quote is still open at the end, its place
    /// is returned too, and the pieces stop short of its record.
    pub fn cut(self, text: &[u8], size: usize) -> (Vec<&[u8]>, Option<usize>) {
        let (spans, open) = self.quoted_line_ends(text);
        let (mut pieces, mut start, mut end) = (Vec::new(), 0, 0);
        for piece in text::split(text, size) {
            end += piece.len();
            let span = spans.get(spans.partition_point(|span| span.end < end));
            if span.is_none_or(|span| span.start >= end) && open.is_none_or(|open| open >= end) {
                pieces.push(&text[std::mem::replace(&mut start, end)..end]);
            }
        }
        (pieces, open)
    }

    /// The quoted stretches that hold a line end, and the start of one that is not closed.
    fn quoted_line_ends(self, text: &[u8]) -> (Vec<Range<usize>>, Option<usize>) {
        let (mut spans, mut open, mut after_closing) = (Vec::new(), None, None);
        for at in memchr_iter(self.quote, text) {
            match open.take() {
                Some(start) => {
                    spans.extend(memchr2(b'\n', b'\r', &text[start..at]).map(|_| start..at));
                    after_closing = Some(at + 1);
                }
                None => {
                    open =
                        (after_closing == Some(at) || self.begins_field(&text[..at])).then_some(at)
                }
            }
        }
        (spans, open)
    }

    fn begins_field(self, before: &[u8]) -> bool {
        let last = before.iter().rev().find(|&&byte| byte != b' ' || self.separator == b' ');
        last.is_none_or(|&byte| self.is_separator(byte) || byte == b'\n' || byte == b'\r')
    }

    fn is_separator(self, byte: u8) -> bool {
        byte == self.separator || (self.separator == b' ' && byte == b'\t')
    }

    /// What the `csv` crate cannot do: count lines that end in CR, take a run of spaces as one
    /// separator, and see a quote after a space.
    fn tidy(self, text: &[u8]) -> Cow<'_, [u8]> {
        let mut text = Cow::from(text);
        if memchr(b'\r', &text).is_some() || text.last().is_some_and(|&last| last != b'\n') {
            let mut lines = Vec::with_capacity(text.len() + 1);
            let _ = text::visit_lines(0, &text, |_, line| {
                lines.extend_from_slice(line);
                lines.push(b'\n');
                Ok(())
            });
            text = lines.into();
        }
        let has_spaces =
            self.separator == b' ' || memmem::find(&text, &[b' ', self.quote]).is_some();
        if has_spaces { self.without_padding(&text).into() } else { text }
    }

    fn without_padding(self, text: &[u8]) -> Vec<u8> {
        let (mut tidy, mut is_quoted, mut was_quoted, mut is_start) =
            (Vec::with_capacity(text.len()), false, false, true);
        for &byte in text {
            let toggles = byte == self.quote && (is_quoted || was_quoted || is_start);
            was_quoted = toggles && is_quoted;
            is_quoted ^= toggles;
            let is_padding =
                is_start && (byte == b' ' || (self.separator == b' ' && byte == b'\t'));
            is_start = !is_quoted && (is_padding || byte == b'\n' || self.is_separator(byte));
            match byte {
                _ if is_padding => {}
                b'\n' if is_start && self.separator == b' ' && tidy.last() == Some(&b'\t') => {
                    tidy.pop();
                    tidy.push(byte);
                }
                b' ' if is_start => tidy.push(b'\t'),
                _ => tidy.push(byte),
            }
        }
        tidy
    }
}
