//! The format that a file's extension names.

use super::scanner::Storage;
use radapt_base::{Error, Result};
use std::path::{Path, PathBuf};

/// A file format.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Gmsh,
    Medit,
    MeditBinary,
    Solution,
    SolutionBinary,
    Pos,
    Vtu,
    /// Read and written by all ranks together.
    Hdf5,
}

impl Format {
    /// The format of the path's extension, in any letter case.
    pub fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        Ok(match extension.as_str() {
            "msh" | "msh2" | "msh4" => Self::Gmsh,
            "mesh" => Self::Medit,
            "meshb" => Self::MeditBinary,
            "sol" => Self::Solution,
            "solb" => Self::SolutionBinary,
            "pos" => Self::Pos,
            "vtu" => Self::Vtu,
            "h5" | "hdf5" | "vtkhdf" | "hdf" => Self::Hdf5,
            _ => {
                let known = ".msh, .mesh, .meshb, .sol, .solb, .pos, .vtu, .h5 or .vtkhdf";
                return Err(Error::input(format!("the extension names no format; use {known}")).in_file(path));
            }
        })
    }

    /// How messages call it. Medit's readers take text and binary alike.
    pub fn description(self) -> &'static str {
        match self {
            Self::Gmsh => "a Gmsh mesh",
            Self::Medit | Self::MeditBinary => "a Medit mesh",
            Self::Solution | Self::SolutionBinary => "a Medit solution",
            Self::Pos => "a Gmsh view",
            Self::Vtu => "a VTK grid",
            Self::Hdf5 => "an HDF5 file",
        }
    }

    /// Whether it holds fields alone, whose mesh is in another file.
    pub fn is_solution(self) -> bool {
        matches!(self, Self::Solution | Self::SolutionBinary)
    }

    pub(super) fn medit_storage(self) -> Storage {
        if matches!(self, Self::MeditBinary | Self::SolutionBinary) {
            Storage::LittleEndian
        } else {
            Storage::Text
        }
    }
}

/// The file that holds the metric and the fields of a Medit mesh.
pub fn solution_beside(path: &Path) -> Option<PathBuf> {
    match Format::of(path) {
        Ok(Format::Medit) => Some(path.with_extension("sol")),
        Ok(Format::MeditBinary) => Some(path.with_extension("solb")),
        _ => None,
    }
}
