//! `radapt metric` and `radapt transfer`: the steps of a solver's loop that come before and after a run.

use super::arguments::{Carry, Recover};
use super::console::Console;
use super::files;
use crate::Result;
use crate::session::Session;
use crate::session::solution::Transfer;
use crate::session::solution::transfer::{as_metric, fields_on, metric_field};
use radapt_field::Field;
use radapt_field::transfer::remark;
use radapt_io::choice::Candidates;
use radapt_io::contents::Extras;
use radapt_io::field_file::FieldFile;
use radapt_io::naming::{Metric, name_fields};
use radapt_io::parallel::{self, Loaded, Wanted};
use radapt_metric::recovery::recover;
use radapt_partition::Team;

pub fn metric(team: &Team, arguments: &Recover, console: &Console) -> Result<()> {
    let Loaded { mesh, msh_version, .. } =
        console.noting(|notes| parallel::read(team, &arguments.mesh, Wanted::Mesh, notes))?;
    files::check_output(team, &arguments.output, mesh.degree)?;
    let mut fields = Vec::new();
    for path in &arguments.solution {
        fields.extend(
            console.noting(|notes| FieldFile::new(path).read_on(team, &mesh, &arguments.mesh, notes))?,
        );
    }
    let (solutions, weight) =
        choose(&fields, mesh.dim, arguments).map_err(|error| match &arguments.solution[..] {
            [only] => error.in_file(only),
            _ => error,
        })?;
    let tensors =
        console.noting(|notes| recover(team, &mesh, &solutions, weight, &arguments.recovery(), notes))?;
    let extras = Extras { metric: Some(&tensors), given_version: msh_version, ..arguments.flavour.extras() };
    console.noting(|notes| parallel::write(team, &arguments.output, &mesh, &extras, notes))
}

/// The fields whose errors count, and the weight.
fn choose<'a>(
    fields: &'a [Field],
    dim: usize,
    arguments: &Recover,
) -> Result<(Vec<&'a Field>, Option<&'a Field>)> {
    let candidates = Candidates::new(fields, dim);
    let weight = arguments.weight.as_deref().map(|choice| candidates.any(choice)).transpose()?;
    let solutions = match &arguments.field[..] {
        [] => vec![candidates.only_scalar(weight)?],
        choices => choices.iter().map(|choice| candidates.any(choice)).collect::<Result<_>>()?,
    };
    Ok((solutions.into_iter().map(|index| &fields[index]).collect(), weight.map(|index| &fields[index])))
}

pub fn transfer(session: &Session, arguments: &Carry, console: &Console) -> Result<()> {
    let team = &session.team;
    let mut to = console.noting(|notes| parallel::read(team, &arguments.to, Wanted::Everything, notes))?;
    files::check_output(team, &arguments.output, to.mesh.degree)?;
    let file = FieldFile { background: arguments.background.as_deref(), ..FieldFile::new(&arguments.from) };
    let mut from = console.noting(|notes| file.read(team, Wanted::Everything, notes))?;
    if !file.is_solution(team)? {
        files::add_solution(team, file.path, &mut from, true, console)?;
    }
    for loaded in [&mut from, &mut to] {
        console.noting(|notes| name_fields(&mut loaded.fields, Metric::Absent, notes));
        loaded.fields.extend(loaded.metric.take().map(metric_field));
    }

    let (settings, given) = (Transfer { method: arguments.method }, Vec::from_iter(&from.fields));
    let carried = console.noting(|notes| fields_on(session, &from.mesh, &given, &to.mesh, &settings, notes));
    let ((carried, _), mut fields) = (carried.map_err(|error| error.in_file(file.path))?, to.fields);
    let replaced: Vec<Field> =
        fields.extract_if(.., |own| carried.iter().any(|new| new.name == own.name)).collect();
    console
        .noting(|notes| remark(notes, &replaced, &format!("it replaces that of {}", arguments.to.display())));
    fields.extend(carried);
    let metrics: Vec<_> =
        fields.iter().enumerate().filter_map(|(k, f)| Some((k, as_metric(team, f, to.mesh.dim)?))).collect();
    // A metric with several time steps stays a field.
    let metric = <[_; 1]>::try_from(metrics).ok().map(|[(index, tensors)]| {
        fields.remove(index);
        tensors
    });
    let extras = Extras {
        metric: metric.as_deref(),
        quality: to.quality.as_deref(),
        fields: &fields,
        given_version: to.msh_version,
        ..arguments.flavour.extras()
    };
    console.noting(|notes| parallel::write(team, &arguments.output, &to.mesh, &extras, notes))
}
