//! Reads words and numbers from a file in memory.
//!
//! Gmsh and Medit store the same sequence of numbers as text or in binary, so each call names the
//! number's size in bytes, which text ignores, and one parser serves both.

use super::limits::{MAX_COUNT, MAX_WORD};
use super::text::excerpt;
use radapt_base::{Error, Result};
use std::fmt::Display;

/// How numbers are stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Text,
    LittleEndian,
    BigEndian,
}

impl Storage {
    /// The byte order in which these bytes start with the 32-bit integer 1.
    pub fn of_one(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [1, 0, 0, 0, ..] => Some(Self::LittleEndian),
            [0, 0, 0, 1, ..] => Some(Self::BigEndian),
            _ => None,
        }
    }
}

/// A position in a file.
#[derive(Clone)]
pub struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Where the last item began, which is where errors point.
    start: usize,
    /// Once there has been binary data, lines mean nothing.
    past_binary: bool,
    storage: Storage,
}

/// Blanks, line ends of any system, and the Ctrl-Z that ends a DOS file.
fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r' | 0x1a)
}

impl<'a> Scanner<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, start: 0, past_binary: false, storage: Storage::Text }
    }

    pub fn set_storage(&mut self, storage: Storage) {
        self.storage = storage;
        self.past_binary |= storage != Storage::Text;
    }

    pub fn is_text(&self) -> bool {
        self.storage == Storage::Text
    }

    pub fn position(&self) -> usize {
        self.at
    }

    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.at..]
    }

    /// Moves on by `count` bytes, or to the end.
    pub fn advance(&mut self, count: usize) {
        self.start = self.at;
        self.at += count.min(self.rest().len());
    }

    /// An error at the last item read.
    #[cold]
    pub fn error(&self, cause: impl Display) -> Error {
        if self.past_binary {
            return Error::at(format!("byte {}", self.start), cause);
        }
        let ends = [b'\n', b'\r'].map(|end| memchr::memchr_iter(end, &self.bytes[..self.start]).count());
        Error::at(format!("line {}", 1 + if ends[0] > 0 { ends[0] } else { ends[1] }), cause)
    }

    /// The error for having found `word`, which is empty at the end of the file.
    #[cold]
    pub fn expected(&self, wanted: &str, word: &[u8]) -> Error {
        if word.is_empty() {
            return self.error(format!("the file is cut off: expected {wanted}"));
        }
        let hint = if word.contains(&b',') { "; use decimal points, and blanks between numbers" } else { "" };
        self.error(format!("expected {wanted}, found {}{hint}", excerpt(word)))
    }

    /// Moves to the start of the next line.
    pub fn skip_line(&mut self) {
        let rest = self.rest();
        let end = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        self.advance(end + if rest[end..].starts_with(b"\r\n") { 2 } else { 1 });
    }

    /// Moves past blanks and `#` comments.
    #[inline]
    pub fn skip_space(&mut self) {
        while let Some(&byte) = self.bytes.get(self.at) {
            match byte {
                b'#' => self.skip_line(),
                _ if is_space(byte) => self.at += 1,
                _ => break,
            }
        }
        self.start = self.at;
    }

    /// The bytes from here up to the first that `ends` them.
    pub fn until(&mut self, ends: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().position(|&byte| ends(byte)).unwrap_or(rest.len());
        self.advance(length);
        &rest[..length]
    }

    /// The next word, which is empty at the end of the file.
    pub fn word(&mut self) -> &'a [u8] {
        self.skip_space();
        self.until(|byte| is_space(byte) || byte == b'#')
    }

    pub fn peek_word(&self) -> &'a [u8] {
        self.clone().word()
    }

    /// The rest of the line, without the blanks and quotes around it.
    pub fn quoted_line(&mut self) -> Result<&'a [u8]> {
        self.skip_space();
        let line = self.until(|byte| byte == b'\n' || byte == b'\r').trim_ascii();
        match line.strip_prefix(b"\"") {
            Some(open) => self.name(&open[..memchr::memrchr(b'"', open).unwrap_or(open.len())]),
            None => self.name(line),
        }
    }

    /// The name, if its length is within the limit.
    pub fn name(&self, name: &'a [u8]) -> Result<&'a [u8]> {
        if name.len() > MAX_WORD {
            return Err(self.error(format!("a name is longer than the limit of {MAX_WORD} bytes")));
        }
        Ok(name)
    }

    /// The next `size` bytes, 4 or 8, as an unsigned number.
    #[inline]
    fn bits(&mut self, size: usize) -> Result<u64> {
        let rest = self.rest();
        self.advance(size);
        let little = match size {
            4 => rest.first_chunk().map(|&b| u64::from(u32::from_le_bytes(b))),
            _ => rest.first_chunk().map(|&b| u64::from_le_bytes(b)),
        };
        let little = little.ok_or_else(|| self.expected("a number", b""))?;
        Ok(if self.storage == Storage::BigEndian { little.swap_bytes() >> (64 - 8 * size) } else { little })
    }

    #[inline]
    pub fn integer(&mut self, size: usize) -> Result<i64> {
        if self.storage != Storage::Text {
            return self.bits(size).map(|bits| if size == 4 { i64::from(bits as i32) } else { bits as i64 });
        }
        self.skip_space();
        let mut value = 0;
        for (length, &byte) in self.rest().iter().take(18).enumerate() {
            if byte.is_ascii_digit() {
                value = 10 * value + i64::from(byte - b'0');
            } else if is_space(byte) {
                self.at += length;
                return Ok(value);
            } else {
                break;
            }
        }
        let word = self.word();
        parse_integer(word).ok_or_else(|| self.expected("a whole number", word))
    }

    /// A real number, which need not be finite.
    #[inline]
    pub fn real(&mut self, size: usize) -> Result<f64> {
        if self.storage != Storage::Text {
            let bits = self.bits(size)?;
            return Ok(if size == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) });
        }
        self.skip_space();
        let rest = self.rest();
        if let Ok((value, length)) = fast_float2::parse_partial(&rest[..rest.len().min(MAX_WORD)])
            && rest.get(length).is_some_and(|&byte| is_space(byte))
        {
            self.at += length;
            return Ok(value);
        }
        let word = self.word();
        parse_real(word).ok_or_else(|| self.expected("a number", word))
    }

    /// A tag or a reference, which has 32 bits.
    #[inline]
    pub fn tag(&mut self, size: usize) -> Result<i32> {
        let value = self.integer(size)?;
        value.try_into().map_err(|_| self.error(format!("the tag {value} does not fit in 32 bits")))
    }

    /// The number of a node or an element.
    #[inline]
    pub fn id(&mut self, size: usize) -> Result<u64> {
        let value = self.integer(size)?;
        value.try_into().map_err(|_| self.error(format!("the index {value} is negative")))
    }

    /// The dimension of an entity.
    pub fn dimension(&mut self) -> Result<usize> {
        match self.integer(4)? {
            dim @ 0..=3 => Ok(dim as usize),
            dim => Err(self.error(format!("the dimension {dim} is not 0, 1, 2 or 3"))),
        }
    }

    /// The count of items of `numbers` numbers each, if the rest of the file can hold them.
    pub fn count(&mut self, size: usize, numbers: usize) -> Result<usize> {
        let count = self.integer(size)?;
        let count = count.try_into().map_err(|_| self.error(format!("the count {count} is negative")))?;
        self.room_for(count, numbers)?;
        Ok(count)
    }

    /// Refuses a count of items that the rest of the file is too short for.
    pub fn room_for(&self, count: usize, numbers: usize) -> Result<()> {
        let least = numbers * if self.storage == Storage::Text { 2 } else { 4 };
        let left = self.rest().len();
        if count.saturating_mul(least) > left {
            let cause = format!("the count {count} is more than the {left} bytes that follow can hold");
            return Err(self.error(format!("the file is cut off or damaged: {cause}")));
        }
        if count > MAX_COUNT {
            return Err(self.error(format!("the count {count} is above the limit of {MAX_COUNT}")));
        }
        Ok(())
    }
}

/// A number as C or Fortran prints it: `1.5e-3`, `1.5D-03`, or `1.5-103` without the letter.
pub fn parse_real(word: &[u8]) -> Option<f64> {
    if word.len() > MAX_WORD {
        return None;
    }
    let (value, length) = fast_float2::parse_partial(word).ok()?;
    let (mantissa, exponent) = match word.split_at(length) {
        (_, []) => return Some(value),
        (mantissa, [b'd' | b'D', exponent @ ..]) => (mantissa, exponent),
        (mantissa, exponent @ [b'+' | b'-', _, _, _]) if mantissa.contains(&b'.') => (mantissa, exponent),
        _ => return None,
    };
    fast_float2::parse([mantissa, b"e", exponent].concat()).ok()
}

/// A whole number, also when a script has printed it as a real one.
fn parse_integer(word: &[u8]) -> Option<i64> {
    let whole = || parse_real(word).filter(|x| x.fract() == 0.0 && x.abs() < 1e15).map(|x| x as i64);
    str::from_utf8(word).ok()?.parse().ok().or_else(whole)
}
