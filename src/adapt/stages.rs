//! The stages of a run: place, bend, degree 1, untangle or retreat, and then minimize or repair.

use super::formulation::{self, Formulation};
use super::report::Status;
use super::run::{Resume, Run};
use super::session::Session;
use super::{bend, degree_one, minimize, place, repair, retreat, untangle};
use crate::Result;
use crate::constraints::Site;
use crate::element::small;
use crate::mesh::Mesh;
use crate::mesh::part::Part;
use crate::objective::boundary::BoundaryPenalty;
use radapt_partition::Slices;

/// Returns why the run ended. `straight_penalty` is the boundary's at degree 1, and `mesh` the one given.
pub fn solve<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    sites: &[Site],
    straight_penalty: Option<BoundaryPenalty>,
    resume: Option<Box<Resume>>,
    mesh: &Mesh,
) -> Result<Status> {
    let (Session { team, watch, .. }, settings) = (run.session, run.settings);
    let to_mesh = |part: &Part<D>, points: &[[f64; D]]| part.moved(team, points, mesh.clone());
    // A fixed boundary would never get from the given mesh to the model.
    let may_retreat = !settings.fix_boundary && whole.penalty.is_some();
    let given = (may_retreat && run.report.initial.invalid == 0).then(|| whole.evaluator.part.points.clone());
    let mut damping = 1.0;
    if let Some(Resume { mesh, progress }) = resume.map(|saved| *saved) {
        let (part, position) = (&mut whole.evaluator.part, |node: usize| small::resize(mesh.points[node]));
        part.points = Slices::of(team, mesh.points.len()).fetch(team, &part.node_rows, position);
        (run.report.iterations, run.report.linear_iterations) =
            (progress.iterations, progress.linear_iterations);
        run.stage = progress.stage.unwrap_or(run.stage);
        run.stage.exponent = run.stage.exponent.clamp(settings.exponent.min(2.0), settings.exponent);
        damping = if run.stage.degree_one { 1.0 } else { progress.damping };
        watch.time("revision", || whole.aim(settings, run.stage.exponent));
    } else {
        let reference = whole.evaluator.part.points.clone();
        watch.time("revision", || {
            place::on_model(whole);
            whole.aim(settings, run.stage.exponent);
        });
        watch.time("untangling", || bend::if_needed(run.session, whole, &reference))?;
        run.stage.degree_one = settings.linear_start
            && !settings.curving
            && run.goes_on()
            && watch.time("revision", || degree_one::pays(whole));
    }
    run.report.seconds_before_first_iteration = Some(team.max(watch.elapsed()));
    let started = run.stage.degree_one && degree_one::start(run, whole, sites, straight_penalty, &to_mesh)?;
    run.stage.degree_one = false;
    if !started {
        let least_scaled = if settings.curving { formulation::SCALED_JACOBIAN } else { 0.0 };
        // From a valid mesh, the penalty draws the boundary to the model sooner than untangling would free its cells.
        match given.or_else(|| may_retreat.then(|| degree_one::straight_if_valid(whole)).flatten()) {
            Some(valid) => watch.time("untangling", || retreat::toward(whole, &valid, least_scaled)),
            None => untangle::untangle(run, whole, &to_mesh)?,
        }
    }
    match whole.evaluator.invalid() {
        0 if settings.curving => repair::repair(run, whole, &to_mesh),
        0 => minimize::minimize(run, whole, damping, &to_mesh),
        _ => Ok(run.stop.unwrap_or(Status::Invalid)),
    }
}
