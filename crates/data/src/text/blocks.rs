//! A text in blocks of whole lines.

use std::io::Read;

use ahb_core::{Setting, message};
use memchr::memrchr2;

use super::{Text, line_end_length, unreadable};
use crate::{Error, ErrorKind};

pub struct Blocks<'a> {
    pub text: Text<'a>,
    buffer: Vec<u8>,
    /// Where in the buffer the last block ended.
    end: usize,
    total: u64,
    is_over: bool,
}

impl<'a> Blocks<'a> {
    pub fn new(text: Text<'a>) -> Self {
        Self { text, buffer: Vec::new(), end: 0, total: 0, is_over: false }
    }

    /// About `size` bytes, which follow this many `lines`. A block may be empty.
    pub fn next(&mut self, size: usize, lines: u64) -> Result<Option<&[u8]>, Error> {
        let Self { text, buffer, .. } = self;
        if self.is_over {
            return Ok(None);
        }
        buffer.drain(..self.end);
        let held = buffer.len();
        if held > text.max_line_bytes {
            let cause = format!("the line is past the limit of {} MiB", text.max_line_bytes >> 20);
            return Err(Error::of_kind(ErrorKind::Content, &text.name, Some(lines + 1), cause));
        }
        buffer.reserve(size);
        let read = text.stream.by_ref().take(size as u64).read_to_end(buffer);
        let read = read.map_err(|error| unreadable(&text.name, text.compression, &error))?;
        self.total += read as u64;
        text.check_size(self.total, lines)?;
        self.is_over = read == 0;

        // A CR at the very end may be half of a CRLF, so it waits for the next block.
        let searched = &buffer[held..buffer.len() - usize::from(read > 0)];
        self.end = match memrchr2(b'\n', b'\r', searched) {
            _ if self.is_over => buffer.len(),
            Some(last) => held + last + line_end_length(&buffer[held + last..]),
            None if buffer[held..].contains(&0) => {
                // Without a byte-order mark, nothing tells UTF-16 from binary data.
                let cause =
                    "this is binary data, not text; if it is UTF-16 with no byte-order mark, give ";
                let cause = message![cause, Setting::Encoding.set_to("utf-16")];
                return Err(Error::of_kind(ErrorKind::Content, &text.name, Some(lines + 1), cause));
            }
            None => 0,
        };
        Ok(Some(&buffer[..self.end]))
    }
}
