//! Writes words and numbers to memory, as text or in binary: the counterpart of the scanner.
//!
//! A real number in text is the shortest one that reads back to the same bits.

use super::scanner::Storage;

/// A file being made.
pub struct Printer {
    pub bytes: Vec<u8>,
    pub storage: Storage,
}

impl Printer {
    pub fn new(storage: Storage) -> Self {
        Self { bytes: Vec::new(), storage }
    }

    /// A line of text, whatever the storage.
    pub fn line(&mut self, text: impl AsRef<str>) {
        self.bytes.extend_from_slice(text.as_ref().as_bytes());
        self.bytes.push(b'\n');
    }

    /// Ends a row of numbers.
    pub fn end_row(&mut self) {
        if self.storage == Storage::Text {
            self.bytes.pop_if(|last| *last == b' ');
            self.bytes.push(b'\n');
        }
    }

    fn word(&mut self, word: &str) {
        self.bytes.extend_from_slice(word.as_bytes());
        self.bytes.push(b' ');
    }

    fn bits(&mut self, size: usize, bits: u64) {
        match self.storage {
            Storage::BigEndian => self.bytes.extend_from_slice(&bits.to_be_bytes()[8 - size..]),
            _ => self.bytes.extend_from_slice(&bits.to_le_bytes()[..size]),
        }
    }

    /// A count or an id, which must fit in `size` bytes.
    pub fn unsigned(&mut self, size: usize, value: u64) {
        match self.storage {
            Storage::Text => self.word(itoa::Buffer::new().format(value)),
            _ => self.bits(size, value),
        }
    }

    pub fn count(&mut self, size: usize, count: usize) {
        self.unsigned(size, count as u64);
    }

    pub fn tag(&mut self, size: usize, tag: i32) {
        match self.storage {
            Storage::Text => self.word(itoa::Buffer::new().format(tag)),
            _ => self.bits(size, i64::from(tag) as u64),
        }
    }

    pub fn reals(&mut self, values: &[f64]) {
        for value in values {
            match self.storage {
                Storage::Text => self.word(zmij::Buffer::new().format(*value).trim_end_matches(".0")),
                _ => self.bits(8, value.to_bits()),
            }
        }
    }
}

/// A name for a line of its own in double quotes, which no format can escape.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace(['\n', '\r'], " ").replace('"', "'"))
}
