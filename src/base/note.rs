//! What a run tells its user beside its results.

use serde::{Deserialize, Serialize};
use std::fmt::{self, Display};
use std::ops::Deref;
use std::path::Path;

/// How much a note matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    /// What was done.
    Remark,
    /// What was lost or made worse, or is likely not what the user meant.
    Warning,
}

/// Shown, a warning begins with `warning: `. A plain text is a remark.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Note {
    pub level: Level,
    pub text: String,
}

impl Note {
    pub fn warning(text: impl Into<String>) -> Self {
        Self { level: Level::Warning, text: text.into() }
    }

    /// With the name of the file that it is about.
    pub fn about(self, file: &Path) -> Self {
        Self { text: format!("{}: {}", file.display(), self.text), ..self }
    }
}

impl From<String> for Note {
    fn from(text: String) -> Self {
        Self { level: Level::Remark, text }
    }
}

impl From<&str> for Note {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl Display for Note {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}{}", if self.level == Level::Warning { "warning: " } else { "" }, self.text)
    }
}

/// The notes that some work leaves. They are shown one to a line.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Notes(Vec<Note>);

impl Notes {
    pub fn push(&mut self, note: impl Into<Note>) {
        self.0.push(note.into());
    }

    /// Leaves one of each run of equal notes.
    pub fn dedup(&mut self) {
        self.0.dedup();
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.push(Note::warning(text));
    }
}

impl Deref for Notes {
    type Target = [Note];

    fn deref(&self) -> &[Note] {
        &self.0
    }
}

impl<N: Into<Note>> Extend<N> for Notes {
    fn extend<I: IntoIterator<Item = N>>(&mut self, notes: I) {
        self.0.extend(notes.into_iter().map(Into::into));
    }
}

impl<N: Into<Note>> FromIterator<N> for Notes {
    fn from_iter<I: IntoIterator<Item = N>>(notes: I) -> Self {
        Self(notes.into_iter().map(Into::into).collect())
    }
}

impl IntoIterator for Notes {
    type Item = Note;
    type IntoIter = std::vec::IntoIter<Note>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl Display for Notes {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.iter().map(Note::to_string).collect::<Vec<_>>().join("\n"))
    }
}
