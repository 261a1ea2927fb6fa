//! `radapt metric` and `radapt transfer`: the steps of a solver's loop that come before and after a run.

use super::arguments::{Carry, Recover};
use super::files;
use radapt::embed::{NamedSolution, as_metric, metric_field, unwrap_field, wrap_field};
use radapt::{Result, Session, Transfer};
use radapt_field::Field;
use radapt_field::transfer::remark;
use radapt_io::contents::Extras;
use radapt_io::field_file::FieldFile;
use radapt_io::format::solution_beside;
use radapt_io::naming::{Metric, name_fields};
use radapt_io::parallel::{self, Loaded, Wanted};

pub fn metric(session: &Session, arguments: &Recover) -> Result<()> {
    let team = session.team();
    for file in files::written_by(&arguments.output) {
        let solutions = arguments.solution.iter().map(AsRef::as_ref);
        files::refuse_input(
            team,
            solutions,
            &file,
            "the metric would replace this solution; choose another output",
        )?;
    }
    let Loaded { mesh, msh_version, .. } =
        session.noting(|notes| parallel::read(team, &arguments.mesh, Wanted::Mesh, notes))?;
    files::check_output(team, &arguments.output, &mesh)?;
    files::warn_of_lost_fields(session, &arguments.mesh, &arguments.output);
    let named = NamedSolution {
        files: &arguments.solution,
        fields: &arguments.field,
        weight: arguments.weight.as_deref(),
    };
    let (solutions, weight) = named.on(session, &mesh, &arguments.mesh)?;
    let tensors = session.recover_metric(&mesh, &solutions, weight.as_ref(), &arguments.recovery())?;
    let extras = Extras { metric: Some(&tensors), given_version: msh_version, ..arguments.flavour.extras() };
    session.write_with(&arguments.output, &mesh, &extras)
}

pub fn transfer(session: &Session, arguments: &Carry) -> Result<()> {
    let team = session.team();
    let mut to = session.noting(|notes| parallel::read(team, &arguments.to, Wanted::Everything, notes))?;
    files::check_output(team, &arguments.output, &to.mesh)?;
    let file = FieldFile { background: arguments.background.as_deref(), ..FieldFile::new(&arguments.from) };
    let mut from = session.noting(|notes| file.read(team, Wanted::Everything, notes))?;
    if !file.is_solution(team)? {
        session.add_solution(file.path, &mut from)?;
    }
    for loaded in [&mut from, &mut to] {
        session.noting(|notes| name_fields(&mut loaded.fields, Metric::Absent, notes));
        loaded.fields.extend(loaded.metric.take().map(metric_field));
    }

    let (mut settings, mut fields) = (Transfer::default(), to.fields);
    (settings.method, settings.bounded) = (arguments.method, arguments.bounded);
    let given: Vec<_> = from.fields.into_iter().map(wrap_field).collect();
    let carried = session
        .transfer(&from.mesh, &given, &to.mesh, &settings)
        .map_err(|error| error.in_file(file.path))?;
    let carried: Vec<Field> = carried.fields.into_iter().map(unwrap_field).collect();
    let replaced: Vec<Field> =
        fields.extract_if(.., |own| carried.iter().any(|new| new.name == own.name)).collect();
    session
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
    let unread = solution_beside(&arguments.to).filter(|path| team.any(team.is_root() && path.exists()));
    for input in [arguments.from.clone()].into_iter().chain(unread) {
        if files::written_by(&arguments.output).any(|path| files::is_same_file(team, &path, &input)) {
            session.noting(|notes| {
                notes.warn(format!("{} is replaced by the transferred fields", input.display()))
            });
        }
    }
    session.write_with(&arguments.output, &to.mesh, &extras)
}
