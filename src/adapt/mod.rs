//! The library's entry: a [`Problem`] becomes an [`Outcome`].

mod assess;
mod boundary;
pub mod problem;
pub mod report;
pub mod session;
pub mod target;
#[cfg(test)]
mod tests;

use crate::mesh::Mesh;
use crate::mesh::outline::Outline;
use crate::mesh::part::Part;
use crate::objective::constraints::Constraints;
use crate::objective::energy::{Energy, Judge};
use crate::ranks::petsc;
use crate::solver::linear::Linear;
use crate::solver::newton::{Finish, Newton};
use crate::{Error, Result};
use assess::{assess, edge_lengths, invalid_elements};
use boundary::Boundary;
use problem::{Goal, Outcome, Problem, Settings};
use radapt_partition::Slices;
use radapt_petsc::{Pattern, System};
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

/// Judges the mesh and, if `solve` is given, adapts it. Collective.
pub fn run(
    session: &Session,
    problem: Problem,
    settings: &Settings,
    solve: Option<Option<Resume>>,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    settings.check()?;
    match problem.mesh.dim {
        2 => run_in::<2>(session, problem, settings, solve, observer),
        _ => run_in::<3>(session, problem, settings, solve, observer),
    }
}

fn run_in<const D: usize>(
    session: &Session,
    Problem { mut mesh, metric, cad }: Problem,
    settings: &Settings,
    solve: Option<Option<Resume>>,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let (team, watch) = (&session.team, &session.watch);
    let mut report = Report::new(team, &mesh);

    // The metric M, the parts, and the boundary's place on the model.
    let mut target =
        watch.time("background", || target::build::<D>(team, metric, settings.background_mode, observer))?;
    let (part, borders) = watch.time("partition", || Part::<D>::new(team, &mesh))?;
    if let Some(fold) = &part.fold {
        observer.note(&format!("warning: the mesh overlaps itself, and will still do so: {fold}"));
    }
    watch.time("background", || target::check_overlap(team, &mut target, &part, observer))?;
    let outline = watch.time("boundary", || Outline::gather(team, &mesh, borders, &settings.fixed))?;
    let mut boundary =
        watch.time("boundary", || Boundary::new(team, outline, cad, &part.curve, settings, observer))?;
    let mut judge = Judge::new(team, part, target);
    let initial = watch.time("quality", || assess(&mut judge, &mesh))?;
    report.initial = initial.statistics;
    report.initial.boundary = boundary.distance(team, &mesh);
    report.geometry = boundary.choices();
    observer.initial(&|| initial.clone().outcome(mesh.clone(), report.clone()));

    let Some(resume) = solve else {
        report.edge_lengths = Some(edge_lengths(&mut judge));
        report.invalid_elements = invalid_elements(&judge, |_| None);
        report.status = if report.initial.invalid == 0 { Status::Valid } else { Status::Invalid };
        report.background = target::describe(team, &judge.target);
        return Ok(initial.outcome(mesh, report));
    };
    if let (false, Some(first)) = (settings.untangle, invalid_elements(&judge, |_| None).first()) {
        let cause =
            format!("it is inverted, near {:.4?}; {} elements are", first.position, report.initial.invalid);
        return Err(Error::at(format!("element {}", first.id), cause));
    }

    // H = F + G, over the nodes that may move.
    judge.law.log_volume = (settings.objective == Goal::SizeShape).then(|| initial.mean_volume.ln());
    drop(initial);
    let (mut energy, mut newton) = watch.time("matrix_setup", || {
        let mut constraints = Constraints::new(
            team,
            &mesh,
            &judge.part,
            &boundary.outline,
            boundary.fit(),
            settings.fix_boundary,
        );
        constraints.penalty = boundary.penalty(team, settings);
        let (energy, sparsity) = Energy::new(judge, constraints)?;
        let halo = energy.halo();
        let (rows, total) = (halo.slices.range(team.rank()), halo.slices.total());
        let pattern = Pattern { rows, total, starts: &sparsity.starts, columns: &sparsity.columns };
        let system =
            petsc(team, System::new(&session.petsc, team.communicator(), &pattern, &energy.owned_points()))?;
        Ok((energy, Newton::new(team, watch, Linear::new(team, system, sparsity), settings.tolerance)))
    })?;
    energy.exponent = settings.exponent;
    let resumed = resume.map(|Resume { mesh: saved, progress }| {
        (report.iterations, newton.linear.iterations) = (progress.iterations, progress.linear_iterations);
        newton.damping = progress.damping;
        let position = |node: usize| crate::simplex::small::resize(saved.points[node]);
        Slices::of(team, saved.points.len()).fetch(team, &energy.judge.part.node_rows, position)
    });
    watch.time("revision", || energy.begin(resumed));
    report.seconds_before_first_iteration = Some(team.max(watch.elapsed()));

    // Minimize it.
    report.status = loop {
        if report.iterations >= settings.max_iterations {
            break Status::IterationLimit;
        }
        let iteration = newton.iterate(&mut energy)?;
        let progress = report.record(&iteration, &newton, energy.judge.invalid(), watch.elapsed());
        if report.history.len() == 1 {
            for option in petsc(team, session.petsc.unused_options())? {
                observer.note(&format!("warning: PETSc has not used the option {option}; is it mistyped?"));
            }
        }
        match (iteration.end, observer.iteration(&progress, &|| energy.judge.part.moved(team, mesh.clone()))?)
        {
            (Some(Finish::Converged), _) => break Status::Converged,
            (Some(Finish::GivenUp), _) => break Status::Invalid,
            (None, Some(stop)) => break stop,
            (None, None) => {}
        }
    };
    drop(newton);

    // Judge the result.
    energy.end();
    mesh = energy.judge.part.moved(team, mesh);
    let last = watch.time("quality", || assess(&mut energy.judge, &mesh))?;
    report.result = Some(report::Statistics { boundary: boundary.distance(team, &mesh), ..last.statistics });
    if report.status == Status::Invalid && last.statistics.invalid == 0 {
        // Untangling had passed a valid mesh, which is kept but was not optimized.
        report.status = Status::IterationLimit;
    }
    report.boundary_tolerance = boundary.judge_tolerance(&report, settings, observer);
    report.invalid_elements = invalid_elements(&energy.judge, |cell| Some(energy.likely_cause(cell)));
    report.halo = Some(HaloSizes::of::<D>(team, energy.halo()));
    report.background = target::describe(team, &energy.judge.target);
    Ok(last.outcome(mesh, report))
}
