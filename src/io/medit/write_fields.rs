//! Writes fields as a Medit solution, which has a block for each site, and neither names nor times.

use super::keyword::Keyword;
use super::write::{Writer, file, file_dimension};
use crate::element::old::lattice::{self, Convention};
use crate::field::{Field, Kind, Site};
use crate::io::choice::METRIC;
use crate::io::contents::Extras;
use crate::io::losses;
use crate::io::scanner::Storage;
use crate::io::text::printable;
use crate::mesh::Mesh;
use std::borrow::Cow;

/// The file, unless there is nothing to put in it.
pub fn write_solution(
    mesh: &Mesh,
    extras: &Extras,
    storage: Storage,
    notes: &mut Vec<String>,
) -> Option<Vec<u8>> {
    // A field is known by its number here, so the metric shifts none.
    let (metric, mut all) = (extras.metric_field(), Vec::from_iter(extras.fields));
    match (&metric, all.iter().position(|field| field.is_metric)) {
        (Some(metric), Some(place)) => all[place] = metric,
        _ => all.extend(&metric),
    }
    // A keyword comes once, so all high-order fields on one shape must have one degree.
    let mut blocks: Vec<(Keyword, Vec<&Field>)> = Vec::new();
    let mut lost = Vec::new();
    for field in all {
        let keyword = keyword(field.site, mesh.degree);
        match (keyword, blocks.iter_mut().find(|block| Some(block.0) == keyword)) {
            (_, Some((_, fields))) if fields[0].site == field.site => fields.push(field),
            (Some(keyword), None) => blocks.push((keyword, vec![field])),
            _ => lost.push(field),
        }
    }
    notes.extend(losses::fields("a Medit solution", mesh, &lost));
    blocks.sort_by_key(|(keyword, _)| *keyword != Keyword::Solution(0));
    let held: Vec<&Field> = blocks.iter().flat_map(|(_, fields)| fields).copied().collect();
    // The metric of a plane mesh has a 1 across the plane, which says nothing.
    let spatial = held.iter().any(|field| !field.is_metric && field.leaves_the_plane());
    let dim = if spatial { 3 } else { file_dimension(mesh) };
    if dim > file_dimension(mesh) {
        notes.push("the solution has Dimension 3, since a field has components across the plane".into());
    }
    if held.iter().any(|field| field.name != METRIC) {
        notes.push(listing(&held));
    }
    let body = |writer: &mut Writer| {
        blocks.iter().for_each(|(keyword, fields)| block(writer, *keyword, fields, dim))
    };
    (!blocks.is_empty()).then(|| file(storage, dim, body))
}

/// The block for a site on a mesh of this degree, if there is one.
fn keyword(site: Site, mesh_degree: usize) -> Option<Keyword> {
    match site {
        Site::Nodes => Some(Keyword::Solution(0)),
        Site::Elements { dim } => (dim > 0).then_some(Keyword::Solution(dim)),
        Site::ElementNodes { dim, .. } => (dim > 0 && mesh_degree <= super::MAX_DEGREE)
            .then_some(Keyword::HighOrderSolution(dim, mesh_degree)),
    }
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
    format!("a Medit solution does not hold names or times; its fields are {}", entries.join(", "))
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

fn block(writer: &mut Writer, keyword: Keyword, fields: &[&Field], space: usize) {
    let fields: Vec<Cow<Field>> = fields.iter().map(|field| field.recast(field.kind, space)).collect();
    let (site, count) = (fields[0].site, fields[0].values.len() / fields[0].row_width());
    let (header, order) = match site {
        Site::ElementNodes { dim, degree, .. } => {
            (vec![degree, site.places()], lattice::permutation(Convention::Vizir, dim, degree))
        }
        _ => (Vec::new(), vec![0]),
    };
    if let (Keyword::HighOrderSolution(dim, mesh_degree), Site::ElementNodes { degree, .. }) = (keyword, site)
    {
        writer.block(Keyword::SolutionNodes(dim, mesh_degree), order.len(), |out| {
            for index in lattice::nodes_in(Convention::Vizir, dim, degree) {
                out.reals(&lattice::evenly(index)[..=dim]);
                out.end_row();
            }
        });
    }
    writer.block(keyword, count, |out| {
        let codes: Vec<i32> = fields.iter().flat_map(|field| codes(field.kind)).collect();
        out.count(4, codes.len());
        codes.iter().for_each(|&code| out.tag(4, code));
        out.end_row();
        if !header.is_empty() {
            header.iter().for_each(|&number| out.count(4, number));
            out.end_row();
        }
        for row in 0..count {
            for (place, field) in
                order.iter().flat_map(|place| fields.iter().map(move |field| (place, field)))
            {
                let components = field.components();
                out.reals(&field.values[(row * order.len() + place) * components..][..components]);
            }
            out.end_row();
        }
    });
}
