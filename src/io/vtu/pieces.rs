//! One mesh of the pieces of a file, or of the files that it lists. Each rank reads a run of those. Collective.

use super::data::Data;
use super::piece::{self, Piece, check_type};
use super::{join, xml};
use crate::contents::{Contents, Loaded, Wanted};
use crate::input::{Head, Input};
use crate::text;
use radapt_base::ranks::{agree, on_root, share};
use radapt_base::rendezvous::first;
use radapt_base::{Error, Level, Note, Notes, Result};
use radapt_field::Field;
use radapt_mesh::Mesh;
use radapt_mesh::distribute::spread;
use radapt_partition::{Slices, Team};
use std::collections::BTreeSet;
use std::path::Path;

pub fn read(team: &Team, path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<Loaded> {
    let mut pieces = own_pieces(team, path, notes)?;
    pieces.iter_mut().filter(|_| wanted == Wanted::Mesh).for_each(|piece| piece.contents.fields.clear());
    let is_numbered =
        team.sum(pieces.len() as u64) == 1 && team.any(pieces.iter().any(|piece| piece.is_numbered));
    let (mut mesh, mut fields) = in_a_row(team, pieces.into_iter().map(|piece| piece.contents).collect())?;
    if !is_numbered {
        join::join(team, &mut mesh, &mut fields, notes);
        number(team, &mut mesh);
    }
    mesh.check(team)?;
    for field in &mut fields {
        field.values = spread(team, std::mem::take(&mut field.values), field.row_width());
    }
    Ok(Loaded { mesh: mesh.evened(team), fields, metric: None, quality: None, msh_version: None })
}

fn own_pieces(team: &Team, path: &Path, notes: &mut Notes) -> Result<Vec<Piece>> {
    let (mut pieces, mut said) = (Vec::new(), Notes::default());
    let listed = on_root(team, || {
        let input = Input::open(path)?;
        match super::recognizes_pieces(&Head::new(input.head())) {
            true => sources(&input.bytes()?, path, &mut said),
            false => {
                piece::read(&input.bytes()?, &mut said).map(|own| pieces = own).map(|()| Listed::default())
            }
        }
    })?;
    let (files, time): Listed = share(team, 0, listed).unwrap_or_default();
    let own = Slices::even(files.len() as u64, team.size()).range(team.rank()).try_for_each(|file| {
        let file = &path.with_file_name("").join(&files[file as usize]);
        // A device or a pipe might never end.
        let bytes = if file.exists() && !file.is_file() { Ok(Vec::new()) } else { std::fs::read(file) };
        let own = bytes.map_err(Error::input).and_then(|bytes| piece::read(&bytes, &mut said));
        let name = text::printable(&file.to_string_lossy());
        own.map(|own| pieces.extend(own)).map_err(|cause| Error::at(format!("piece {name}"), cause))
    });
    agree(team, own)?;
    let fields = pieces.iter_mut().flat_map(|piece| &mut piece.contents.fields);
    fields.for_each(|field| field.time = time.unwrap_or(field.time));
    // Every piece has much the same notes, so those of the first rank that has any stand for all.
    let said: Vec<(bool, String)> =
        said.into_iter().map(|note| (note.level == Level::Warning, note.text)).collect();
    let said = first(team, (!said.is_empty()).then_some((team.rank(), said))).unwrap_or_default();
    let mut seen = BTreeSet::new();
    let once = said.into_iter().filter(|own| seen.insert(own.1.clone()));
    notes.extend(once.map(|(warns, text)| if warns { Note::warning(text) } else { text.into() }));
    Ok(pieces)
}

/// The files that another lists, and its time.
type Listed = (Vec<String>, Option<f64>);

/// Those of the file at a `path`.
fn sources(bytes: &[u8], path: &Path, notes: &mut Notes) -> Result<Listed> {
    let bytes = text::decode(bytes)?;
    let tags = xml::tags(&bytes, notes)?;
    check_type(&tags, "PUnstructuredGrid")?;
    let mut seen = BTreeSet::new();
    let source = |tag: &xml::Tag| {
        let name = tag.get("Source").ok_or_else(|| tag.error("the piece has no Source"))?;
        let file = path.with_file_name("").join(name);
        match seen.insert(file.canonicalize().unwrap_or(file)) {
            true => Ok(name.into()),
            false => Err(tag.error("the piece is listed twice")),
        }
    };
    let files = tags.iter().filter(|tag| tag.name == "piece").map(source).collect::<Result<_>>()?;
    Ok((files, piece::times(&tags, &mut Data::new(&tags, bytes.len())).remove("")))
}

/// All ranks' pieces, one after another. They must be alike.
fn in_a_row(team: &Team, pieces: Vec<Contents>) -> Result<(Mesh, Vec<Field>)> {
    let kind = |Contents { mesh, fields, .. }: &Contents| {
        let height = if mesh.dim == 2 { mesh.points[0][2] } else { 0.0 };
        (mesh.dim, mesh.degree, height, serde_json::to_string(fields).unwrap_or_default())
    };
    let common = first(team, pieces.first().map(|piece| (team.rank(), kind(piece))));
    let common = common.ok_or_else(|| Error::input("the file has no cells"))?;
    if team.any(pieces.iter().any(|piece| piece.mesh.degree != common.1)) {
        return Err(Error::input(
            "its pieces differ in their degree; export all cells at one, as linear subcells if need be",
        ));
    } else if team.any(pieces.iter().any(|piece| kind(piece) != common)) {
        return Err(Error::input("its pieces differ in their dimension, plane, arrays or time"));
    }
    let mut fields: Vec<Field> =
        serde_json::from_str(&common.3).map_err(|cause| Error::library("serde", cause))?;
    let (mut mesh, points) =
        (Mesh::empty(common.0, common.1), pieces.iter().map(|piece| piece.mesh.points.len()).sum());
    let start = Slices::of(team, points).range(team.rank()).start;
    for piece in pieces {
        let first = start + mesh.points.len() as u64;
        mesh.points.extend(piece.mesh.points);
        mesh.nodes.extend(piece.mesh.nodes);
        for (all, own) in mesh.elements.iter_mut().zip(piece.mesh.elements) {
            all.connectivity.extend(own.connectivity.into_iter().map(|node| first + node));
            all.shapes.extend(own.shapes);
            all.labels.extend(own.labels);
        }
        fields.iter_mut().zip(piece.fields).for_each(|(all, own)| all.values.extend(own.values));
    }
    Ok((mesh, fields))
}

/// Numbers all ranks' nodes and elements from 1.
fn number(team: &Team, mesh: &mut Mesh) {
    let rows = Slices::of(team, mesh.nodes.len()).range(team.rank());
    mesh.nodes.iter_mut().zip(rows).for_each(|(node, row)| node.id = row + 1);
    let mut last = 0;
    for elements in &mut mesh.elements {
        let slices = Slices::of(team, elements.len());
        elements
            .labels
            .iter_mut()
            .zip(slices.range(team.rank()))
            .for_each(|(label, row)| label.id = last + row + 1);
        last += slices.total();
    }
}
