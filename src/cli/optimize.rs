//! `radapt curve`, `radapt optimize` and `radapt quality`.

mod carried;

use super::arguments::{Inputs, Optimize};
use super::checkpoint::Checkpoint;
use super::console::Console;
use super::files;
use super::table::{self, Closing};
use super::watcher::{Watcher, slurm_seconds_left};
use crate::adapt::Command;
use crate::adapt::problem::{Outcome, Problem};
use crate::adapt::report::Status;
use crate::session::Session;
use crate::{Error, Result, adapt};
use carried::Carried;
use radapt_base::ranks::on_root;
use radapt_io::contents::Extras;
use radapt_io::format::{Format, solution_beside};
use radapt_io::parallel;
use radapt_io::replace::replace;
use radapt_partition::Team;
use std::io::Write;
use std::path::{Path, PathBuf};

pub fn quality(session: &Session, inputs: &Inputs, console: &Console) -> Result<Status> {
    let Loaded { problem, .. } = load(session, inputs, &[], false, console)?;
    let outcome = adapt::run(
        session.machine(),
        problem,
        &inputs.settings(),
        Command::Quality,
        None,
        &mut Watcher::new(session, console),
    );
    let outcome = outcome.map_err(|error| blame_mesh(error, inputs))?;
    conclude(session, inputs, None, outcome, &Closing::default(), console)
}

pub fn run(session: &Session, arguments: &Optimize, curving: bool, console: &Console) -> Result<Status> {
    let (team, watch) = (&session.team, &session.watch);
    let (inputs, mut settings) = (&arguments.inputs, arguments.settings());
    settings.check()?;
    let Loaded { problem, cad, mut carried, raised_from } =
        load(session, inputs, &arguments.solve.output, curving, console)?;

    let mut watcher = Watcher::new(session, console);
    (watcher.tolerance, watcher.max_iterations) = (settings.tolerance, settings.max_iterations);
    watcher.keeps_initial = inputs.given.plot.is_some();
    let slurm = slurm_seconds_left().map(|left| watch.elapsed() + left);
    watcher.deadline = slurm.into_iter().chain(arguments.solve.time_limit).fold(f64::INFINITY, f64::min);
    let mut resume = None;
    if let Some(path) = &arguments.solve.checkpoint {
        refuse_input(team, inputs, path, "the checkpoint would replace an input, which resuming needs")?;
        let mut checkpoint =
            Checkpoint::new(team, path, &problem, &settings, curving, &inputs.metric.metric, &cad)?;
        if arguments.solve.resume {
            resume = watch.time("input", || checkpoint.load(&problem.mesh))?;
        }
        if let Some(saved) = &resume {
            console.note(format!("resuming after iteration {}", saved.progress.iterations));
        }
        if checkpoint.distortion_only && !settings.distortion_only {
            console
                .note("the checkpoint was made with the objective of --distortion-only, and goes on with it");
            settings.distortion_only = true;
        }
        watcher.checkpoint = Some((checkpoint, arguments.solve.checkpoint_interval));
    }

    let outcome = adapt::run(
        session.machine(),
        problem,
        &settings,
        if curving { Command::Curve } else { Command::Optimize },
        resume,
        &mut watcher,
    )
    .map_err(|error| blame_mesh(error, inputs))?;
    console.stage("writing");
    watch.time("output", || {
        carried.follow(team, &outcome.mesh, console)?;
        write_outputs(team, arguments, &outcome, carried, console)
    })?;
    let closing = Closing {
        raised_from,
        outputs: &arguments.solve.output,
        has_checkpoint: arguments.solve.checkpoint.is_some(),
    };
    conclude(session, inputs, watcher.initial, outcome, &closing, console)
}

/// One output that fails must not cost the others. HDF5 goes last, since its failure may end the job.
fn write_outputs(
    team: &Team,
    arguments: &Optimize,
    outcome: &Outcome,
    carried: Carried,
    console: &Console,
) -> Result<()> {
    let (mesh_file, metric) = (&arguments.inputs.given.mesh, &arguments.inputs.metric.metric);
    let mut outputs: Vec<&PathBuf> = arguments.solve.output.iter().collect();
    outputs.sort_by_key(|path| Format::of(path) == Ok(Format::Hdf5));
    let mut all = Ok(());
    for path in outputs {
        let (Extras { metric: tensors, quality, .. }, given_version) =
            (outcome.extras(), carried.msh_version);
        let mut extras = Extras {
            metric: tensors.filter(|_| !carried.curving),
            quality,
            fields: &carried.fields,
            given_version,
            ..arguments.solve.flavour.extras()
        };
        let is_input = |beside: PathBuf| files::is_same_file(team, &beside, Path::new(metric));
        if solution_beside(path).is_some_and(is_input) && !files::is_same_file(team, path, mesh_file) {
            let lost =
                if carried.fields.iter().all(|field| field.is_metric) { "" } else { ", nor are its fields" };
            console.note(format!(
                "{metric} is an input, so the metric of {} is not written{lost}",
                path.display()
            ));
            (extras.metric, extras.fields) = (None, &[]);
        }
        let written = console.noting(|notes| parallel::write(team, path, &outcome.mesh, &extras, notes));
        all = all.and(written);
    }
    all
}

/// Fails with `cause` if `path`, which is to be written, is one of the inputs.
fn refuse_input(team: &Team, inputs: &Inputs, path: &Path, cause: &str) -> Result<()> {
    if inputs.files().any(|input| files::is_same_file(team, input, path)) {
        return Err(Error::input(cause).in_file(path));
    }
    Ok(())
}

/// An error with a place but no file is about the mesh.
fn blame_mesh(error: Error, inputs: &Inputs) -> Error {
    if matches!(error, Error::Input { place: Some(_), .. }) {
        error.in_file(&inputs.given.mesh)
    } else {
        error
    }
}

struct Loaded {
    problem: Problem,
    /// The bytes of the CAD files.
    cad: Vec<u8>,
    carried: Carried,
    raised_from: Option<usize>,
}

/// Reads the inputs, and checks that the outputs can be written.
fn load(
    session: &Session,
    inputs: &Inputs,
    outputs: &[PathBuf],
    curving: bool,
    console: &Console,
) -> Result<Loaded> {
    let (team, watch) = (&session.team, &session.watch);
    for path in inputs.given.report.iter().chain(&inputs.given.plot) {
        files::check_file(team, path)?;
        refuse_input(team, inputs, path, "a report or a plot would replace this input")?;
    }
    console.stage("reading");
    let (mut mesh, carried) = watch.time("input", || match outputs {
        [] => Ok((
            console.noting(|notes| parallel::read_mesh(team, &inputs.given.mesh, notes))?,
            Carried::default(),
        )),
        _ => Carried::read(team, inputs, curving, console),
    })?;
    let given_degree = mesh.degree;
    if let Some(degree) = inputs.given.degree.or((curving && mesh.degree == 1).then_some(2)) {
        mesh = watch
            .time("elevation", || mesh.elevate(team, degree))
            .map_err(|error| error.in_file(&inputs.given.mesh))?;
    }
    outputs.iter().try_for_each(|path| files::check_output(team, path, mesh.degree))?;
    watch.time("input", || {
        let paths = Some(&inputs.given.cad).filter(|paths| !paths.is_empty());
        let (cad, bytes) = paths.map(|paths| parallel::read_cad(team, paths)).transpose()?.unzip();
        let metric = inputs.metric.load(team, mesh.dim, Some(&inputs.given.mesh), console)?;
        let raised_from = (mesh.degree > given_degree).then_some(given_degree);
        Ok(Loaded {
            problem: Problem { mesh, metric, cad },
            cad: bytes.unwrap_or_default(),
            carried,
            raised_from,
        })
    })
}

/// The plot, the table and the report.
fn conclude(
    session: &Session,
    inputs: &Inputs,
    initial: Option<Outcome>,
    mut outcome: Outcome,
    closing: &Closing,
    console: &Console,
) -> Result<Status> {
    let (team, watch) = (&session.team, &session.watch);
    if let Some(path) = &inputs.given.plot {
        let shown = match &initial {
            Some(initial) => vec![("initial", initial), ("adapted", &outcome)],
            None => vec![("mesh", &outcome)],
        };
        let title = inputs.given.mesh.file_name().unwrap_or_default().to_string_lossy();
        let svg = watch.time("plot", || session.plot(&title, &shown))?.unwrap_or_default();
        on_root(team, || replace(path, |out| out.write_all(svg.as_bytes())))?;
    }
    outcome.report.add_costs(team, watch);
    console.table(&table::of(&outcome.report, closing, console.warnings()));
    if let Some(path) = &inputs.given.report {
        let json = |out: &mut dyn Write| {
            serde_json::to_writer_pretty(&mut *out, &outcome.report)?;
            writeln!(out)
        };
        on_root(team, || replace(path, json))?;
    }
    Ok(outcome.report.status)
}
