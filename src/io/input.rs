//! A file that is to be read, and the first bytes by which its format is recognized.

use super::scanner::{Scanner, Storage};
use super::text;
use radapt_base::{Error, Result};
use std::borrow::Cow;
use std::io::Read;
use std::path::Path;

/// How much of a file shows its format.
const HEAD: usize = 1 << 12;

/// A reader takes its bytes, or opens its path by itself.
pub struct Input<'a> {
    pub path: &'a Path,
    /// What has been read so far.
    start: Vec<u8>,
    is_whole: bool,
}

impl<'a> Input<'a> {
    /// Reads the first bytes of a file, and all of a pipe, which can be read only once.
    pub fn open(path: &'a Path) -> Result<Self> {
        let (mut start, is_whole) = (Vec::new(), !path.is_file());
        let most = if is_whole { u64::MAX } else { HEAD as u64 };
        let read = std::fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut start));
        read.map_err(|cause| Error::unreadable(path, cause))?;
        Ok(Self { path, start, is_whole })
    }

    /// At least as much as shows the format.
    pub fn head(&self) -> &[u8] {
        &self.start
    }

    pub fn bytes(&self) -> Result<Cow<'_, [u8]>> {
        if self.is_whole {
            return Ok(Cow::Borrowed(&self.start));
        }
        std::fs::read(self.path).map(Cow::Owned).map_err(|cause| Error::unreadable(self.path, cause))
    }
}

/// The beginning of a file.
pub struct Head<'a> {
    pub bytes: &'a [u8],
    /// In lower case. A binary file has none.
    pub words: Vec<Vec<u8>>,
}

impl<'a> Head<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let bytes = &bytes[..bytes.len().min(HEAD)];
        let text = text::decode(bytes).ok().filter(|_| Storage::of_one(bytes).is_none()).unwrap_or_default();
        let mut scanner = Scanner::new(&text);
        let words = std::iter::repeat_with(|| scanner.word().to_ascii_lowercase());
        Self { bytes, words: words.take_while(|word| !word.is_empty()).collect() }
    }

    pub fn begins_with(&self, word: &str) -> bool {
        self.words.first().is_some_and(|first| first == word.as_bytes())
    }

    pub fn has(&self, word: &str) -> bool {
        self.words.iter().any(|own| own == word.as_bytes())
    }
}
