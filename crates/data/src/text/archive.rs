//! Decompression of whatever `gzip -t`, `bzip2 -t`, `xz -t` and `zstd -t` accept.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use ruzstd::decoding::errors::FrameDecoderError;
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

/// The decoder holds a whole window before it yields a byte, so no later limit could stop it.
const MAX_ZSTD_WINDOW: u64 = 512 << 20;

pub type Stream<'a> = Box<dyn Read + 'a>;
type Source<'a> = io::Chain<Cursor<Vec<u8>>, BufReader<Stream<'a>>>;

/// The name of the format that begins with `head`, if it is one, and the decompressed stream.
pub fn open<'a>(head: &[u8], stream: Stream<'a>) -> (Option<&'static str>, Stream<'a>) {
    let format = match head {
        [0xfd, b'7', b'z', b'X', b'Z', ..] => {
            return (Some("xz"), Box::new(lzma_rust2::XzReader::new(BufReader::new(stream), true)));
        }
        [0x1f, 0x8b, ..] => Format::Gzip,
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Format::Bzip2,
        _ if head.starts_with(b"\x28\xb5\x2f\xfd") || is_skippable(head) => Format::Zstd,
        _ => return (None, stream),
    };
    let source = Cursor::new(Vec::new()).chain(BufReader::new(stream));
    let members = Members { format, between: Some(source), member: None };
    (Some(["gzip", "bzip2", "zstd"][format as usize]), Box::new(members))
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Gzip,
    Bzip2,
    Zstd,
}

/// A zstd frame without content, in which `pzstd` and others keep notes.
fn is_skippable(head: &[u8]) -> bool {
    matches!(head, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

enum Member<'a> {
    Gzip(Box<flate2::bufread::GzDecoder<Source<'a>>>),
    Bzip2(Box<bzip2::bufread::BzDecoder<Source<'a>>>),
    Zstd(Box<StreamingDecoder<Source<'a>, FrameDecoder>>),
}

impl<'a> Member<'a> {
    fn new(format: Format, source: Source<'a>) -> io::Result<Self> {
        Ok(match format {
            Format::Gzip => Self::Gzip(flate2::bufread::GzDecoder::new(source).into()),
            Format::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(source).into()),
            Format::Zstd => {
                let decoder = StreamingDecoder::new_with_max_window_size(source, MAX_ZSTD_WINDOW);
                Self::Zstd(decoder.map_err(explain_zstd)?.into())
            }
        })
    }

    fn decoder(&mut self) -> &mut dyn Read {
        match self {
            Self::Gzip(decoder) => decoder,
            Self::Bzip2(decoder) => decoder,
            Self::Zstd(decoder) => decoder,
        }
    }

    fn finish(self) -> io::Result<Source<'a>> {
        match self {
            Self::Gzip(decoder) => Ok(decoder.into_inner()),
            Self::Bzip2(decoder) => Ok(decoder.into_inner()),
            Self::Zstd(frame) => match frame.decoder.get_checksum_from_data() {
                stored @ Some(_) if stored != frame.decoder.get_calculated_checksum() => {
                    Err(io::Error::other("wrong checksum"))
                }
                _ => Ok(frame.into_inner()),
            },
        }
    }
}

fn explain_zstd(error: FrameDecoderError) -> io::Error {
    let FrameDecoderError::WindowSizeTooBig { requested, .. } = error else {
        return io::Error::other(error);
    };
    let (needed, limit) = (requested >> 20, MAX_ZSTD_WINDOW >> 20);
    let cause = format!("its window of {needed} MiB is past the limit of {limit} MiB");
    io::Error::new(io::ErrorKind::FileTooLarge, cause)
}

/// An archive is a series of members, as `cat` and parallel compressors make them.
struct Members<'a> {
    format: Format,
    between: Option<Source<'a>>,
    member: Option<Member<'a>>,
}

impl<'a> Members<'a> {
    fn next_member(&self, source: Source<'a>) -> io::Result<Option<Member<'a>>> {
        let (_, mut rest) = source.into_inner();
        loop {
            skip_padding(&mut rest)?;
            let mut head = Vec::new();
            rest.by_ref().take(4).read_to_end(&mut head)?;
            if head.is_empty() {
                return Ok(None);
            } else if self.format == Format::Zstd && is_skippable(&head) {
                skip_frame(&mut rest)?;
            } else if self.format == Format::Bzip2
                && !b"BZh".starts_with(&head[..head.len().min(3)])
            {
                tracing::warn!(
                    "what follows the end of the bzip2 archive is ignored, as bzip2 does"
                );
                return Ok(None);
            } else {
                return Member::new(self.format, Cursor::new(head).chain(rest)).map(Some);
            }
        }
    }
}

/// Tapes and block devices fill up their last block with zeros.
fn skip_padding(source: &mut impl BufRead) -> io::Result<()> {
    loop {
        match source.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(()),
            zeros => source.consume(zeros),
        }
    }
}

fn skip_frame(source: &mut impl Read) -> io::Result<()> {
    let mut length = [0; 4];
    source.read_exact(&mut length)?;
    let length = u64::from(u32::from_le_bytes(length));
    let skipped = io::copy(&mut source.take(length), &mut io::sink())?;
    if skipped == length { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}

impl Read for Members<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(source) = self.between.take() {
                self.member = self.next_member(source)?;
            }
            let Some(member) = &mut self.member else { return Ok(0) };
            let read = member.decoder().read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            self.between = self.member.take().map(Member::finish).transpose()?;
        }
    }
}
