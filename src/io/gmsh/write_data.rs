//! Writes fields as `$NodeData`, `$ElementData` and `$ElementNodeData`.

use super::scheme;
use super::sections::{fit_32_bits, section, text_section};
use crate::contents::shapes_in;
use crate::printer::{Printer, quoted};
use crate::scanner::Storage;
use radapt_base::Result;
use radapt_element::shape::Shape;
use radapt_field::{Field, Site, is_missing};
use radapt_mesh::Mesh;
use std::borrow::Cow;
use std::mem::discriminant;

pub fn write(out: &mut Printer, mesh: &Mesh, fields: &[&Field]) -> Result<()> {
    // What a view has on elements of several dimensions is one section.
    let continues = |a: &&Field, b: &&Field| {
        let key = |field: &Field| (field.step, field.kind, discriminant(&field.site));
        a.name == b.name && key(a) == key(b) && a.site.element_dim() < b.site.element_dim()
    };
    fields.chunk_by(continues).try_for_each(|parts| {
        write_section(out, mesh, &parts.iter().map(|field| field.in_space()).collect::<Vec<_>>())
    })
}

/// The rows that have values, with the ids of their nodes or elements.
fn rows<'a>(mesh: &'a Mesh, field: &'a Field) -> impl Iterator<Item = (u64, &'a [f64])> {
    let id = |row: usize| {
        field.site.element_dim().map_or_else(|| mesh.nodes[row].id, |dim| mesh.elements[dim].labels[row].id)
    };
    let length = |row: usize| match field.site {
        Site::ElementNodes { dim, degree, .. } => {
            mesh.elements[dim].shapes[row].node_count(degree) * field.components()
        }
        _ => field.components(),
    };
    let all = field.values.chunks_exact(field.row_width()).enumerate();
    all.filter(|(_, values)| !is_missing(values)).map(move |(row, values)| (id(row), &values[..length(row)]))
}

fn write_section(out: &mut Printer, mesh: &Mesh, parts: &[Cow<Field>]) -> Result<()> {
    let all = || parts.iter().flat_map(|field| rows(mesh, field));
    if out.storage != Storage::Text {
        fit_32_bits(all().map(|(id, _)| id))?;
    }
    let first = &parts[0];
    let title = match first.site {
        Site::Nodes => "NodeData",
        Site::Elements { .. } => "ElementData",
        Site::ElementNodes { .. } => "ElementNodeData",
    };
    let strings: Vec<String> =
        [first.name.clone()].into_iter().chain(write_scheme(out, mesh, parts)).collect();
    section(out, title, |out| {
        out.line(strings.len().to_string());
        strings.iter().for_each(|string| out.line(quoted(string)));
        // One time; then the time step, the components and the count.
        out.line(format!("1\n{}\n3\n{}\n{}\n{}", first.time, first.step, first.components(), all().count()));
        for (id, values) in all() {
            out.unsigned(4, id);
            if matches!(first.site, Site::ElementNodes { .. }) {
                out.count(4, values.len() / first.components());
            }
            out.reals(values);
            out.end_row();
        }
    });
    Ok(())
}

/// Gmsh takes values on elements' nodes to be of the mesh's degree, unless they name a scheme. Writes that.
fn write_scheme(out: &mut Printer, mesh: &Mesh, parts: &[Cow<Field>]) -> Option<String> {
    let mut bases: Vec<(Shape, usize)> = Vec::new();
    for field in parts {
        if let Site::ElementNodes { dim: dim @ 1.., degree, .. } = field.site {
            bases.extend(shapes_in(&mesh.elements[dim]).map(|shape| (shape, degree)));
        }
    }
    bases.iter().any(|&(_, degree)| degree != mesh.degree).then(|| {
        let mut shapes: Vec<String> =
            bases.iter().map(|(shape, degree)| format!("{}D P{degree}", shape.dimension())).collect();
        shapes.dedup();
        let name = format!("Lagrange {}", shapes.join(", "));
        text_section(out, "InterpolationScheme", |out| scheme::write(out, &name, &bases));
        name
    })
}
