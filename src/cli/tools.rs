//! `radapt convert`, `radapt sample` and `radapt metric`: each writes a mesh with its metric.

use super::arguments::{Convert, Flavour, Recover, Sample};
use super::console::Console;
use super::files;
use crate::adapt::problem::Source;
use crate::adapt::target;
use crate::io::field;
use crate::io::parallel::{self, FieldFile};
use crate::io::serial::{self, Extras};
use crate::mesh::{Mesh, Tensor};
use crate::metric::analytic::Analytic;
use crate::metric::recovery::{Recovery, recover};
use crate::ranks::on_root;
use crate::{Error, Result};
use radapt_partition::Team;
use std::path::Path;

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
    let (input, choice) = (&arguments.input, arguments.field.as_deref());
    let given =
        FieldFile { path: input, background: arguments.background.as_deref(), fallback: None, choice };
    let (mut mesh, mut metric) = console.noting(|notes| given.read(team, true, notes))?;
    if let Some(beside) =
        serial::solution_beside(input).filter(|path| team.any(team.is_root() && path.exists()))
    {
        let solution = FieldFile { path: &beside, background: Some(input), ..given };
        metric = solution.read(team, true, &mut Vec::new()).and_then(|(_, metric)| metric);
        metric.iter().for_each(|_| console.note(&format!("the metric comes from {}", beside.display())));
    }
    let mut metric = metric.or_else(|error| {
        let needed = choice.is_some()
            || matches!(
                serial::Format::of(input),
                Ok(serial::Format::Solution | serial::Format::SolutionBinary)
            );
        if needed {
            Err(error)
        } else {
            Ok(None).inspect(|_| console.note(&format!("warning: no metric is carried along: {error}")))
        }
    })?;
    if let Some(degree) = arguments.degree.filter(|&degree| degree != mesh.degree) {
        let old = metric.map(|tensors| Source::Background {
            mesh: Box::new(mesh.clone()),
            tensors,
            file: Some(input.clone()),
        });
        mesh = mesh.elevate(team, degree).map_err(|error| error.in_file(input))?;
        metric = old.map(|old| target::at_nodes(team, old, &mesh)).transpose()?;
    }
    write(team, &arguments.output, &mesh, metric.as_deref(), arguments.flavour, console)
}

pub fn sample(team: &Team, arguments: &Sample, console: &Console) -> Result<()> {
    files::check_file(team, &arguments.output)?;
    let mesh = match &arguments.on {
        Some(path) => {
            let mesh = console.noting(|notes| parallel::read_mesh(team, path, notes))?;
            let degree = arguments.degree.unwrap_or(mesh.degree);
            mesh.elevate(team, degree).map_err(|error| error.in_file(path))?
        }
        None => {
            let text = &arguments.metric.metric;
            let own =
                Analytic::from_name(text).map_or((text.split(';').count() == 3).then_some(2), Analytic::dim);
            let dim = arguments.dimension.or(own).unwrap_or(3);
            Mesh::unit_box(team, dim, arguments.degree.unwrap_or(1), arguments.cells.unwrap_or(0))?
        }
    };
    let source = arguments.metric.load(team, mesh.dim, arguments.on.as_deref(), console)?;
    let metric = target::at_nodes(team, source, &mesh)?;
    write(team, &arguments.output, &mesh, Some(&metric), arguments.flavour, console)
}

/// The recovery runs on the root.
pub fn metric(team: &Team, arguments: &Recover, console: &Console) -> Result<()> {
    let (path, choice, usual) = (&arguments.solution, arguments.field.as_deref(), Recovery::default());
    let recovery = Recovery {
        norm: arguments.norm.unwrap_or(usual.norm),
        elements: arguments.elements,
        min_size: arguments.min_size,
        max_size: arguments.max_size,
        max_anisotropy: arguments.max_anisotropy.unwrap_or(usual.max_anisotropy),
        degree: arguments.for_degree.unwrap_or(usual.degree),
    };
    let mesh = console.noting(|notes| parallel::read_mesh(team, &arguments.mesh, notes))?.gather(team);
    let file = FieldFile { path, background: Some(&arguments.mesh), fallback: None, choice };
    let contents = file.contents(team, &mut Vec::new())?;
    let tensors = on_root(team, || {
        let (own, fields) = contents.as_ref().ok_or_else(|| Error::input("the root holds no solution"))?;
        // Another program may have rounded the coordinates that it saved with the solution.
        let slack = 1e-6 * mesh.points.as_flattened().iter().fold(0.0, |most, x| x.abs().max(most));
        let moved = own
            .points
            .as_flattened()
            .iter()
            .zip(mesh.points.as_flattened())
            .any(|(a, b)| (a - b).abs() > slack);
        if own.points.len() != mesh.points.len() || moved {
            return Err(Error::input(format!("its nodes are not those of {}", arguments.mesh.display()))
                .in_file(path));
        }
        recover(&mesh, &field::scalar(fields, choice).map_err(|error| error.in_file(path))?, &recovery)
    })?;
    write(team, &arguments.output, &mesh, Some(&tensors.unwrap_or_default()), arguments.flavour, console)
}
