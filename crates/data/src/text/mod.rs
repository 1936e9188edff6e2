//! The one place where bytes become lines, for data sets, matrices and specs alike.
//!
//! Compression (gzip, bzip2, xz, zstd) and encoding are known by content, and
//! lines end in LF, CRLF or CR. Memory does not grow with the file.

mod archive;
mod blocks;
mod decoding;
mod formats;
mod lines;
mod replay;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

pub use ahb_core::quoted;
use encoding_rs::{Encoding, UTF_8};
use memchr::memrchr2;

use self::archive::Stream;
use self::blocks::Blocks;
pub(crate) use self::decoding::Charset;
use self::decoding::Decoded;
pub(crate) use self::lines::{
    Fault, block_bytes, count_line_ends, line_end_length, skip_lines, split, visit_lines,
};
pub(crate) use self::replay::Replay;
use crate::{Error, ErrorKind};

const MAX_LINE_BYTES: usize = 64 << 20;
const MAX_TEXT_BYTES: u64 = 16 << 30;
/// A small archive may expand to this much, and a large one by this factor. Real data shrinks
/// about twentyfold; what goes far beyond would only fill the memory.
const ALWAYS_ALLOWED_BYTES: u64 = 256 << 20;
const MAX_EXPANSION: u64 = 200;
/// Towards that limit a line counts this much more: a row takes memory, however short its text.
const BYTES_PER_LINE: u64 = 32;
const BLOCK_BYTES: usize = 64 << 10;

/// A text, decompressed and decoded as it is read.
pub struct Text<'a> {
    name: String,
    stream: Stream<'a>,
    compression: Option<&'static str>,
    pub(crate) charset: Charset,
    /// The size of the file, or what has come of the stream so far.
    stored_bytes: Rc<Cell<u64>>,
    /// Its path, where it is cheap to open again.
    plain_file: Option<PathBuf>,
    max_line_bytes: usize,
    max_bytes: u64,
}

impl<'a> Text<'a> {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::open_as(path, Charset::default())
    }

    /// The same, with what is known of its encoding. A byte-order mark knows better.
    pub(crate) fn open_as(path: &Path, charset: Charset) -> Result<Self, Error> {
        if path == Path::new("-") {
            return Self::decoded("standard input", io::stdin(), charset);
        }
        let name = path.display().to_string();
        let file = File::open(path).map_err(|error| unreadable(&name, None, &error))?;
        let Some(size) = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
        else {
            return Self::decoded(&name, file, charset);
        };
        if size > MAX_TEXT_BYTES {
            return Err(too_long(&name, MAX_TEXT_BYTES));
        }
        let text = Self::decoded(&name, file, charset)?;
        // On some systems, opening /dev/stdin again does not start it again.
        let is_plain = text.compression.is_none() && !path.starts_with("/dev");
        let plain_file = is_plain.then(|| path.to_owned());
        Ok(Self { stored_bytes: Rc::new(size.into()), plain_file, ..text })
    }

    /// Reads from `stream`. Errors call it `name`.
    pub fn new(name: &str, stream: impl Read + 'a) -> Result<Self, Error> {
        Self::decoded(name, stream, Charset::default())
    }

    fn decoded(name: &str, stream: impl Read + 'a, charset: Charset) -> Result<Self, Error> {
        let stored_bytes = Rc::default();
        let stream = Counted { stream, bytes: Rc::clone(&stored_bytes) };
        let (head, stream) = peek(stream).map_err(|error| unreadable(name, None, &error))?;
        let (compression, stream) = archive::open(&head, stream);
        let (head, stream) = peek(stream).map_err(|error| unreadable(name, compression, &error))?;
        if let Some(cause) = formats::refusal(&head) {
            return Err(Error::new(name, None, cause));
        }
        if let Some((marked, _)) = Encoding::for_bom(&head) {
            charset.known.set(Some(marked));
        } else if head.starts_with(b"PAR") && head.contains(&0) {
            // Parquet is no text, and must pass as it is.
            charset.known.set(Some(UTF_8));
        }
        Ok(Self {
            name: name.to_owned(),
            stream: Box::new(Decoded::new(name, stream, charset.clone())),
            compression,
            charset,
            stored_bytes,
            plain_file: None,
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

    /// The first whole lines: about `bytes` of them, and at least `lines`. They are still to be read.
    pub(crate) fn head(&mut self, mut bytes: usize, lines: u64) -> Result<Vec<u8>, Error> {
        let mut head = Vec::new();
        let is_all = loop {
            let read = self.stream.by_ref().take(bytes as u64).read_to_end(&mut head);
            let is_all =
                read.map_err(|error| unreadable(&self.name, self.compression, &error))? < bytes;
            let has_enough =
                !skip_lines(&head, if head.len() > 4 << 20 { 2 } else { lines }).1.is_empty();
            if is_all || has_enough || head.contains(&0) || head.len() > self.max_line_bytes {
                break is_all;
            }
            bytes = head.len();
        };
        let end = memrchr2(b'\n', b'\r', &head).filter(|_| !is_all && !head.contains(&0));
        let whole = head[..end.map_or(head.len(), |end| end + 1)].to_vec();
        let rest = std::mem::replace(&mut self.stream, Box::new(io::empty()));
        self.stream = Box::new(Cursor::new(head).chain(rest));
        Ok(whole)
    }

    /// All of it, for a file that is no text.
    #[cfg(feature = "parquet")]
    pub(crate) fn into_bytes(mut self) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        loop {
            let read = self.stream.by_ref().take(16 << 20).read_to_end(&mut bytes);
            if read.map_err(|error| unreadable(&self.name, self.compression, &error))? == 0 {
                return Ok(bytes);
            }
            self.check_size(bytes.len() as u64, 0)?;
        }
    }

    /// Calls `visit` with the number and the bytes of each line, without its line end.
    /// A cause that `visit` returns becomes an error at that line.
    pub fn for_each_line(
        self,
        mut visit: impl FnMut(u64, &[u8]) -> Result<(), String>,
    ) -> Result<(), Error> {
        let name = self.name.clone();
        self.for_each_block(BLOCK_BYTES, |before, block| {
            visit_lines(before, block, &mut visit)
                .map_err(|(line, cause)| Error::new(&name, Some(line), cause))
        })
    }

    /// Calls `visit` with whole lines of about `size` bytes in all, and the number of lines before
    /// them. It returns how many they were.
    pub(crate) fn for_each_block(
        self,
        size: usize,
        mut visit: impl FnMut(u64, &[u8]) -> Result<u64, Error>,
    ) -> Result<(), Error> {
        let mut blocks = Blocks::new(self);
        let mut lines = 0;
        while let Some(block) = blocks.next(size, lines)? {
            lines += visit(lines, block)?;
        }
        Ok(())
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
    Error::of_kind(ErrorKind::Io(error.kind()), name, None, cause)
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
        assert!(error(endless(0)).starts_with("endless, line 1: this is binary data, not text"));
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
