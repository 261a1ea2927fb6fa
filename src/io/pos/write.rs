//! Writes the cells as parsed views: one of the metric, and one of each field with all its time steps.

use super::LETTERS;
use crate::contents::Extras;
use crate::losses::{self, Detail};
use crate::printer::{Printer, changed_names, quoted};
use crate::scanner::Storage;
use radapt_base::Notes;
use radapt_element::lagrange::Bases;
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_element::small::IDENTITY;
use radapt_field::interpolate::evaluate;
use radapt_field::{Field, Kind, Site};
use radapt_mesh::Mesh;
use std::borrow::Cow;

pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Notes) -> Vec<u8> {
    use Detail::{BoundaryElements, Groups, Marks, Names, PeriodicPairs, Tags};
    notes.extend(losses::note(
        "a view",
        mesh,
        &[BoundaryElements, Tags, Groups, Names, PeriodicPairs, Marks],
    ));
    notes.push("a view does not number its nodes or elements");
    if mesh.degree == 2 && mesh.shapes().contains(&Shape::Pyramid) {
        notes.warn("Gmsh 4.15 fails to open a view with pyramids of degree 2; use .msh for it");
    }
    let mut metric = extras.metric_field();
    let (fields, lost): (Vec<&Field>, _) =
        extras.beside_metric().into_iter().partition(|field| can_hold(mesh, field));
    notes.extend(losses::fields("a view", mesh, &lost));
    if metric.is_none() && fields.is_empty() {
        notes.push("a view must have values, so it holds the identity metric");
        metric =
            Extras { metric: Some(&vec![IDENTITY; mesh.points.len()]), ..Extras::default() }.metric_field();
    }
    let mut held: Vec<&Field> = metric.iter().chain(fields).collect();
    notes.extend(changed_names(held.iter().map(|field| &field.name)));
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
    let finite = |place: usize| {
        field.values[place * field.components()..][..field.components()].iter().all(|x| x.is_finite())
    };
    let whole = || match field.site {
        Site::Nodes => mesh.cells().connectivity.iter().all(|&node| finite(node as usize)),
        Site::Elements { .. } => (0..mesh.cells().len()).all(finite),
        Site::ElementNodes { degree, .. } => {
            let mut cells = mesh.shapes().iter().zip((0..).step_by(field.site.places()));
            degree <= mesh.degree
                && cells.all(|(shape, start)| (start..start + shape.node_count(degree)).all(finite))
        }
    };
    field.site.covers(mesh.dim) && !matches!(field.kind, Kind::List(_)) && whole()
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
    let suffix = if mesh.degree == 2 { "2" } else { "" };
    let records = LETTERS.map(|letter| format!("{kind}{}{suffix}(", char::from(letter)));
    let degree = if let Site::ElementNodes { degree, .. } = first.site { degree } else { mesh.degree };
    let (bases, geometry) = (Bases::new(degree), Bases::new(mesh.degree));
    out.line(format!("View {} {{", quoted(&first.name)));
    if steps.len() > 1 || first.time != 0.0 {
        list(out, "TIME{", &steps.iter().map(|step| step.time).collect::<Vec<_>>());
        out.line("};");
    }
    let mut values = Vec::new();
    for (cell, (shape, nodes)) in mesh.elements_of(mesh.dim).enumerate() {
        let places = &geometry.of(shape).nodes;
        values.resize(steps.len() * places.len() * width, 0.0);
        let slots = steps.iter().flat_map(|step| nodes.iter().zip(places).map(move |place| (step, place)));
        for (value, (step, (&node, &index))) in values.chunks_exact_mut(width).zip(slots) {
            let at = |place: usize| &step.values[place * width..][..width];
            match step.site {
                Site::Nodes => value.copy_from_slice(at(node as usize)),
                Site::Elements { .. } => value.copy_from_slice(at(cell)),
                Site::ElementNodes { .. } => {
                    let xi = lattice::reference_point(index, mesh.degree);
                    evaluate(bases.of(shape), xi, |k| at(cell * step.site.places() + k), value);
                }
            }
        }
        list(
            out,
            &records[shape as usize],
            &nodes.iter().flat_map(|&node| mesh.points[node as usize]).collect::<Vec<_>>(),
        );
        list(out, "){", &values);
        out.line("};");
    }
    out.line("};");
}
