//! `radapt convert`, `radapt sample` and `radapt metric`: each writes a mesh with its metric.

use super::arguments::{Convert, Flavour, Recover, Sample};
use super::console::Console;
use super::files;
use crate::Result;
use crate::adapt::metric;
use crate::adapt::problem::Source;
use crate::io::contents::Extras;
use crate::io::field_file::{FieldFile, read_scalar};
use crate::io::format::{Format, solution_beside};
use crate::io::parallel;
use crate::mesh::check::check_kind;
use crate::mesh::{Mesh, Tensor};
use crate::metric::analytic::Analytic;
use crate::metric::formula::Formula;
use crate::metric::recovery::recover;
use crate::ranks::on_root;
use radapt_partition::Team;
use std::path::Path;

/// Writes a mesh with its metric, once it is known that the format holds it.
fn write(
    team: &Team,
    path: &Path,
    mesh: &Mesh,
    metric: Option<&[Tensor]>,
    flavour: Flavour,
    console: &Console,
) -> Result<()> {
    files::check_output(team, path, mesh.degree)?;
    let extras = Extras { metric, quality: None, gmsh: flavour.into() };
    console.noting(|notes| parallel::write(team, path, mesh, &extras, notes))
}

pub fn convert(team: &Team, arguments: &Convert, console: &Console) -> Result<()> {
    let input = &arguments.input;
    let (mut mesh, mut metric) = read_with_metric(team, arguments, console)?;
    if let Some(degree) = arguments.degree.filter(|&degree| degree != mesh.degree) {
        let old = metric.map(|tensors| Source::Background {
            mesh: Box::new(mesh.clone()),
            tensors,
            file: Some(input.clone()),
        });
        mesh = mesh.elevate(team, degree).map_err(|error| error.in_file(input))?;
        metric = old.map(|old| metric::at_nodes(team, old, &mesh)).transpose()?;
    }
    write(team, &arguments.output, &mesh, metric.as_deref(), arguments.flavour, console)
}

/// The mesh to convert, and its metric. One that is unsound is left behind, unless it was asked for.
fn read_with_metric(
    team: &Team,
    arguments: &Convert,
    console: &Console,
) -> Result<(Mesh, Option<Vec<Tensor>>)> {
    let (path, choice) = (&arguments.input, arguments.field.as_deref());
    let given = FieldFile { path, background: arguments.background.as_deref(), fallback: None, choice };
    let (mesh, mut found) = console.noting(|notes| given.read(team, true, notes))?;
    if let Some(beside) = solution_beside(path).filter(|beside| files::exists(team, beside)) {
        let solution = FieldFile { path: &beside, ..given };
        found = console.noting(|notes| solution.read_solution(team, &mesh.gather(team), notes)).flatten();
        if matches!(found, Ok(Some(_))) {
            console.note(&format!("the metric comes from {}", beside.display()));
        }
    }
    match found {
        Err(error) if choice.is_none() && !Format::of(path)?.is_solution() => {
            console.note(&format!("warning: no metric is carried along: {error}"));
            Ok((mesh, None))
        }
        found => Ok((mesh, found?)),
    }
}

pub fn sample(team: &Team, arguments: &Sample, console: &Console) -> Result<()> {
    files::check_file(team, &arguments.output)?;
    let (mesh, source) = match &arguments.on {
        Some(path) => {
            let mesh = console.noting(|notes| parallel::read_mesh(team, path, notes))?;
            let degree = arguments.degree.unwrap_or(mesh.degree);
            let mesh = mesh.elevate(team, degree).map_err(|error| error.in_file(path))?;
            let source = arguments.metric.load(team, mesh.dim, Some(path), console)?;
            (mesh, source)
        }
        None => box_with_metric(team, arguments, console)?,
    };
    let metric = metric::at_nodes(team, source, &mesh)?;
    write(team, &arguments.output, &mesh, Some(&metric), arguments.flavour, console)
}

/// The box to sample on, by default in the dimension of the metric.
fn box_with_metric(team: &Team, arguments: &Sample, console: &Console) -> Result<(Mesh, Source)> {
    let text = &arguments.metric.metric;
    let of_formula = || [3, 2].into_iter().find(|&dim| Formula::parse(text, dim).is_ok());
    let of_text = Analytic::from_name(text).map_or_else(of_formula, Analytic::dim);
    let (dim, degree) = (arguments.dimension.or(of_text).unwrap_or(3), arguments.degree.unwrap_or(1));
    check_kind(dim, degree)?;
    let source = arguments.metric.load(team, dim, None, console)?;
    let dim = match &source {
        Source::Background { mesh, .. } => arguments.dimension.unwrap_or(mesh.dim),
        _ => dim,
    };
    Ok((Mesh::unit_box(team, dim, degree, arguments.cells.unwrap_or(0))?, source))
}

/// The recovery runs on the root.
pub fn metric(team: &Team, arguments: &Recover, console: &Console) -> Result<()> {
    let mesh = console.noting(|notes| parallel::read_mesh(team, &arguments.mesh, notes))?.gather(team);
    let tensors = on_root(team, || {
        let solution = read_scalar(&arguments.solution, arguments.field.as_deref(), &mesh, &arguments.mesh)?;
        recover(&mesh, &solution, &arguments.recovery())
    })?;
    write(team, &arguments.output, &mesh, Some(&tensors.unwrap_or_default()), arguments.flavour, console)
}

#[cfg(test)]
mod tests;
