//! Reads and writes whole meshes on one rank, in the format that the extension names.

use super::contents::{Contents, Extras};
use super::field::{Field, Kind};
use super::format::{Format, solution_beside};
use super::replace::{Pending, replace};
use super::{gmsh, medit, pos, vtu};
use crate::element::MAX_DEGREE;
use crate::mesh::Mesh;
use crate::{Error, Result};
use std::path::Path;

/// Parses a file's bytes, and names the file in any error.
fn with_bytes<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let bytes = std::fs::read(path).map_err(|cause| Error::unreadable(path, cause))?;
    parse(&bytes).map_err(|error| error.in_file(path))
}

fn about(path: &Path, notes: impl IntoIterator<Item = String>) -> Vec<String> {
    notes.into_iter().map(|note| format!("{}: {note}", path.display())).collect()
}

/// The mesh in a file, with the fields at its nodes.
pub fn read(path: &Path) -> Result<Contents> {
    let refuse = |cause| Err(Error::input(cause).in_file(path));
    let parse = match Format::of(path)? {
        Format::Gmsh => gmsh::read,
        Format::Medit | Format::MeditBinary => medit::read,
        Format::Pos => pos::read,
        Format::Solution | Format::SolutionBinary => return refuse("a solution file holds no mesh"),
        Format::Vtu => return refuse("radapt writes .vtu files but does not read them; use .h5 or .msh"),
        Format::Hdf5 => return refuse("an HDF5 file cannot be used here; convert it to .msh"),
    };
    let contents = with_bytes(path, parse)?;
    Ok(Contents { notes: about(path, contents.notes), ..contents })
}

/// The fields of a .sol or .solb file, for a mesh of this dimension and number of nodes.
pub fn read_solution(solution: &Path, dim: usize, nodes: usize) -> Result<Vec<Field>> {
    with_bytes(solution, |bytes| {
        let fields = medit::read_solution(bytes)?;
        for field in &fields {
            let count = field.values.len() / field.kind.width(field.dim);
            if count != nodes {
                return Err(Error::input(format!(
                    "it has values at {count} vertices, but the mesh has {nodes} nodes; \
                     if it is a metric on another mesh, name that with --background"
                )));
            }
            if field.kind != Kind::Scalar && field.dim < dim {
                return Err(Error::input("the solution is 2D, but the mesh is 3D"));
            }
        }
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
pub fn write(path: &Path, mesh: &Mesh, extras: &Extras) -> Result<Vec<String>> {
    check_degree(path, mesh.degree)?;
    let format = Format::of(path)?;
    let solution = || extras.metric.map(|metric| medit::write_solution(mesh, metric, format.medit_storage()));
    let mut notes = Vec::new();
    let bytes = match format {
        Format::Gmsh => gmsh::write(mesh, extras, &mut notes),
        Format::Medit | Format::MeditBinary => Ok(medit::write(mesh, format.medit_storage(), &mut notes)),
        Format::Solution | Format::SolutionBinary => {
            solution().ok_or_else(|| Error::input("there is no metric to write to a solution file"))
        }
        Format::Pos => Ok(pos::write(mesh, extras, &mut notes)),
        Format::Vtu => vtu::write(mesh, extras, &mut notes),
        Format::Hdf5 => Err(Error::input("an HDF5 file is written by all ranks together")),
    };
    let bytes = bytes.map_err(|error| error.in_file(path))?;
    // The solution takes its place last, so that a full disk leaves the earlier pair as it was.
    let mut beside = None;
    if let Some(name) = solution_beside(path)
        && let Some(solution) = solution()
    {
        beside.insert(Pending::new(&name)?).write(|out| out.write_all(&solution))?;
        notes.push(format!("the metric is in {}", name.display()));
    }
    replace(path, |out| out.write_all(&bytes))?;
    beside.map(Pending::commit).transpose()?;
    Ok(about(path, notes))
}

#[cfg(test)]
mod tests;
