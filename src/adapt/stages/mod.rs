//! The stages of a run: place, bend, degree 1, untangle or retreat, and then minimize or repair, in turns with
//! reconnection.

use super::formulation::{self, Formulation};
use super::machine::Machine;
use super::reconnect::Reconnection;
use super::report::{Spread, Status};
use super::run::{Resume, Run};
use super::{bend, degree_one, minimize, place, repair, retreat, untangle};
use crate::Result;
use radapt_constraints::Site;
use radapt_element::small;
use radapt_mesh::Mesh;
use radapt_mesh::part::Part;
use radapt_objective::boundary::BoundaryPenalty;
use radapt_partition::Slices;

/// The iterations before the first round of reconnection, in which the boundary's weights rise far enough to show which
/// cells cannot lie on the model; and those between rounds.
const BEFORE_ROUNDS: usize = 5;
const BETWEEN_ROUNDS: usize = 2;
/// Only the patches of the changes are then away from a minimum.
const DAMPING_AFTER_A_ROUND: f64 = 0.1;

/// Returns why the run ended. `straight_penalty` is the boundary's at degree 1. The `mesh` is the one given, and gets
/// the changes of connectivity but not the nodes' moves.
pub fn solve<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    sites: &[Site],
    straight_penalty: Option<BoundaryPenalty>,
    resume: Option<Box<Resume>>,
    mut reconnection: Option<&mut Reconnection>,
    mesh: &mut Mesh,
) -> Result<Status> {
    let mut damping = start(run, whole, sites, straight_penalty, resume, mesh)?;
    let mut changed = None;
    let status = loop {
        let round = reconnection.as_deref_mut().filter(|own| own.is_due(run, whole));
        // The nodes need not settle on cells that are about to go.
        let most = match (&round, &changed) {
            (Some(_), _) if run.ledger.rounds == 0 => BEFORE_ROUNDS,
            (Some(_), Some(_)) => BETWEEN_ROUNDS,
            _ => usize::MAX,
        };
        let ended = settle(run, whole, damping, most, changed.take(), mesh)?;
        if let Some(round) = round.filter(|_| run.goes_on()) {
            run.observer.stage("reconnecting");
            changed = run.machine.watch.time("reconnection", || round.round(run, whole, mesh))?;
        }
        match ended.or(run.stop) {
            Some(status) if changed.is_none() => break status,
            _ => damping = DAMPING_AFTER_A_ROUND,
        }
    };
    match status {
        Status::Converged if run.settings.curving => {
            run.observer.stage("improving the worst elements");
            repair::worst(run, whole, &lift(run.machine, mesh))
        }
        _ => Ok(status),
    }
}

/// Makes the whole mesh from any part of it.
fn lift<const D: usize>(machine: Machine<'_>, mesh: &Mesh) -> impl Fn(&Part<D>, &[[f64; D]]) -> Mesh {
    move |part, points| part.moved(machine.team, points, mesh.clone())
}

/// Moves the nodes of a valid mesh to a minimum. Returns why that ended, unless it was cut off after the `most` iterations.
/// `changed` are the cells that a reconnection has just touched.
fn settle<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    damping: f64,
    most: usize,
    changed: Option<Vec<usize>>,
    mesh: &Mesh,
) -> Result<Option<Status>> {
    let to_mesh = lift(run.machine, mesh);
    if whole.evaluator.invalid() > 0 {
        Ok(Some(run.stop.unwrap_or(Status::Invalid)))
    } else if run.settings.curving {
        run.observer.stage("improving poor elements");
        repair::poor(run, whole, changed, &to_mesh).map(Some)
    } else {
        run.observer.stage("adapting");
        minimize::iterate(run, whole, damping, most, &to_mesh)
    }
}

/// The stages up to a valid mesh, if there is one to be had. Returns the damping to go on with.
fn start<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    sites: &[Site],
    straight_penalty: Option<BoundaryPenalty>,
    resume: Option<Box<Resume>>,
    mesh: &Mesh,
) -> Result<f64> {
    let (Machine { team, watch, .. }, settings) = (run.machine, run.settings);
    let to_mesh = lift(run.machine, mesh);
    // A fixed boundary would never get from the given mesh to the model.
    let may_retreat = !settings.fix_boundary && whole.penalty.is_some();
    let given = (may_retreat && run.report.initial.invalid == 0).then(|| whole.evaluator.part.points.clone());
    let mut damping = 1.0;
    if let Some(Resume { mesh, progress }) = resume.map(|saved| *saved) {
        let (part, position) = (&mut whole.evaluator.part, |node: usize| small::resize(mesh.points[node]));
        part.points = Slices::of(team, mesh.points.len()).fetch(team, &part.node_rows, position);
        (run.report.iterations, run.report.linear_iterations) =
            (progress.iterations, progress.linear_iterations);
        run.ledger = progress.ledger.unwrap_or(run.ledger);
        run.stage = progress.stage.unwrap_or(run.stage);
        run.stage.exponent = run.stage.exponent.clamp(settings.exponent.min(2.0), settings.exponent);
        damping = if run.stage.degree_one { 1.0 } else { progress.damping };
        watch.time("revision", || whole.aim(settings, run.stage.exponent));
    } else {
        run.observer.stage("placing the boundary");
        let reference = whole.evaluator.part.points.clone();
        watch.time("revision", || {
            place::on_model(whole);
            whole.aim(settings, run.stage.exponent);
        });
        watch.time("untangling", || bend::if_needed(run.machine, whole, &reference))?;
        run.stage.degree_one = settings.linear_start
            && !settings.curving
            && run.goes_on()
            && watch.time("revision", || degree_one::pays(whole));
    }
    run.report.seconds_before_first_iteration = Some(team.max(watch.elapsed()));
    run.report.work_before_first_iteration = Some(Spread::over(team, team.seconds_worked()));
    if run.stage.degree_one {
        run.observer.stage("adapting at degree 1");
    }
    let started = run.stage.degree_one && degree_one::start(run, whole, sites, straight_penalty, &to_mesh)?;
    run.stage.degree_one = false;
    if !started {
        if whole.evaluator.invalid() > 0 {
            run.observer.stage("untangling");
        }
        let least_scaled = if settings.curving { formulation::SCALED_JACOBIAN } else { 0.0 };
        // From a valid mesh, the penalty draws the boundary to the model sooner than untangling would free its cells.
        match given.or_else(|| may_retreat.then(|| degree_one::straight_if_valid(whole)).flatten()) {
            Some(valid) => watch.time("untangling", || retreat::toward(whole, &valid, least_scaled)),
            None => untangle::untangle(run, whole, &to_mesh)?,
        }
    }
    Ok(damping)
}
