//! Writes the nodes, elements and periodic links of MSH 2.2.

use super::element_type;
use super::groups::{Groups, Splitter};
use super::numbering::Positions;
use super::sections::{element_nodes, fit_32_bits, links, section, text_section};
use crate::printer::Printer;
use crate::scanner::Storage;
use radapt_base::Notes;
use radapt_base::Result;
use radapt_mesh::Mesh;
use std::collections::HashSet;

/// An element in one of its groups.
struct Row {
    element: usize,
    id: u64,
    physical: i32,
}

pub fn write(out: &mut Printer, mesh: &Mesh, notes: &mut Notes) -> Result<()> {
    section(out, "Nodes", |out| {
        out.line(mesh.nodes.len().to_string());
        for (node, point) in mesh.nodes.iter().zip(&mesh.points) {
            out.unsigned(4, node.id);
            out.reals(point);
            out.end_row();
        }
    });
    let rows = rows(mesh);
    fit_32_bits(rows.iter().flatten().map(|row| row.id))?;
    section(out, "Elements", |out| {
        out.line(rows.iter().map(Vec::len).sum::<usize>().to_string());
        for (dim, rows) in rows.iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
            elements(out, mesh, dim, rows, notes);
        }
    });
    if !mesh.annotations.periodic.is_empty() {
        let map = |out: &mut Printer, affine: &[f64]| {
            if !affine.is_empty() {
                out.bytes.extend_from_slice(b"Affine ");
                out.reals(affine);
                out.end_row();
            }
        };
        text_section(out, "Periodic", |out| links(out, &mesh.annotations.periodic, map));
    }
    Ok(())
}

/// As in Gmsh, the repeats of an element follow it and take the next ids, where those are free.
fn rows(mesh: &Mesh) -> [Vec<Row>; 4] {
    let groups = Groups::new(&mesh.annotations.entities);
    let own = Positions::of_elements(mesh);
    let ids = mesh.elements.iter().flat_map(|elements| &elements.labels).map(|label| label.id);
    let mut spare = ids.max().unwrap_or(0);
    let mut given = HashSet::new();
    std::array::from_fn(|dim| {
        let mut rows = Vec::with_capacity(mesh.elements[dim].labels.len());
        for (element, label) in mesh.elements[dim].labels.iter().enumerate() {
            rows.push(Row { element, id: label.id, physical: label.physical });
            for (mut id, group) in (label.id..).zip(groups.of_element(dim, label)).skip(1) {
                while own.as_ref().is_some_and(|own| own.get(id).is_some()) || !given.insert(id) {
                    spare += 1;
                    id = spare;
                }
                rows.push(Row { element, id, physical: group.saturating_abs() });
            }
        }
        rows
    })
}

fn elements(out: &mut Printer, mesh: &Mesh, dim: usize, rows: &[Row], notes: &mut Notes) {
    /// The physical group and the entity.
    const TAGS: i32 = 2;
    let elements = &mesh.elements[dim];
    let starts = elements.starts(mesh.degree);
    // Gmsh would drop the elements that have a negative tag.
    let negative = elements.labels.iter().any(|label| label.entity < 0);
    let mut splitter = negative.then(|| Splitter::new(elements.labels.iter().map(|label| label.entity)));
    if negative {
        notes.push(format!("the negative tags of dimension {dim} are replaced, since MSH has none"));
    }
    for run in rows.chunk_by(|a, b| elements.shapes[a.element] == elements.shapes[b.element]) {
        let code = element_type::code(elements.shapes[run[0].element], mesh.degree);
        if out.storage != Storage::Text {
            [code, run.len() as i32, TAGS].into_iter().for_each(|number| out.tag(4, number));
        }
        for &Row { element, id, physical } in run {
            out.unsigned(4, id);
            if out.storage == Storage::Text {
                out.tag(4, code);
                out.tag(4, TAGS);
            }
            out.tag(4, physical);
            let entity = elements.labels[element].entity;
            out.tag(4, splitter.as_mut().map_or(entity, |splitter| splitter.tag(entity, &[])));
            element_nodes(out, 4, mesh, &elements.connectivity[starts[element]..starts[element + 1]]);
        }
    }
}
