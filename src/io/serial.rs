//! Reads and writes whole meshes on one rank.

use super::contents::{Contents, Counts, Extras};
use super::format::{Format, solution_beside};
use super::replace::{Pending, replace};
use super::{gmsh, medit, pos, sniff, vtu};
use radapt_base::Note;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind};
use radapt_mesh::Mesh;
use std::path::Path;

/// Parses a file's bytes, and names the file in any error.
fn with_bytes<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let bytes = std::fs::read(path).map_err(|cause| Error::unreadable(path, cause))?;
    parse(&bytes).map_err(|error| error.in_file(path))
}

/// The notes, each with the name of the file that it is about.
pub(super) fn about(path: &Path, notes: impl IntoIterator<Item = impl Into<Note>>) -> Notes {
    notes.into_iter().map(|note| note.into().about(path)).collect()
}

/// The mesh in a file, with its fields, in the format that its contents show.
pub fn read(path: &Path) -> Result<Contents> {
    with_bytes(path, |bytes| {
        let format = sniff::format(path, bytes)?;
        let refuse = |cause| Err(Error::input(cause));
        let contents = match format {
            Format::Gmsh => gmsh::read(bytes),
            Format::Medit | Format::MeditBinary => medit::read(bytes),
            Format::Pos => pos::read(bytes),
            Format::Solution | Format::SolutionBinary => refuse("a solution file holds no mesh"),
            Format::Vtu => refuse("radapt writes .vtu files but does not read them; use .h5 or .msh"),
            Format::Hdf5 => refuse("an HDF5 file cannot be used here; convert it to .msh"),
        }?;
        Ok(Contents {
            notes: about(path, sniff::note(path, format).map(Note::from).into_iter().chain(contents.notes)),
            ..contents
        })
    })
}

/// The fields of a .sol or .solb file.
pub fn read_solution(solution: &Path, counts: Counts, notes: &mut Notes) -> Result<Vec<Field>> {
    with_bytes(solution, |bytes| {
        let mut said = Notes::from_iter(sniff::note(solution, Format::Solution));
        let blocks = medit::read_solution(bytes, &mut said)?;
        if let Some((shape, found, wanted)) = blocks.misfit(&counts) {
            let counts = match shape {
                Shape::Point => format!("at {found} vertices, but the mesh has {wanted} nodes"),
                _ => format!("on {found} {} elements, but the mesh has {wanted}", shape.name()),
            };
            return Err(Error::input(format!(
                "it has values {counts}; if it is a metric on another mesh, name that with --background"
            )));
        }
        let fields = blocks.join(&counts, bytes.len())?;
        if fields.iter().any(|field| field.kind != Kind::Scalar && field.dim < counts.dim) {
            return Err(Error::input("the solution is 2D, but the mesh is 3D"));
        }
        notes.extend(about(solution, said));
        Ok(fields)
    })
}

/// Refuses a path whose format has no elements of this degree. Call it before a long run.
pub fn check_degree(path: &Path, degree: usize) -> Result<()> {
    let (name, highest) = match Format::of(path)? {
        Format::Medit | Format::MeditBinary => ("Medit", medit::MAX_DEGREE),
        Format::Pos => ("a Gmsh view", pos::MAX_DEGREE),
        _ => ("radapt", MAX_DEGREE),
    };
    if degree > highest {
        let cause = format!("{name} holds elements up to degree {highest}, not {degree}; use .msh or .h5");
        return Err(Error::input(cause).in_file(path));
    }
    Ok(())
}

/// Writes the mesh whole or not at all, and returns notes on what the format does not hold.
pub fn write(path: &Path, mesh: &Mesh, extras: &Extras) -> Result<Notes> {
    check_degree(path, mesh.degree)?;
    let format = Format::of(path)?;
    let mut notes = Notes::default();
    let solution = |notes: &mut Notes| medit::write_solution(mesh, extras, format.medit_storage(), notes);
    let bytes = match format {
        Format::Gmsh => gmsh::write(mesh, extras, &mut notes),
        Format::Medit | Format::MeditBinary => {
            Ok(medit::write(mesh, extras.references, format.medit_storage(), &mut notes))
        }
        Format::Solution | Format::SolutionBinary => solution(&mut notes)
            .ok_or_else(|| Error::input("there is no metric or field to write to a solution file")),
        Format::Pos => Ok(pos::write(mesh, extras, &mut notes)),
        Format::Vtu => vtu::write(mesh, extras, &mut notes),
        Format::Hdf5 => Err(Error::input("an HDF5 file is written by all ranks together")),
    };
    let bytes = bytes.map_err(|error| error.in_file(path))?;
    // The solution takes its place last, so that a full disk leaves the earlier pair as it was.
    let mut beside = None;
    if let Some(name) = solution_beside(path)
        && let Some(solution) = solution(&mut notes)
    {
        beside.insert(Pending::new(&name)?).write(|out| out.write_all(&solution))?;
        let held = match (extras.metric, extras.fields) {
            (Some(_), []) => "the metric is",
            (Some(_), _) => "the metric and the fields are",
            (None, _) => "the fields are",
        };
        notes.push(format!("{held} in {}", name.display()));
    }
    replace(path, |out| out.write_all(&bytes))?;
    beside.map(Pending::commit).transpose()?;
    Ok(about(path, notes))
}

#[cfg(test)]
mod tests;
