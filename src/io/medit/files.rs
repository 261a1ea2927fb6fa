//! Medit's files by their paths, and how a solution is told from a mesh.

use super::blocks::first_block_is_solution;
use super::read_fields::read_solution;
use super::write::write;
use super::write_fields::write_solution;
use crate::contents::{Counts, Extras};
use crate::input::{Head, Input};
use crate::replace::{put, put_pair};
use crate::scanner::{Scanner, Storage};
use radapt_base::{Error, Notes, Result};
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind};
use radapt_mesh::Mesh;
use std::path::{Path, PathBuf};

/// Whether a file is a solution or a mesh, if it is one of them as text.
pub fn text_is_solution(head: &Head) -> Option<bool> {
    let mut words = head.begins_with("meshversionformatted").then_some(&head.words)?.iter();
    words.find_map(|word| match &word[..] {
        b"vertices" => Some(false),
        _ => (word.starts_with(b"solat") || word.starts_with(b"hosolat")).then_some(true),
    })
}

/// The same for a binary file, by the first block after the dimension.
pub fn binary_is_solution(head: &Head) -> Option<bool> {
    let mut scanner = Scanner::new(head.bytes);
    scanner.set_storage(Storage::of_one(head.bytes)?);
    scanner.advance(4);
    let version = scanner.tag(4).ok().filter(|version| (1..=4).contains(version))?;
    first_block_is_solution(scanner, version)
}

/// The fields of a solution, which must fit its mesh.
pub fn load_solution(input: &Input, counts: &Counts, notes: &mut Notes) -> Result<Vec<Field>> {
    let bytes = input.bytes()?;
    let blocks = read_solution(&bytes, notes)?;
    if let Some((shape, found, wanted)) = blocks.misfit(counts) {
        let counts = match shape {
            Shape::Point => format!("at {found} vertices, but the mesh has {wanted} nodes"),
            _ => format!("on {found} {} elements, but the mesh has {wanted}", shape.name()),
        };
        return Err(Error::input(format!(
            "it has values {counts}; if it is a metric on another mesh, name that with --background"
        )));
    }
    let fields = blocks.join(counts, bytes.len())?;
    if fields.iter().any(|field| field.kind != Kind::Scalar && field.dim < counts.dim) {
        return Err(Error::input("the solution is 2D, but the mesh is 3D"));
    }
    Ok(fields)
}

/// Writes a mesh, and any metric and fields to the file `beside` it.
pub fn save(
    path: &Path,
    beside: Option<PathBuf>,
    storage: Storage,
    mesh: &Mesh,
    extras: &Extras,
    notes: &mut Notes,
) -> Result<()> {
    let bytes = write(mesh, extras.references, storage, notes);
    let Some((name, solution)) = beside.zip(write_solution(mesh, extras, storage, notes)) else {
        return put(path, &bytes);
    };
    let held = match (extras.metric, extras.fields) {
        (Some(_), []) => "the metric is",
        (Some(_), _) => "the metric and the fields are",
        (None, _) => "the fields are",
    };
    notes.push(format!("{held} in {}", name.display()));
    put_pair((path, &bytes), (&name, &solution))
}

/// Writes the metric and the fields alone.
pub fn save_solution(
    path: &Path,
    storage: Storage,
    mesh: &Mesh,
    extras: &Extras,
    notes: &mut Notes,
) -> Result<()> {
    let bytes = write_solution(mesh, extras, storage, notes);
    put(path, &bytes.ok_or_else(|| Error::input("there is no metric or field to write to a solution file"))?)
}
