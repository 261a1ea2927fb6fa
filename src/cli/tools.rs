//! `radapt convert` and `radapt sample`: each writes a mesh with its metric.

use super::arguments::{Convert, Sample};
use super::console::Console;
use super::files;
use radapt::embed::{self, Source};
use radapt::{Analytic, Formula, Result, Session};
use radapt_base::{Level, Note};
use radapt_field::transfer::transfer;
use radapt_io::choice::Candidates;
use radapt_io::contents::Extras;
use radapt_io::field_file::FieldFile;
use radapt_io::format::{self, Format};
use radapt_io::naming::{self, name_fields};
use radapt_io::parallel::{self, Loaded, Wanted};
use radapt_mesh::check::check_kind;
use radapt_mesh::{Mesh, Tensor};
use std::path::Path;

/// Writes a mesh, once it is known that the format holds it.
fn write(session: &Session, path: &Path, mesh: &Mesh, extras: &Extras) -> Result<()> {
    files::check_output(session.team(), path, mesh)?;
    session.write_with(path, mesh, extras)
}

pub fn convert(session: &Session, arguments: &Convert, console: &Console) -> Result<()> {
    let (input, output) = (&arguments.input, &arguments.output);
    let (loaded, mut metric) = read_with_metric(session, arguments, console)?;
    let Loaded { mut mesh, mut fields, mut quality, msh_version, .. } = loaded;
    if quality.is_some() && !Format::of(output).is_ok_and(|format| format.holds_quality) {
        console.note(format!(
            "the cells' quality is written only to {} files",
            format::extensions_where(|own| own.holds_quality, "and")
        ));
    }
    if let Some(degree) = arguments.degree.filter(|&degree| degree != mesh.degree) {
        let given = (metric.is_some() || !fields.is_empty()).then(|| mesh.clone());
        let (is_lowered, required) = (degree < mesh.degree, mesh.annotations.required_nodes.len());
        mesh = mesh.at_degree(session.team(), degree).map_err(|error| error.in_file(input))?;
        if is_lowered {
            tell_of_lowering(session, &mesh, required, console)?;
            if quality.take().is_some() {
                console.note("the cells' quality no longer holds, and is left out".to_owned());
            }
        }
        if let Some(given) = given {
            fields = session.noting(|notes| transfer(session.team(), &given, fields, &mesh, notes))?;
            let old = metric.map(|tensors| Source::Background {
                mesh: Box::new(given),
                tensors,
                file: Some(input.clone()),
            });
            metric = old.map(|old| embed::metric_at_nodes(session, old, &mesh)).transpose()?;
        }
    }
    let (metric, quality, given_version) = (metric.as_deref(), quality.as_deref(), msh_version);
    let extras = Extras { metric, quality, fields: &fields, given_version, ..arguments.flavour.extras() };
    write(session, output, &mesh, &extras)
}

/// Elements that were valid as they were curved may not be so at a lower degree. So many nodes were `required`.
fn tell_of_lowering(session: &Session, mesh: &Mesh, required: usize, console: &Console) -> Result<()> {
    console.note(format!(
        "the degree is lowered to {}, so the elements lose the rest of their curving",
        mesh.degree
    ));
    if let count @ 1.. = required - mesh.annotations.required_nodes.len() {
        console.note(format!("{count} required nodes are gone with it"));
    }
    if let count @ 1.. = embed::invalid_cells(session, mesh)? {
        console.warn(format!("{count} elements are invalid at that degree; radapt optimize untangles them"));
    }
    Ok(())
}

/// The mesh to convert with its fields, and its metric. One that is unsound is left out, unless it was asked for.
fn read_with_metric(
    session: &Session,
    arguments: &Convert,
    console: &Console,
) -> Result<(Loaded, Option<Vec<Tensor>>)> {
    let (team, path, choice) = (session.team(), &arguments.input, arguments.field.as_deref());
    let given = FieldFile { path, background: arguments.background.as_deref(), fallback: None, choice };
    let is_solution = given.is_solution(team)?;
    let mut loaded = session.noting(|notes| given.read(team, Wanted::Everything, notes))?;
    let beside = if is_solution {
        None
    } else {
        files::add_solution(session, path, &mut loaded, choice.is_some(), console)?
    };
    let file = FieldFile { path: beside.as_ref().unwrap_or(path), ..given };

    let mut found = loaded.stored_metric(choice).map(|stored| (stored, naming::Metric::Other));
    if found.is_none() {
        // Fields on cells serve as a metric from the output as well, so they are made one only on request.
        let candidates = Candidates::new(&loaded.fields, loaded.mesh.dim);
        let on_request = choice.is_none() && !Format::of(path).is_ok_and(|format| format.is_view);
        let index = if on_request { candidates.at_nodes() } else { candidates }.metric(choice);
        let metric = |index| {
            session
                .noting(|notes| file.metric(team, &loaded, index, notes))
                .map(|m| (m, naming::Metric::From(index)))
        };
        let has_tensor = loaded.fields.iter().any(|field| field.kind.is_tensor());
        match index.map_err(|error| error.in_file(file.path)).and_then(|index| index.map(metric).transpose())
        {
            Ok(metric) => found = metric,
            Err(error) if choice.is_some() || (is_solution && has_tensor && loaded.fields.len() == 1) => {
                return Err(error);
            }
            Err(error) => {
                let level =
                    if has_tensor || loaded.fields.len() == 1 { Level::Warning } else { Level::Remark };
                console.note(Note {
                    level,
                    text: format!("no metric is carried along, only the fields: {error}"),
                });
            }
        }
    }
    if let Some(beside) = &beside {
        let what = if found.is_some() { "metric comes" } else { "fields come" };
        console.note(format!("the {what} from {}", beside.display()));
    }
    if loaded.metric.is_some() {
        console.note(format!("the metric of {} is replaced by the chosen field", path.display()));
    }
    let (metric, source) = found.unzip();
    session.noting(|notes| name_fields(&mut loaded.fields, source.unwrap_or(naming::Metric::Absent), notes));
    Ok((loaded, metric))
}

pub fn sample(session: &Session, arguments: &Sample) -> Result<()> {
    embed::check_file(session.team(), &arguments.output)?;
    let mut extras = arguments.flavour.extras();
    let (mesh, source) = match &arguments.on {
        Some(path) => {
            let Loaded { mesh, msh_version, .. } =
                session.noting(|notes| parallel::read(session.team(), path, Wanted::Mesh, notes))?;
            extras.given_version = msh_version;
            files::warn_of_lost_fields(session, path, &arguments.output);
            let degree = arguments.degree.unwrap_or(mesh.degree);
            let mesh = session.elevate(mesh, degree).map_err(|error| error.in_file(path))?;
            let source = arguments.metric.named(Some(path))?.read(session, mesh.dim)?;
            (mesh, source)
        }
        None => box_with_metric(session, arguments)?,
    };
    let metric = embed::metric_at_nodes(session, source, &mesh)?;
    write(session, &arguments.output, &mesh, &Extras { metric: Some(&metric), ..extras })
}

/// The box to sample on, by default in the dimension of the metric.
fn box_with_metric(session: &Session, arguments: &Sample) -> Result<(Mesh, Source)> {
    let text = &arguments.metric.metric;
    let of_formula = || [3, 2].into_iter().find(|&dim| Formula::parse(text, dim).is_ok());
    let of_text = Analytic::from_name(text).map_or_else(of_formula, Analytic::dim);
    let (dim, degree) = (arguments.dimension.or(of_text).unwrap_or(3), arguments.degree.unwrap_or(1));
    check_kind(dim, degree)?;
    let source = arguments.metric.named(None)?.read(session, dim)?;
    let dim = match &source {
        Source::Background { mesh, .. } => arguments.dimension.unwrap_or(mesh.dim),
        _ => dim,
    };
    Ok((Mesh::unit_box(session.team(), dim, degree, arguments.cells.unwrap_or(0))?, source))
}

#[cfg(test)]
mod tests;
