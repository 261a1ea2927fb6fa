//! Writes words and numbers to memory, as text or in binary: the counterpart of the scanner.
//!
//! A real number in text is the shortest one that reads back to the same bits.

use super::scanner::Storage;
use super::text::{excerpt, printable};
use std::collections::BTreeSet;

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

/// A name as Gmsh reads it: short enough for a line of its own, in double quotes, which it cannot escape.
pub fn quoted(name: &str) -> String {
    const MOST_BYTES: usize = 252;
    let mut fitted = name.replace(['\n', '\r', '\0'], " ").replace('"', "'");
    if fitted.len() > MOST_BYTES {
        // The hash keeps apart two names that begin alike.
        let end = format!("~{:08x}", crc32fast::hash(name.as_bytes()));
        fitted.replace_range(fitted.floor_char_boundary(MOST_BYTES - end.len()).., &end);
    }
    format!("\"{fitted}\"")
}

/// A note on each of these names that [`quoted`] changes.
pub fn changed_names<'a>(names: impl Iterator<Item = &'a String>) -> impl Iterator<Item = String> {
    BTreeSet::from_iter(names).into_iter().filter_map(|name| {
        let written = quoted(name);
        (written[1..written.len() - 1] != *name).then(|| {
            format!(
                "Gmsh cannot read the name {}, so it is written as {}",
                excerpt(name.as_bytes()),
                printable(&written)
            )
        })
    })
}
