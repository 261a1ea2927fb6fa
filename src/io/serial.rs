//! Reads and writes whole meshes on one rank.

use super::contents::{Contents, Counts, Extras};
use super::format::{Access, Format};
use super::input::Input;
use radapt_base::{Error, Note, Notes, Result};
use radapt_field::Field;
use radapt_mesh::Mesh;
use std::path::Path;

use super::format::check_degree;

/// The notes, each with the name of the file that it is about.
pub(super) fn about(path: &Path, notes: impl IntoIterator<Item = impl Into<Note>>) -> Notes {
    notes.into_iter().map(|note| note.into().about(path)).collect()
}

/// The mesh in a file, with its fields, in the format that its contents show.
pub fn read(path: &Path) -> Result<Contents> {
    let input = Input::open(path)?;
    let format = Format::of_contents(path, input.head())?;
    let contents = match format.access {
        Access::Root { read, .. } => read(&input),
        Access::Solution { .. } => Err(Error::input("a solution file holds no mesh")),
        Access::Pieces { .. } | Access::Collective { .. } => {
            Err(Error::input(format!("{} cannot be used here; convert it to .msh", format.description)))
        }
    };
    let contents = contents.map_err(|error| error.in_file(path))?;
    let notes = format.note_on_name(path).map(Note::from).into_iter().chain(contents.notes);
    Ok(Contents { notes: about(path, notes), ..contents })
}

/// The fields of a file that has no mesh. If its contents show no such format, its name decides, or else it is Medit's.
pub fn read_solution(path: &Path, counts: Counts, notes: &mut Notes) -> Result<Vec<Field>> {
    let input = Input::open(path)?;
    let reader = |format: Format| match format.access {
        Access::Solution { read, .. } => Some((format, read)),
        _ => None,
    };
    let formats = [Format::of_contents(path, input.head()), Format::of(path), Ok(Format::Solution)];
    let (format, read) = formats.into_iter().flatten().find_map(reader).expect("the last is a solution");
    let mut said = Notes::from_iter(format.note_on_name(path));
    let fields = read(&input, &counts, &mut said).map_err(|error| error.in_file(path))?;
    notes.extend(about(path, said));
    Ok(fields)
}

/// Writes the mesh whole or not at all, and returns notes on what the format does not hold.
pub fn write(path: &Path, mesh: &Mesh, extras: &Extras) -> Result<Notes> {
    check_degree(path, mesh.degree)?;
    let (format, mut notes) = (Format::of(path)?, Notes::default());
    let written = match format.access {
        Access::Root { write, .. }
        | Access::Solution { write, .. }
        | Access::Pieces { write: Some(write), .. } => write(path, mesh, extras, &mut notes),
        Access::Pieces { write: None, .. } | Access::Collective { .. } => {
            Err(Error::input(format!("{} is not written by one rank", format.description)))
        }
    };
    written.map_err(|error| error.in_file(path))?;
    Ok(about(path, notes))
}

#[cfg(test)]
mod tests;
