//! The library's entry: a [`Problem`] becomes an [`Outcome`], in the stages that `stages.rs` lists.

mod advice;
mod assess;
mod bend;
mod boundary;
mod degree_one;
pub mod formulation;
mod limits;
mod local;
pub mod machine;
mod memory;
pub mod metric;
mod minimize;
mod place;
pub mod problem;
mod reconnect;
mod repair;
pub mod report;
mod retreat;
mod revision;
pub mod run;
mod stages;
pub mod targets;
mod tolerance;
mod untangle;

use crate::quality::statistics::Statistics;
use crate::reconnect::ledger::Ledger;
use crate::{Error, Result};
use assess::{assess, edge_lengths, invalid_elements};
use boundary::Boundary;
use formulation::{Formulation, likely_cause};
use machine::Machine;
use problem::{Outcome, Problem, Settings};
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::NodeRules;
use radapt_constraints::supports::Supports;
use radapt_constraints::{Constraints, find_ties};
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use reconnect::Reconnection;
use report::{HaloSizes, Moved, Report, Status};
use run::{Observer, Resume, Run, Stage};
use std::cell::RefCell;

/// What a run is to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Optimize,
    Curve,
    /// Only measure the mesh.
    Quality,
}

enum Task {
    Assess,
    Adapt(Option<Box<Resume>>),
}

/// Collective.
pub fn run(
    machine: Machine,
    problem: Problem,
    settings: &Settings,
    command: Command,
    resume: Option<Resume>,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    settings.check()?;
    let settings = &Settings { curving: command == Command::Curve, ..settings.clone() };
    let task = if command == Command::Quality { Task::Assess } else { Task::Adapt(resume.map(Box::new)) };
    match problem.mesh.dim {
        2 => run_in::<2>(machine, problem, settings, task, observer),
        _ => run_in::<3>(machine, problem, settings, task, observer),
    }
}

fn run_in<const D: usize>(
    machine: Machine,
    Problem { mut mesh, metric, cad, .. }: Problem,
    settings: &Settings,
    task: Task,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    let (team, watch) = (machine.team, machine.watch);
    let mut report = Report::new(team, &mesh);

    // The metric M, the parts, and the boundary's place on the model.
    observer.stage("preparing the metric");
    let mut metric = watch.time("background", || metric::build::<D>(team, metric, settings, observer))?;
    observer.stage("partitioning");
    let (part, outline) = divide(machine, &mut mesh, settings, observer)?;
    let mut fold = part.fold.clone();
    if !settings.may_reconnect() {
        advice::on_overlap(fold.take(), settings, observer);
    }
    watch.time("background", || metric::check_overlap(team, &mut metric, &part, observer))?;
    let metric = RefCell::new(metric);
    let survey = |part: Part<D>, outline: Outline, mesh: &Mesh, observer: &mut dyn Observer| {
        observer.stage("measuring the given mesh");
        let boundary = watch.time("boundary", || {
            Boundary::new(team, outline, cad.as_ref(), &part.curve, settings, observer)
        })?;
        let mut evaluator = Evaluator::new(team, &metric, part);
        let assessment = watch.time("quality", || {
            evaluator.rescore();
            assess(&mut evaluator, mesh)
        })?;
        Ok::<_, Error>((evaluator, boundary, assessment))
    };
    let (mut evaluator, mut boundary, mut initial) = survey(part, outline, &mesh, observer)?;
    report.initial = Statistics { boundary: boundary.distance(team, &mesh), ..initial.statistics };
    report.geometry = boundary.choices();
    report.outline = Some(boundary.sizes(team));
    observer.initial(&|| initial.clone().outcome(mesh.clone(), report.clone()));

    let Task::Adapt(resume) = task else {
        report.edge_lengths = Some(edge_lengths(&evaluator));
        report.invalid_elements = invalid_elements(&evaluator, |_| None);
        report.status = if report.initial.invalid == 0 { Status::Valid } else { Status::Invalid };
        report.background = metric::describe(team, &metric.borrow());
        return Ok(initial.outcome(mesh, report));
    };
    if !settings.untangle
        && let Some(first) = invalid_elements(&evaluator, |_| None).first()
    {
        let cause =
            format!("it is inverted, near {:.4?}; {} elements are", first.position, report.initial.invalid);
        return Err(Error::at(format!("element {}", first.id), cause));
    }

    let ledger = Ledger::new(team, &mesh);
    if let Some(saved) = resume.as_ref().filter(|saved| saved.is_reconnected()) {
        mesh = saved.mesh.clone();
        let (part, outline) = divide(machine, &mut mesh, settings, &mut ())?;
        (evaluator, boundary, initial) = survey(part, outline, &mesh, &mut ())?;
    }

    // The objective, over the nodes that may move.
    observer.stage("setting up");
    let ties = watch.time("boundary", || find_ties(team, &mesh, &boundary.outline, &settings.periodic))?;
    ties.notes.iter().for_each(|note| observer.tell(note));
    let [straight_penalty, penalty] = watch.time("boundary", || {
        boundary.add_faceted(team, &ties, settings, observer);
        boundary.penalties(team, &evaluator.part.shapes(), settings)
    });
    targets::assign(&mut evaluator, &mesh, settings, &initial.means)?;
    if metric.borrow().is_identity() && !settings.curving && settings.keep_shape.is_empty() {
        advice::on_stretching(&evaluator, &initial.means, &report.initial, observer);
    }
    drop(initial);
    let has_simplices = evaluator.part.shapes()[0].is_simplex();
    let mut reconnection = (settings.may_reconnect() && has_simplices).then(|| {
        let supports =
            || Supports::new(team, &mesh, &boundary.outline, &ties, boundary.fit(), settings.fix_boundary);
        Reconnection::new(team, &evaluator.part, watch.time("reconnection", supports))
    });
    let (mut whole, sites) = watch.time("matrix_setup", || {
        let Constraints { rules, sites } = Constraints::new(
            team,
            &mesh,
            &evaluator.part,
            &boundary.outline,
            &ties,
            boundary.fit(),
            settings.fix_boundary,
        );
        let rules = NodeRules { by_node: rules, geometry: boundary.geometry.clone() };
        (Formulation::new(evaluator, rules, |_| false, &sites, penalty), sites)
    });
    let stage = Stage { exponent: settings.exponent.min(2.0), degree_one: false };
    let mut run = Run { machine, settings, observer, report, stage, ledger, stop: None, revised: true };
    let status = stages::solve(
        &mut run,
        &mut whole,
        &sites,
        straight_penalty,
        resume,
        reconnection.as_mut(),
        &mut mesh,
    )?;
    run.report.status = status;
    conclude(run, whole, mesh, boundary, reconnection, fold)
}

/// Moves the `mesh`'s nodes to where the stages left them, and measures it. `fold` tells of an overlap that has not been
/// reported yet. Collective.
fn conclude<const D: usize>(
    Run { machine, settings, observer, mut report, ledger, .. }: Run,
    mut whole: Formulation<D>,
    mut mesh: Mesh,
    mut boundary: Boundary,
    reconnection: Option<Reconnection>,
    mut fold: Option<Error>,
) -> Result<Outcome> {
    let Machine { team, watch, .. } = machine;
    observer.stage("measuring the result");
    let given = mesh.points.clone();
    mesh = whole.evaluator.part.moved(team, &whole.evaluator.part.points, mesh);
    report.moved = Some(Moved::between(team, given, &mesh.points));
    report.reconnection = settings.may_reconnect().then_some(ledger.changes);
    if let Some(Reconnection { supports, .. }) = reconnection.filter(|_| ledger.changes.total() > 0) {
        let (part, outline) = divide::<D>(machine, &mut mesh, settings, &mut ())?;
        fold = part.fold;
        boundary.follow(team, outline, &supports);
        report.count(team, &mesh);
        advice::on_reconnection(&ledger.changes, settings, observer);
    }
    advice::on_overlap(fold, settings, observer);
    let last = watch.time("quality", || {
        whole.evaluator.cells.iter_mut().for_each(|cell| cell.frame = None);
        if whole.evaluator.invalid() > 0 {
            whole.evaluator.rescore();
        }
        assess(&mut whole.evaluator, &mesh)
    })?;
    if !settings.curving && !settings.slide_curved {
        advice::on_sliding(&whole.evaluator, &last.means, &last.statistics, &boundary, observer);
    }
    report.result = Some(Statistics { boundary: boundary.distance(team, &mesh), ..last.statistics });
    report.boundary_tolerance =
        boundary.check_tolerance(team, advice::on_the_farthest(&whole, settings), settings, observer);
    report.invalid_elements =
        invalid_elements(&whole.evaluator, |cell| Some(likely_cause(&whole, cell, settings)));
    report.halo = Some(HaloSizes::of::<D>(team, &whole.unknowns.halo));
    report.background = metric::describe(team, &whole.evaluator.metric.borrow());
    Ok(last.outcome(mesh, report))
}

/// The mesh's parts and its outline. Its cells are renumbered if the settings ask for that. Collective.
fn divide<const D: usize>(
    Machine { team, watch, .. }: Machine,
    mesh: &mut Mesh,
    settings: &Settings,
    observer: &mut dyn Observer,
) -> Result<(Part<D>, Outline)> {
    let (part, mut borders) = watch.time("partition", || Part::<D>::new(team, mesh))?;
    mesh.orient(team, &part.backwards, settings.orient).inspect(|note| observer.tell(note));
    borders.retain(|border| !(settings.curving && border.is_seam));
    Ok((part, watch.time("boundary", || Outline::new(team, mesh, borders, &settings.fixed))?))
}
