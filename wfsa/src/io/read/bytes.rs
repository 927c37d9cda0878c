//! Little-endian values from a stream.

use std::io::Read;

use semiring::memory;

use crate::io::{Error, Position, Result};

const BUFFER: usize = 1 << 16;
/// How many bytes of memory one byte of the stream may come to take.
const EXPANSION: usize = 3;

/// The longest string, which keeps a damaged length from claiming memory.
const LONGEST_STRING: usize = BUFFER;

pub(crate) struct Bytes<'a> {
    stream: &'a mut dyn Read,
    buffer: Vec<u8>,
    next: usize,
    /// The offset in the file of the start of the buffer.
    base: u64,
    /// How many bytes have come from the stream.
    count: usize,
}

impl<'a> Bytes<'a> {
    pub(crate) fn new(stream: &'a mut dyn Read, offset: u64) -> Self {
        Self { stream, buffer: Vec::new(), next: 0, base: offset, count: 0 }
    }

    pub(crate) fn offset(&self) -> u64 {
        self.base + self.next as u64
    }

    /// An error in the value of `size` bytes that was just read.
    #[cold]
    pub(crate) fn bad(&self, size: usize, cause: impl std::fmt::Display) -> Error {
        Error::malformed(cause).at(Position::Byte(self.offset() - size as u64))
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        self.base += self.next as u64;
        self.buffer.drain(..std::mem::take(&mut self.next));
        self.buffer.reserve(BUFFER);
        let outcome = self.stream.take(BUFFER as u64).read_to_end(&mut self.buffer);
        self.count += outcome.map_err(|error| Error::from(error).at(self.end()))?;
        memory::check_growth(self.count, EXPANSION)
            .map_err(|error| Error::from(error).at(self.end()))
    }

    fn end(&self) -> Position {
        Position::Byte(self.base + self.buffer.len() as u64)
    }

    pub(crate) fn is_at_end(&mut self) -> Result<bool> {
        if self.next == self.buffer.len() {
            self.refill()?;
        }
        Ok(self.next == self.buffer.len())
    }

    #[inline(always)]
    pub(crate) fn take(&mut self, length: usize) -> Result<&[u8]> {
        if self.buffer.len() - self.next < length {
            self.refill()?;
            if self.buffer.len() < length {
                return Err(Error::malformed(
                    "the data ends early: it is cut short, or a count is wrong",
                )
                .at(self.end()));
            }
        }
        self.next += length;
        Ok(&self.buffer[self.next - length..self.next])
    }

    #[inline(always)]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    #[inline(always)]
    pub(crate) fn i32(&mut self) -> Result<i32> {
        self.array().map(i32::from_le_bytes)
    }

    #[inline(always)]
    pub(crate) fn i64(&mut self) -> Result<i64> {
        self.array().map(i64::from_le_bytes)
    }

    /// An `i32` that is not negative.
    #[inline(always)]
    pub(crate) fn id(&mut self, what: &str) -> Result<u32> {
        let value = self.i32()?;
        u32::try_from(value).map_err(|_| self.bad(4, format!("{what} is {value}")))
    }

    /// An `i64` count of things that 32-bit ids can number.
    #[inline(always)]
    pub(crate) fn count(&mut self, what: &str) -> Result<u32> {
        let count = self.i64()?;
        self.check_count(count, what)
    }

    #[inline(always)]
    pub(crate) fn check_count(&self, count: i64, what: &str) -> Result<u32> {
        let limit = u32::MAX - 1;
        let fits = u32::try_from(count).ok().filter(|&count| count <= limit);
        fits.ok_or_else(|| {
            self.bad(8, format!("the file claims {count} {what}, but there can be 0 to {limit}"))
        })
    }

    pub(crate) fn string(&mut self) -> Result<&[u8]> {
        let length = self.id("a string's length")? as usize;
        if length > LONGEST_STRING {
            return Err(self.bad(
                4,
                format!("a string claims {length} bytes, but the limit is {LONGEST_STRING}"),
            ));
        }
        self.take(length)
    }
}
