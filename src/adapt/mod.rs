//! The library's entry: a [`Problem`] becomes an [`Outcome`].

mod assess;
mod boundary;
mod files;
pub mod metric;
mod minimize;
pub mod problem;
pub mod report;
pub mod session;
#[cfg(test)]
mod tests;

use crate::constraints::{Constraints, find_ties};
use crate::mesh::Mesh;
use crate::mesh::outline::Outline;
use crate::mesh::part::Part;
use crate::objective::energy::Energy;
use crate::objective::judge::Judge;
use crate::objective::revision::Stage;
use crate::{Error, Result};
use assess::{assess, edge_lengths, invalid_elements};
use boundary::Boundary;
use minimize::Minimizer;
use problem::{Goal, Outcome, Problem, Settings};
use report::{HaloSizes, Report, Status};
use session::Session;

/// Where a run stands after an iteration.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Progress {
    pub iterations: usize,
    pub linear_iterations: usize,
    pub damping: f64,
    /// H over the number of cells.
    pub objective: f64,
    pub decrease: f64,
    pub invalid: u64,
    #[serde(default)]
    pub stage: Option<Stage>,
}

/// Watches a run. Every rank's observer gets the same calls.
pub trait Observer {
    /// Something that the user should know.
    fn note(&mut self, _note: &str) {}

    /// The mesh as it came, once it has been judged.
    fn initial(&mut self, _outcome: &dyn Fn() -> Outcome) {}

    /// May end the run, on all ranks alike. `mesh` is collective.
    fn iteration(&mut self, _progress: &Progress, _mesh: &dyn Fn() -> Mesh) -> Result<Option<Status>> {
        Ok(None)
    }
}

impl Observer for () {}

/// A run to continue.
pub struct Resume {
    pub mesh: Mesh,
    pub progress: Progress,
}

/// What a run is to do.
pub enum Task {
    /// Only judge the mesh.
    Judge,
    /// Adapt it, from the start or from a checkpoint.
    Adapt(Option<Box<Resume>>),
}

/// Collective.
pub fn run(
    session: &Session,
    problem: Problem,
    settings: &Settings,
    task: Task,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    settings.check()?;
    match problem.mesh.dim {
        2 => run_in::<2>(session, problem, settings, task, observer),
        _ => run_in::<3>(session, problem, settings, task, observer),
    }
}

fn run_in<const D: usize>(
    session: &Session,
    Problem { mut mesh, metric, cad }: Problem,
    settings: &Settings,
    task: Task,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let (team, watch) = (&session.team, &session.watch);
    let mut report = Report::new(team, &mesh);

    // The metric M, the parts, and the boundary's place on the model.
    let mut target =
        watch.time("background", || metric::build::<D>(team, metric, settings.background_mode, observer))?;
    let (part, borders) = watch.time("partition", || Part::<D>::new(team, &mesh))?;
    if let Some(fold) = &part.fold {
        observer.note(&format!("warning: the mesh overlaps itself, and will still do so: {fold}"));
    }
    mesh.orient(team, &part.backwards, settings.orient).inspect(|note| observer.note(note));
    watch.time("background", || metric::check_overlap(team, &mut target, &part, observer))?;
    let outline = watch.time("boundary", || Outline::gather(team, &mesh, borders, &settings.fixed))?;
    let mut boundary =
        watch.time("boundary", || Boundary::new(team, outline, cad, &part.curve, settings, observer))?;
    let mut judge = Judge::new(team, part, target);
    let initial = watch.time("quality", || assess(&mut judge, &mesh))?;
    report.initial = initial.statistics;
    report.initial.boundary = boundary.distance(team, &mesh);
    report.geometry = boundary.choices();
    observer.initial(&|| initial.clone().outcome(mesh.clone(), report.clone()));

    let Task::Adapt(resume) = task else {
        report.edge_lengths = Some(edge_lengths(&mut judge));
        report.invalid_elements = invalid_elements(&judge, |_| None);
        report.status = if report.initial.invalid == 0 { Status::Valid } else { Status::Invalid };
        report.background = metric::describe(team, &judge.target);
        return Ok(initial.outcome(mesh, report));
    };
    if !settings.untangle
        && let Some(first) = invalid_elements(&judge, |_| None).first()
    {
        let cause =
            format!("it is inverted, near {:.4?}; {} elements are", first.position, report.initial.invalid);
        return Err(Error::at(format!("element {}", first.id), cause));
    }

    // H = F + G, over the nodes that may move.
    let ties = watch.time("boundary", || find_ties(team, &mesh, &boundary.outline, &settings.periodic))?;
    ties.notes.iter().for_each(|note| observer.note(note));
    judge.law.log_volume = (settings.objective == Goal::SizeShape).then(|| initial.mean_volume.ln());
    drop(initial);
    let (mut energy, mut minimizer, start) = watch.time("matrix_setup", || {
        let (penalty, outline) = (boundary.penalty(team, settings), &boundary.outline);
        let constraints =
            Constraints::new(team, &mesh, &judge.part, outline, &ties, boundary.fit(), settings.fix_boundary);
        let start = constraints.start(&judge.part);
        let (energy, sparsity) = Energy::new(judge, constraints, penalty, settings.exponent)?;
        let minimizer = Minimizer::new(session, &energy, sparsity, settings)?;
        Ok((energy, minimizer, start))
    })?;

    // Minimize it.
    match resume {
        Some(saved) => minimizer.resume(&mut energy, *saved, &mut report)?,
        None => minimizer.start(&mut energy, start)?,
    }
    report.seconds_before_first_iteration = Some(team.max(watch.elapsed()));
    report.status = minimizer.finish(&mut energy, &mesh, &mut report, observer)?;

    // Judge the result.
    mesh = energy.judge.part.moved(team, mesh);
    let last = watch.time("quality", || assess(&mut energy.judge, &mesh))?;
    report.result = Some(report::Statistics { boundary: boundary.distance(team, &mesh), ..last.statistics });
    report.boundary_tolerance = boundary.judge_tolerance(&report, settings, observer);
    report.invalid_elements = invalid_elements(&energy.judge, |cell| Some(energy.likely_cause(cell)));
    report.halo = Some(HaloSizes::of::<D>(team, energy.halo()));
    report.background = metric::describe(team, &energy.judge.target);
    Ok(last.outcome(mesh, report))
}
