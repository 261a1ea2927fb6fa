//! Writes fields as a Medit solution, which has a block for each site.
//!
//! It gets no names, since MMG and libMeshb would take a word of one for a keyword, and no time, since it has only one.

use super::high_order::{coordinates, each_once, vizir_nodes};
use super::keyword::Keyword;
use super::write::{Writer, block_shapes, file, file_dimension};
use crate::choice::METRIC;
use crate::contents::{Extras, rows_of};
use crate::losses;
use crate::scanner::Storage;
use crate::text::printable;
use radapt_base::Notes;
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind, Site};
use radapt_mesh::Mesh;
use std::borrow::Cow;
use std::mem::discriminant;

/// The file, unless there is nothing to put in it.
pub fn write_solution(mesh: &Mesh, extras: &Extras, storage: Storage, notes: &mut Notes) -> Option<Vec<u8>> {
    // A field is known by its number here, so the metric shifts none.
    let (metric, mut all) = (extras.metric_field(), Vec::from_iter(extras.fields));
    match (&metric, all.iter().position(|field| field.is_metric)) {
        (Some(metric), Some(place)) => all[place] = metric,
        _ => all.extend(&metric),
    }
    // A keyword comes once, so all high-order fields in one dimension must have one degree.
    let mut groups: Vec<Vec<&Field>> = Vec::new();
    let mut lost = Vec::new();
    let key = |field: &Field| (discriminant(&field.site), field.site.element_dim());
    for field in all {
        match groups.iter_mut().find(|group| key(group[0]) == key(field)) {
            Some(group) if group[0].site == field.site => group.push(field),
            None if has_keywords(field.site, mesh.degree) => groups.push(vec![field]),
            _ => lost.push(field),
        }
    }
    notes.extend(losses::fields("a Medit solution", mesh, &lost));
    groups.sort_by_key(|group| group[0].site != Site::Nodes);
    let held = groups.concat();
    // The metric of a plane mesh has a 1 across the plane, which says nothing.
    let spatial = held.iter().any(|field| !field.is_metric && field.leaves_the_plane());
    let dim = if spatial { 3 } else { file_dimension(mesh) };
    if dim > file_dimension(mesh) {
        notes.push("the solution has Dimension 3, since a field has components across the plane");
    }
    if held.iter().any(|field| field.name != METRIC) {
        notes.push(listing(&held));
    }
    let body = |writer: &mut Writer| {
        for group in &groups {
            let fields: Vec<Cow<Field>> = group.iter().map(|field| field.recast(field.kind, dim)).collect();
            match group[0].site.element_dim() {
                None => block(writer, Shape::Point, mesh.degree, &fields, 0..mesh.points.len()),
                Some(dim) => block_shapes(mesh, dim).into_iter().for_each(|shape| {
                    block(writer, shape, mesh.degree, &fields, rows_of(&mesh.elements[dim].shapes, shape))
                }),
            }
        }
    };
    (!groups.is_empty()).then(|| file(storage, dim, body))
}

/// Whether there are blocks for a site on a mesh of this degree.
fn has_keywords(site: Site, mesh_degree: usize) -> bool {
    site.element_dim() != Some(0)
        && (mesh_degree <= super::MAX_DEGREE || !matches!(site, Site::ElementNodes { .. }))
}

/// Says which field has which number.
fn listing(fields: &[&Field]) -> String {
    let (mut entries, mut next) = (Vec::new(), 1);
    for steps in fields.chunk_by(|a, b| (&a.name, a.site) == (&b.name, b.site)) {
        let count: usize = steps.iter().map(|field| codes(field.kind).len()).sum();
        let last = if count > 1 { format!(" to {}", next + count - 1) } else { String::new() };
        entries.push(format!("{next}{last} \"{}\"", printable(&steps[0].name)));
        next += count;
    }
    format!("a Medit solution is written without names or times; its fields are {}", entries.join(", "))
}

/// Medit's types for a field. A list becomes scalars.
fn codes(kind: Kind) -> Vec<i32> {
    match kind {
        Kind::Scalar => vec![1],
        Kind::Vector => vec![2],
        Kind::Symmetric => vec![3],
        Kind::Full => vec![4],
        Kind::List(count) => vec![1; count],
    }
}

/// The `rows` of some fields of one site, which are those of the vertices or of the elements of one shape.
fn block(
    writer: &mut Writer,
    shape: Shape,
    mesh_degree: usize,
    fields: &[Cow<Field>],
    rows: impl Iterator<Item = usize> + Clone,
) {
    let site = fields[0].site;
    let (mut keyword, mut header, mut order) = (Keyword::Solution(shape), Vec::new(), vec![0]);
    if let Site::ElementNodes { degree, .. } = site {
        let indices = vizir_nodes(shape, degree);
        (keyword, header) = (Keyword::HighOrderSolution(shape, mesh_degree), vec![degree, indices.len()]);
        order = each_once(shape, degree, &indices).expect("all nodes");
        writer.block(Keyword::SolutionNodes(shape, mesh_degree), order.len(), |out| {
            for index in indices {
                coordinates(shape, degree, index)
                    .iter()
                    .for_each(|&i| out.reals(&[f64::from(i) / degree as f64]));
                out.end_row();
            }
        });
    }
    writer.block(keyword, rows.clone().count(), |out| {
        let codes: Vec<i32> = fields.iter().flat_map(|field| codes(field.kind)).collect();
        out.count(4, codes.len());
        codes.iter().for_each(|&code| out.tag(4, code));
        out.end_row();
        if !header.is_empty() {
            header.iter().for_each(|&number| out.count(4, number));
            out.end_row();
        }
        for row in rows {
            for (place, field) in
                order.iter().flat_map(|place| fields.iter().map(move |field| (place, field)))
            {
                let components = field.components();
                out.reals(&field.values[(row * site.places() + place) * components..][..components]);
            }
            out.end_row();
        }
    });
}
