//! Tests of the serial formats, through real files.

mod carried;
mod fields;
mod gmsh_files;
mod medit_files;
mod mutation;
mod outputs;
mod round_trip;
mod samples;
mod shapes;
mod solver_files;
mod text_variants;
mod views;

use super::{read, write};
use crate::choice::Candidates;
use crate::contents::{Contents, Counts, Extras, GmshFlavour, GmshVersion};
use crate::format::Format;
use crate::tensors;
use radapt_base::Notes;
use radapt_base::Result;
use radapt_field::Field;
use radapt_mesh::{Mesh, Tensor};
use std::fmt::Debug;
use std::path::{Path, PathBuf};

const FLAVOURS: [GmshFlavour; 4] = [
    GmshFlavour { version: GmshVersion::V2, binary: false },
    GmshFlavour { version: GmshVersion::V2, binary: true },
    GmshFlavour { version: GmshVersion::V4, binary: false },
    GmshFlavour { version: GmshVersion::V4, binary: true },
];

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::Builder::new().prefix("with spaces ").tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }
}

/// A file that Gmsh wrote.
fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../tests/data/formats").join(name))
        .unwrap()
}

/// Reads a file of this name and these bytes.
fn parse(name: &str, bytes: impl AsRef<[u8]>) -> Result<Contents> {
    if Format::of_contents(name.as_ref(), bytes.as_ref()) == Ok(Format::Vtu) {
        return first_piece(bytes.as_ref());
    }
    read(&Folder::new().put(name, bytes))
}

/// That of a VTK grid, before any joining.
fn first_piece(bytes: &[u8]) -> Result<Contents> {
    let mut notes = Notes::default();
    let piece = crate::vtu::read_piece(bytes, &mut notes)?.into_iter().next();
    Ok(Contents {
        notes,
        ..piece.ok_or_else(|| radapt_base::Error::input("the file has no cells"))?.contents
    })
}

/// The bytes and the notes of writing a file of this name.
fn print(name: &str, mesh: &Mesh, extras: &Extras) -> (Vec<u8>, String) {
    let folder = Folder::new();
    let notes = write(&folder.path(name), mesh, extras).unwrap();
    (std::fs::read(folder.path(name)).unwrap(), notes.to_string())
}

/// The text with one change.
#[track_caller]
fn edited(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old:?} is not in the text");
    text.replacen(old, new, 1)
}

#[track_caller]
fn assert_refused(result: Result<impl Debug>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message:?} lacks {words:?}");
}

#[track_caller]
fn assert_noted(contents: &Contents, words: &str) {
    assert!(
        contents.notes.iter().any(|note| note.text.contains(words)),
        "{:?} lacks {words:?}",
        contents.notes
    );
}

/// The mesh in one file, with the fields of a .sol or .solb file in place of its own.
fn read_with_solution(mesh: &Path, solution: &Path) -> Result<Contents> {
    let contents = read(mesh)?;
    let fields = super::read_solution(solution, Counts::of(&contents.mesh), &mut Notes::default())?;
    Ok(Contents { fields, ..contents })
}

/// The metric among the fields of a whole mesh, with the notes on it.
fn metric_among(
    fields: &[Field],
    mesh: &Mesh,
    choice: Option<&str>,
) -> Result<Option<(Vec<Tensor>, String)>> {
    let candidates = Candidates::new(fields, mesh.dim);
    let Some(index) = candidates.metric(choice)? else { return Ok(None) };
    let (field, title) = (&fields[index], candidates.title(index));
    let notes = tensors::remarks(field, &title, choice.is_none().then_some(fields.len()));
    Ok(Some((tensors::metric(field, &title, mesh)?, notes.join("\n"))))
}
