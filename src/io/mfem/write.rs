//! Writes a mesh, with its nodes in the uniform basis, so that they keep every bit.

use super::SHAPES;
use super::function::{self, continuous, vertices};
use crate::contents::{Counts, Extras};
use crate::listing::tag_of;
use crate::losses::{self, Detail};
use crate::printer::Printer;
use crate::replace::{put, put_pair};
use crate::scanner::Storage;
use radapt_base::{Error, Notes, Result};
use radapt_mesh::Mesh;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// Writes a mesh, and any field to the file `beside` it.
pub fn save(
    path: &Path,
    beside: Option<PathBuf>,
    mesh: &Mesh,
    extras: &Extras,
    notes: &mut Notes,
) -> Result<()> {
    let bytes = write(mesh, notes)?;
    let Some((name, function)) = beside.zip(function::write(mesh, extras, notes)?) else {
        return put(path, &bytes);
    };
    notes.push(format!("the field is in {}", name.display()));
    put_pair((path, &bytes), (&name, &function))
}

pub fn write(mesh: &Mesh, notes: &mut Notes) -> Result<Vec<u8>> {
    use Detail::{LineElements, Marks, PeriodicPairs, PointElements};
    notes.extend(losses::note("an MFEM mesh", mesh, &[PointElements, LineElements, PeriodicPairs, Marks]));
    let (vertices, count) = vertices(&Counts::of(mesh));
    let (space, nodes) = continuous(mesh, mesh.dim, |node| &mesh.points[node])?;
    notes.extend(losses::unused_nodes(mesh, (nodes.len() / mesh.dim) as u64));
    // Only MFEM 4.7 and later read names.
    let has_names = mesh.annotations.names.iter().any(|group| group.dim + 1 >= mesh.dim);
    let mut out = Printer::new(Storage::Text);
    out.line(format!("MFEM mesh {}\n\ndimension\n{}", if has_names { "v1.3" } else { "v1.0" }, mesh.dim));
    for (keywords, dim) in
        [(["elements", "attribute_sets"], mesh.dim), (["boundary", "bdr_attribute_sets"], mesh.dim - 1)]
    {
        let (elements, attributes) = (&mesh.elements[dim], attributes(mesh, dim, notes));
        out.line(format!("\n{}\n{}", keywords[0], elements.len()));
        for ((shape, nodes), label) in mesh.elements_of(dim).zip(&elements.labels) {
            out.tag(8, attributes[&tag_of(label)]);
            out.count(8, SHAPES.iter().take_while(|&&own| own != shape).count());
            for &node in &nodes[..shape.corner_count()] {
                let stray =
                    || Error::at(format!("element {}", label.id), "its corners are not those of a cell");
                out.unsigned(8, vertices[node as usize].ok_or_else(stray)?);
            }
            out.end_row();
        }
        if has_names {
            let groups = mesh.annotations.names.iter().filter(|group| group.dim == dim);
            let named: Vec<_> =
                groups.filter_map(|group| Some((&group.name, attributes.get(&group.tag)?))).collect();
            out.line(format!("\n{}\n{}", keywords[1], named.len()));
            named
                .iter()
                .for_each(|(name, tag)| out.line(format!("{} 1 {tag}", crate::printer::quoted(name))));
        }
    }
    out.line(format!("\nvertices\n{count}"));
    if mesh.degree > 1 {
        out.line("\nnodes");
        space.write(&mut out, mesh.dim, &nodes);
    } else {
        out.line(mesh.dim.to_string());
        for point in nodes.chunks_exact(mesh.dim) {
            out.reals(point);
            out.end_row();
        }
    }
    if has_names {
        out.line("\nmfem_mesh_end");
    }
    Ok(out.bytes)
}

/// That of each tag of one dimension. MFEM's are positive, so other tags get the least numbers that are free.
fn attributes(mesh: &Mesh, dim: usize, notes: &mut Notes) -> BTreeMap<i32, i32> {
    let given: BTreeMap<i32, i32> =
        mesh.elements[dim].labels.iter().map(|label| (tag_of(label), tag_of(label))).collect();
    let (mut all, free) = (given.clone(), (1..).filter(|number| !given.contains_key(number)));
    for ((tag, attribute), number) in all.range_mut(..=0).zip(free) {
        *attribute = number;
        notes.extend(
            (given.len() > 1).then(|| format!("the tag {tag} of dimension {dim} is the attribute {number}")),
        );
    }
    all
}

/// Writes a field alone.
pub fn save_function(path: &Path, mesh: &Mesh, extras: &Extras, notes: &mut Notes) -> Result<()> {
    put(
        path,
        &function::write(mesh, extras, notes)?.ok_or_else(|| Error::input("there is no field to write"))?,
    )
}
