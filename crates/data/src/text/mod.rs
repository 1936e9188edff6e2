//! The one place where bytes become lines, for data sets, matrices and specs alike.
//!
//! Compression (gzip, bzip2, xz, zstd) and encoding (UTF-8, UTF-16) are known by content, and
//! lines end in LF, CRLF or CR. Memory does not grow with the file.

mod archive;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::rc::Rc;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr2, memrchr2};

use self::archive::Stream;
use crate::Error;

const MAX_LINE_BYTES: usize = 64 << 20;
const MAX_TEXT_BYTES: u64 = 16 << 30;
/// A small archive may expand to this much, and a large one by this factor. Real data shrinks
/// about twentyfold; what goes far beyond would only fill the memory.
const ALWAYS_ALLOWED_BYTES: u64 = 256 << 20;
const MAX_EXPANSION: u64 = 200;
/// Towards that limit a line counts this much more: a row takes memory, however short its text.
const BYTES_PER_LINE: u64 = 32;
const BLOCK_BYTES: usize = 64 << 10;

/// The number of a line, and what is wrong with it.
pub(crate) type Fault = (u64, String);

/// A text, decompressed and decoded as it is read.
pub struct Text<'a> {
    name: String,
    stream: Stream<'a>,
    compression: Option<&'static str>,
    /// The size of the file, or what has come of the stream so far.
    stored_bytes: Rc<Cell<u64>>,
    max_line_bytes: usize,
    max_bytes: u64,
}

impl<'a> Text<'a> {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self, Error> {
        if path == Path::new("-") {
            return Self::new("standard input", io::stdin());
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, None, &error))?;
        let Some(size) = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
        else {
            return Self::new(&name, file);
        };
        if size > MAX_TEXT_BYTES {
            return Err(too_long(&name, MAX_TEXT_BYTES));
        }
        Ok(Self { stored_bytes: Rc::new(size.into()), ..Self::new(&name, file)? })
    }

    /// Reads from `stream`. Errors call it `name`.
    pub fn new(name: &str, stream: impl Read + 'a) -> Result<Self, Error> {
        let stored_bytes = Rc::default();
        let stream = Counted { stream, bytes: Rc::clone(&stored_bytes) };
        let (head, stream) = peek(stream).map_err(|error| unreadable(name, None, &error))?;
        let (compression, stream) = archive::open(&head, stream);
        let (head, stream) = peek(stream).map_err(|error| unreadable(name, compression, &error))?;
        let refuse = |cause: &str| Err(Error::new(name, None, cause));
        let encoding = match head[..] {
            [b'P', b'K', 3, 4, ..] => {
                return refuse("this is a zip archive or a workbook; unpack it");
            }
            _ if head.get(257..262) == Some(b"ustar") => {
                return refuse("this is a tar archive; unpack it");
            }
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                return refuse("this text is in UTF-32; save it as UTF-8");
            }
            [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
            [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
            _ => None,
        };
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(encoding).utf8_passthru(true).strip_bom(true);
        Ok(Self {
            name: name.to_owned(),
            stream: Box::new(decoder.build(stream)),
            compression,
            stored_bytes,
            max_line_bytes: MAX_LINE_BYTES,
            max_bytes: MAX_TEXT_BYTES,
        })
    }

    /// Lowers the limit on the size of the decompressed text.
    #[must_use]
    pub fn with_limit(self, max_bytes: u64) -> Self {
        Self { max_bytes: max_bytes.min(self.max_bytes), ..self }
    }

    /// The name that errors use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Calls `visit` with the number and the bytes of each line, without its line end.
    /// A cause that `visit` returns becomes an error at that line.
    pub fn for_each_line(
        self,
        mut visit: impl FnMut(u64, &[u8]) -> Result<(), String>,
    ) -> Result<(), Error> {
        self.for_each_block(BLOCK_BYTES, |before, block| visit_lines(before, block, &mut visit))
    }

    /// Calls `visit` with whole lines of about `size` bytes in all, and the number of lines before
    /// them. It returns how many they were.
    pub(crate) fn for_each_block(
        mut self,
        size: usize,
        mut visit: impl FnMut(u64, &[u8]) -> Result<u64, Fault>,
    ) -> Result<(), Error> {
        let (mut buffer, mut number, mut total) = (Vec::with_capacity(2 * size), 0, 0);
        loop {
            let held = buffer.len();
            let read = self.stream.by_ref().take(size as u64).read_to_end(&mut buffer);
            let read = read.map_err(|error| unreadable(&self.name, self.compression, &error))?;
            total += read as u64;
            self.check_size(total, number)?;
            // A CR at the very end may be half of a CRLF, so it waits for the next block.
            let searched = &buffer[held..buffer.len() - usize::from(read > 0)];
            let end = match memrchr2(b'\n', b'\r', searched) {
                _ if read == 0 => buffer.len(),
                Some(last) => held + last + line_end_length(&buffer[held + last..]),
                None => 0,
            };
            number += visit(number, &buffer[..end])
                .map_err(|(line, cause)| Error::new(&self.name, Some(line), cause))?;
            buffer.drain(..end);
            if read == 0 {
                return Ok(());
            } else if end == 0 && buffer[held..].contains(&0) {
                return Err(Error::new(
                    &self.name,
                    Some(number + 1),
                    "this is binary data, not text",
                ));
            } else if buffer.len() > self.max_line_bytes {
                let cause =
                    format!("the line is past the limit of {} MiB", self.max_line_bytes >> 20);
                return Err(Error::new(&self.name, Some(number + 1), cause));
            }
        }
    }

    fn check_size(&self, bytes: u64, lines: u64) -> Result<(), Error> {
        let allowed = (self.stored_bytes.get() * MAX_EXPANSION).max(ALWAYS_ALLOWED_BYTES);
        if bytes > self.max_bytes {
            return Err(too_long(&self.name, self.max_bytes));
        } else if self.compression.is_some() && bytes + lines * BYTES_PER_LINE > allowed {
            let cause = format!(
                "the archive expands over {MAX_EXPANSION} times, past the limit of {} MiB; \
                 decompress it first",
                allowed >> 20
            );
            return Err(Error::new(&self.name, None, cause));
        }
        Ok(())
    }
}

/// Visits the lines of `block`, which follow `before` others, and returns how many there are.
#[inline]
pub(crate) fn visit_lines(
    before: u64,
    mut block: &[u8],
    mut visit: impl FnMut(u64, &[u8]) -> Result<(), String>,
) -> Result<u64, Fault> {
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
pub(crate) fn split(mut block: &[u8], size: usize) -> Vec<&[u8]> {
    let mut pieces = Vec::new();
    while let Some(at) = block.get(size..).and_then(|rest| memchr2(b'\n', b'\r', rest)) {
        let (piece, rest) = block.split_at(size + at + line_end_length(&block[size + at..]));
        pieces.push(piece);
        block = rest;
    }
    pieces.push(block);
    pieces
}

/// A token as error messages show it: short, quoted, and without control characters.
pub fn quoted(token: &[u8]) -> String {
    const SHOWN: usize = 40;
    let shown = String::from_utf8_lossy(&token[..token.len().min(SHOWN)]);
    let shown: String =
        shown.chars().map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{shown}{}`", if token.len() > SHOWN { "…" } else { "" })
}

/// The line in plain ASCII, if it has what editors and spreadsheets put in its place:
/// other spaces, a typographic minus, or invisible marks.
pub fn plain(line: &[u8]) -> Option<Vec<u8>> {
    let plain: String = String::from_utf8_lossy(line)
        .chars()
        .filter(|c| !matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'))
        .map(|c| match c {
            '\u{2212}' => '-',
            _ if c.is_whitespace() => ' ',
            _ => c,
        })
        .collect();
    (plain.as_bytes() != line).then(|| plain.into_bytes())
}

fn line_end_length(from_line_end: &[u8]) -> usize {
    if from_line_end.starts_with(b"\r\n") { 2 } else { from_line_end.len().min(1) }
}

/// The first bytes of a stream, and the whole stream again.
fn peek<'a>(mut stream: impl Read + 'a) -> io::Result<(Vec<u8>, Stream<'a>)> {
    let mut head = Vec::new();
    stream.by_ref().take(512).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

fn too_long(name: &str, limit: u64) -> Error {
    Error::new(name, None, format!("the text is past the limit of {} MiB", limit >> 20))
}

fn unreadable(name: &str, compression: Option<&str>, error: &io::Error) -> Error {
    let cause = match compression {
        Some(format) if error.kind() == io::ErrorKind::FileTooLarge => {
            format!("the {format} archive is not read, since {error}; decompress it first")
        }
        Some(format) if error.raw_os_error().is_none() => {
            format!("the {format} archive is truncated or damaged ({error})")
        }
        _ => format!("cannot be read: {error}"),
    };
    Error::new(name, None, cause)
}

struct Counted<R> {
    stream: R,
    bytes: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).inspect(|&read| self.bytes.update(|bytes| bytes + read as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_endless_line_and_an_endless_text_meet_their_limits() {
        let endless = |byte| Text::new("endless", io::repeat(byte)).unwrap();
        let error = |text: Text| text.for_each_line(|_, _| Ok(())).unwrap_err().to_string();
        let line = Text { max_line_bytes: 1 << 20, ..endless(b'1') };
        assert_eq!(error(line), "endless, line 1: the line is past the limit of 1 MiB");
        let text = endless(b'\n').with_limit(1 << 20);
        assert_eq!(error(text), "endless: the text is past the limit of 1 MiB");
        assert_eq!(error(endless(0)), "endless, line 1: this is binary data, not text");
    }

    #[test]
    fn a_crlf_across_two_blocks_is_one_line_end() {
        for length in BLOCK_BYTES - 3..BLOCK_BYTES + 2 {
            let bytes = format!("{}\r\nb\r\nc", "a".repeat(length));
            let mut lengths = Vec::new();
            let text = Text::new("text", bytes.as_bytes()).unwrap();
            let record = |_, line: &[u8]| {
                lengths.push(line.len());
                Ok(())
            };
            text.for_each_line(record).unwrap();
            assert_eq!(lengths, [length, 1, 1]);
        }
    }
}
