//! Bytes to UTF-8, by `chardetng`'s detector and `encoding_rs`'s decoders.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::io::{self, Cursor, Read};
use std::rc::Rc;

use ahb_core::{Front, Setting};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::archive::Stream;

/// The detector sees this much, from the first byte on that is not ASCII.
const SAMPLE_BYTES: u64 = 256 << 10;
/// With fewer words the detector is told to expect Western text, which most spreadsheets save.
const FEWEST_WORDS: usize = 4;

/// What is known of a text's encoding. All passes over the text share it.
#[derive(Clone, Default)]
pub struct Charset {
    pub known: Rc<Cell<Option<&'static Encoding>>>,
    /// That of a model's training file. A few new rows would tell the detector less.
    pub unless_utf8: Option<&'static Encoding>,
    /// Where its reader would name another.
    pub front: Front,
}

/// ASCII is the same in every encoding that can be detected, so the choice waits for another byte.
pub struct Decoded<'a> {
    name: String,
    stream: Stream<'a>,
    charset: Charset,
    is_decoding: bool,
}

impl<'a> Decoded<'a> {
    pub fn new(name: &str, stream: Stream<'a>, charset: Charset) -> Self {
        let is_decoding = charset.known.get().is_some();
        let stream = match charset.known.get() {
            Some(encoding) => decoder(stream, encoding),
            None => stream,
        };
        Self { name: name.to_owned(), stream, charset, is_decoding }
    }

    fn detect(&self, sample: &[u8], is_all: bool) -> &'static Encoding {
        // A sample may end within a character.
        match str::from_utf8(sample) {
            Err(error) if error.error_len().is_some() || is_all => {}
            _ => return UTF_8,
        }
        // The last word may be cut short.
        let end = sample.iter().rposition(|&byte| byte < b'@').filter(|_| !is_all);
        let sample = &sample[..end.unwrap_or(sample.len())];
        let [plain, hinted] =
            self.charset.unless_utf8.map_or_else(|| guesses(sample), |own| [own; 2]);
        let (file, name) = (&self.name, hinted.name());
        let front = self.charset.front;
        if plain == hinted {
            let setting = Setting::Encoding.name(front);
            tracing::info!("{file} is not UTF-8, so it is read as {name}; {setting} names another");
        } else {
            tracing::warn!(
                "{file} has too few words to tell its encoding. It is read as {name}; if its letters come out wrong, give {}",
                Setting::Encoding.set_to(plain.name()).spelled(front)
            );
        }
        hinted
    }
}

impl Read for Decoded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.stream.read(buffer)?;
        if self.is_decoding || buffer[..read].is_ascii() {
            return Ok(read);
        }
        let mut sample = buffer[..read].to_vec();
        let added = self.stream.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)?;
        let encoding = self.detect(&sample, (added as u64) < SAMPLE_BYTES);
        self.charset.known.set(Some(encoding));
        self.is_decoding = true;
        let rest = std::mem::replace(&mut self.stream, Box::new(io::empty()));
        self.stream = decoder(Box::new(Cursor::new(sample).chain(rest)), encoding);
        self.stream.read(buffer)
    }
}

/// The detector's own guess, and that to go by. It is made for prose, and takes a `£` in every row
/// for Japanese, so it sees each word once.
fn guesses(sample: &[u8]) -> [&'static Encoding; 2] {
    // A byte under `@` is no part of a longer character. Two bytes, such as a hard space and `€`,
    // are a word in too many languages.
    let is_telling = |word: &&[u8]| word.len() > 2 && !word.is_ascii();
    let words: BTreeSet<&[u8]> = sample.split(|&byte| byte < b'@').filter(is_telling).collect();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for word in &words {
        detector.feed(word, false);
        detector.feed(b" ", false);
    }
    let region = (words.len() < FEWEST_WORDS).then_some(&b"uk"[..]);
    [None, region].map(|region| detector.guess(region, Utf8Detection::Deny))
}

/// UTF-8 passes unchecked, and is checked by whoever reads words in it.
fn decoder<'a>(stream: Stream<'a>, encoding: &'static Encoding) -> Stream<'a> {
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(Some(encoding).filter(|&encoding| encoding != UTF_8));
    Box::new(builder.utf8_passthru(true).strip_bom(true).build(stream))
}
