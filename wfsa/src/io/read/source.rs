//! A stream of bytes, with gzip and text encodings undone.

use std::borrow::Cow;
use std::io::{BufRead, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use semiring::{interrupt, memory};

use crate::io::{Error, Position, ReadOptions, Result};

pub(crate) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// How much of a stream is looked at to tell its format.
const HEAD: u64 = 1 << 16;

const OTHER_COMPRESSION: [(&[u8], &str); 4] = [
    (b"BZh91AY&SY", "bzip2"),
    (b"\xfd7zXZ\0", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"PK\x03\x04", "zip"),
];

/// A stream whose first bytes have been read ahead.
pub(crate) struct Source<'a> {
    pub(crate) head: Vec<u8>,
    rest: Stream<'a>,
    /// The whole length, if it is known.
    pub(crate) length: Option<u64>,
}

/// Says which layer failed, since a decompressor's own messages do not.
struct Gunzip<'a>(MultiGzDecoder<Stream<'a>>);

impl Read for Gunzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            std::io::Error::new(
                error.kind(),
                format!("the gzip data is cut short or damaged ({error})"),
            )
        })
    }
}

/// Lets a host stop between two reads.
struct Watched<'a>(Stream<'a>);

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        const LONGEST: usize = 1 << 20;
        interrupt::checkpoint();
        let length = buffer.len().min(LONGEST);
        self.0.read(&mut buffer[..length])
    }
}

impl<'a> Source<'a> {
    /// Opens `stream`, and decompresses it if it is gzipped.
    pub(crate) fn new(stream: Stream<'a>, length: Option<u64>) -> Result<Self> {
        let source = Self::peek(Box::new(Watched(stream)), length)?;
        if source.head.starts_with(&[0x1f, 0x8b]) {
            return Self::peek(Box::new(Gunzip(MultiGzDecoder::new(source.into_stream()))), None);
        }
        match OTHER_COMPRESSION.iter().find(|(magic, _)| source.head.starts_with(magic)) {
            Some((_, name)) => Err(Error::unsupported(format!(
                "the data is compressed with {name}, and only gzip is read; decompress it first"
            ))),
            None => Ok(source),
        }
    }

    fn peek(mut stream: Stream<'a>, length: Option<u64>) -> Result<Self> {
        let mut head = Vec::new();
        match stream.by_ref().take(HEAD).read_to_end(&mut head) {
            Ok(_) => Ok(Self { head, rest: stream, length }),
            Err(error) if head.is_empty() => Err(error.into()),
            // The entries of an archive that precede the damage are still good.
            Err(error) => Ok(Self { head, rest: Box::new(Failing(Some(error))), length }),
        }
    }

    /// The same text in UTF-8 without a byte-order mark, if its encoding is marked or given.
    pub(crate) fn into_text(self, options: &ReadOptions) -> Result<Self> {
        let marked = Encoding::for_bom(&self.head).map(|(encoding, _)| encoding);
        let source = match marked.or(options.text_encoding()?).or(unmarked_utf16(&self.head)) {
            None => self,
            encoding => {
                let mut decoder = DecodeReaderBytesBuilder::new();
                decoder
                    .encoding(encoding.filter(|_| marked.is_none()))
                    .utf8_passthru(true)
                    .strip_bom(true);
                Self::peek(Box::new(decoder.build(self.into_stream())), None)?
            }
        };
        refuse_binary(&source.head)?;
        Ok(source)
    }

    pub(crate) fn into_stream(self) -> Stream<'a> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }

    pub(crate) fn into_buffered(self) -> BufReader<Stream<'a>> {
        BufReader::with_capacity(HEAD as usize, self.into_stream())
    }

    pub(crate) fn read_all(mut self) -> Result<Vec<u8>> {
        let known = self.length.and_then(|length| usize::try_from(length).ok());
        self.head.try_reserve_exact(known.unwrap_or(0)).ok();
        let outcome = self.rest.read_to_end(&mut self.head);
        outcome.map_err(|error| Error::from(error).at(Position::Byte(self.head.len() as u64)))?;
        refuse_binary(&self.head)?;
        // Decoding may copy the text, and the words in it are copied once more.
        self.head.shrink_to_fit();
        memory::check(self.head.len(), 2)?;
        Ok(self.head)
    }
}

/// A stream that has failed.
struct Failing(Option<std::io::Error>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
        Err(self.0.take().unwrap_or_else(|| std::io::ErrorKind::UnexpectedEof.into()))
    }
}

/// Every format starts in ASCII, which UTF-16 pads with zeros.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

fn refuse_binary(text: &[u8]) -> Result<()> {
    memchr::memchr(0, text).map_or(Ok(()), |offset| {
        let cause = "a zero byte: this is neither text nor a binary format that can be read";
        Err(Error::malformed(cause).at(Position::Byte(offset as u64)))
    })
}

/// `bytes` as text: in the encoding that the caller `named`, or else UTF-8, or else Windows-1252.
/// That gives every byte its own character, so whatever the real encoding, distinct words stay distinct.
pub(crate) fn decode<'a>(
    bytes: &'a [u8],
    named: Option<&'static Encoding>,
    notes: &mut Vec<String>,
) -> Cow<'a, str> {
    let encoding = named.unwrap_or(UTF_8);
    encoding.decode_without_bom_handling_and_without_replacement(bytes).unwrap_or_else(|| {
        let fallback =
            if named.is_some() && str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 };
        let read_as = if fallback == UTF_8 { "UTF-8" } else { "Windows-1252" };
        let note = format!(
            "the text is not {}, and is read as {read_as}; name its encoding if words look wrong",
            encoding.name()
        );
        if !notes.contains(&note) {
            notes.push(note);
        }
        fallback.decode_without_bom_handling(bytes).0
    })
}

/// Text that has been through [`Source::into_text`], which replaces what it cannot decode.
pub(crate) fn decode_text<'a>(
    bytes: &'a [u8],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Cow<'a, str> {
    let text = decode(bytes, None, notes);
    if let Some(encoding) = options.word_encoding().filter(|_| text.contains('\u{fffd}')) {
        notes.push(format!(
            "some bytes are not {} and became \u{fffd}, so words may have merged; check the encoding",
            encoding.name()
        ));
    }
    text
}

/// Appends a line to `line`, without its LF, CRLF or CR. Returns false at the end of the stream.
pub(crate) fn read_line(stream: &mut impl BufRead, line: &mut Vec<u8>) -> std::io::Result<bool> {
    let start = line.len();
    loop {
        let buffer = stream.fill_buf()?;
        let end = memchr::memchr2(b'\n', b'\r', buffer);
        let length = end.unwrap_or(buffer.len());
        let ending = end.map(|end| buffer[end]);
        memory::check_growth(line.len() + length, 4)?;
        line.extend_from_slice(&buffer[..length]);
        stream.consume(length + usize::from(end.is_some()));
        if ending == Some(b'\r') && stream.fill_buf()?.first() == Some(&b'\n') {
            stream.consume(1);
        }
        if ending.is_some() || length == 0 {
            return Ok(ending.is_some() || line.len() > start);
        }
    }
}
