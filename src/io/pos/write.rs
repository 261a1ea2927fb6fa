//! Writes the cells as parsed views: one of the metric, and one of each field with all its time steps.

use crate::element::lagrange::Lagrange;
use crate::element::old::lattice;
use crate::element::small::IDENTITY;
use crate::field::interpolate::evaluate;
use crate::field::{Field, Kind, Site};
use crate::io::contents::Extras;
use crate::io::losses::{self, Detail};
use crate::io::printer::{Printer, quoted};
use crate::io::scanner::Storage;
use crate::mesh::Mesh;
use std::borrow::Cow;

pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Vec<String>) -> Vec<u8> {
    use Detail::{BoundaryElements, Groups, Marks, Names, PeriodicPairs, Tags};
    notes.extend(losses::note(
        "a view",
        mesh,
        &[BoundaryElements, Tags, Groups, Names, PeriodicPairs, Marks],
    ));
    notes.push("a view does not number its nodes or elements".into());
    let mut metric = extras.metric_field();
    let (fields, lost): (Vec<&Field>, _) =
        extras.beside_metric().into_iter().partition(|field| can_hold(mesh, field));
    notes.extend(losses::fields("a view", mesh, &lost));
    if metric.is_none() && fields.is_empty() {
        notes.push("a view must have values, so it holds the identity metric".into());
        metric =
            Extras { metric: Some(&vec![IDENTITY; mesh.points.len()]), ..Extras::default() }.metric_field();
    }
    let mut held: Vec<&Field> = metric.iter().chain(fields).collect();
    let mut out = Printer::new(Storage::Text);
    while let Some(&first) = held.first() {
        let is_step = |field: &mut &Field| {
            (&field.name, field.site, field.kind) == (&first.name, first.site, first.kind)
        };
        let steps: Vec<Cow<Field>> = held.extract_if(.., is_step).map(Field::in_space).collect();
        view(&mut out, mesh, &steps);
    }
    out.bytes
}

/// A view has a number at each node of each cell, and Gmsh's language has none that is not finite.
fn can_hold(mesh: &Mesh, field: &Field) -> bool {
    let fits = !matches!(field.site, Site::ElementNodes { degree, .. } if degree > mesh.degree);
    let rows = field.values.chunks_exact(field.row_width());
    let finite: Vec<bool> = rows.map(|row| row.iter().all(|value| value.is_finite())).collect();
    let whole = match field.site {
        Site::Nodes => mesh.cells().connectivity.iter().all(|&node| finite[node as usize]),
        _ => !finite.contains(&false),
    };
    field.site.covers(mesh.dim) && !matches!(field.kind, Kind::List(_)) && fits && whole
}

fn list(out: &mut Printer, before: &str, numbers: &[f64]) {
    out.bytes.extend_from_slice(before.as_bytes());
    let start = out.bytes.len();
    out.reals(numbers);
    out.bytes.pop();
    out.bytes[start..].iter_mut().filter(|byte| **byte == b' ').for_each(|byte| *byte = b',');
}

fn view(out: &mut Printer, mesh: &Mesh, steps: &[Cow<Field>]) {
    let (first, width) = (&steps[0], steps[0].components());
    let kind = match first.kind {
        Kind::Scalar => 'S',
        Kind::Vector => 'V',
        _ => 'T',
    };
    let record = format!(
        "{kind}{}{}(",
        if mesh.dim == 2 { 'T' } else { 'S' },
        if mesh.degree == 2 { "2" } else { "" }
    );
    let degree = if let Site::ElementNodes { degree, .. } = first.site { degree } else { mesh.degree };
    let (basis, places) =
        (Lagrange::new(crate::Shape::simplex(mesh.dim), degree), lattice::nodes(mesh.dim, mesh.degree));
    out.line(format!("View {} {{", quoted(&first.name)));
    if steps.len() > 1 || first.time != 0.0 {
        list(out, "TIME{", &steps.iter().map(|step| step.time).collect::<Vec<_>>());
        out.line("};");
    }
    let mut values = vec![0.0; steps.len() * places.len() * width];
    for (cell, nodes) in mesh.connectivity().enumerate() {
        let slots = steps.iter().flat_map(|step| nodes.iter().zip(&places).map(move |place| (step, place)));
        for (value, (step, (&node, &index))) in values.chunks_exact_mut(width).zip(slots) {
            let at = |place: usize| &step.values[place * width..][..width];
            match step.site {
                Site::Nodes => value.copy_from_slice(at(node as usize)),
                Site::Elements { .. } => value.copy_from_slice(at(cell)),
                Site::ElementNodes { .. } => {
                    let xi = lattice::reference_point(index, mesh.degree);
                    evaluate(&basis, xi, |k| at(cell * basis.nodes.len() + k), value);
                }
            }
        }
        list(out, &record, &nodes.iter().flat_map(|&node| mesh.points[node as usize]).collect::<Vec<_>>());
        list(out, "){", &values);
        out.line("};");
    }
    out.line("};");
}
