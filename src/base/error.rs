//! The one error type. It is serializable, so that the ranks can agree on a single message.

use serde::{Deserialize, Serialize};
use std::fmt::Display;
use std::path::Path;

/// The result of anything in radapt that can fail.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed. A collective call returns the same error on every rank.
#[derive(Debug, Clone, PartialEq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Error {
    /// An input or a setting cannot be used. Nothing was written.
    #[error("{}{}{cause}", prefix(file), prefix(place))]
    #[non_exhaustive]
    Input {
        /// The file at fault, if there is one.
        file: Option<String>,
        /// The line, byte, node, element or entity at fault.
        place: Option<String>,
        /// What is wrong there.
        cause: String,
    },
    /// An output could not be written. An earlier file of that name is unchanged.
    #[error("cannot write {file}: {cause}")]
    #[non_exhaustive]
    Output {
        /// The file that was being written.
        file: String,
        /// What the system or the format's library said.
        cause: String,
    },
    /// MPI, METIS or PETSc failed.
    #[error("{library}: {cause}")]
    #[non_exhaustive]
    Library {
        /// The library's name.
        library: String,
        /// What it said.
        cause: String,
    },
}

fn prefix(part: &Option<String>) -> String {
    part.as_ref().map_or_else(String::new, |p| format!("{p}: "))
}

impl Error {
    /// Bad input with no place to point at.
    #[doc(hidden)]
    pub fn input(cause: impl Display) -> Self {
        Self::Input { file: None, place: None, cause: cause.to_string() }
    }

    /// Bad input at a line, a node or the like.
    #[doc(hidden)]
    pub fn at(place: impl Display, cause: impl Display) -> Self {
        Self::Input { file: None, place: Some(place.to_string()), cause: cause.to_string() }
    }

    #[doc(hidden)]
    pub fn unreadable(file: &Path, cause: std::io::Error) -> Self {
        Self::input(format!("cannot be read: {cause}")).in_file(file)
    }

    #[doc(hidden)]
    pub fn output(file: &Path, cause: impl Display) -> Self {
        Self::Output { file: file.display().to_string(), cause: cause.to_string() }
    }

    #[doc(hidden)]
    pub fn library(library: &str, cause: impl Display) -> Self {
        Self::Library { library: library.into(), cause: cause.to_string() }
    }

    /// What the program ends with.
    #[doc(hidden)]
    pub fn exit_code(&self) -> u8 {
        if matches!(self, Self::Input { .. }) { 2 } else { 1 }
    }

    /// Names the file of an input error that has none yet.
    #[doc(hidden)]
    pub fn in_file(mut self, path: &Path) -> Self {
        if let Self::Input { file: file @ None, .. } = &mut self {
            *file = Some(path.display().to_string());
        }
        self
    }
}
