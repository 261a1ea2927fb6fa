//! The end of a run: its result is measured, and the user is told what is amiss. Everything here is collective.

use super::run::Run;
use super::state::{State, Survey};
use super::{advice, audit, metric};
use crate::problem::Outcome;
use crate::problem::report::{HaloSizes, Moved, Status};
use crate::quality::assess::{assess, edge_lengths, invalid_elements};
use crate::quality::statistics::Statistics;
use crate::solver::machine::Machine;
use radapt_base::Result;

/// The mesh as it came.
pub fn unchanged<const D: usize>(
    Run { mut report, .. }: Run,
    Survey { mesh, evaluator, assessment, .. }: Survey<D>,
) -> Outcome {
    report.edge_lengths = Some(edge_lengths(&evaluator));
    report.invalid_elements = invalid_elements(&evaluator, |_| None);
    report.status = if report.initial.invalid == 0 { Status::Valid } else { Status::Invalid };
    report.background = metric::describe(evaluator.team, &evaluator.metric.borrow());
    assessment.outcome(mesh, report)
}

/// The mesh with its nodes where the stages left them.
pub fn adapted<const D: usize>(mut run: Run, mut state: State<D>) -> Result<Outcome> {
    state.estimated_error(run.machine);
    let State { mut mesh, mut whole, mut boundary, fold, inventory, errors, .. } = state;
    let (Machine { team, watch, .. }, changes) = (run.machine, run.ledger.changes);
    run.observer.stage("measuring the result");
    let given = mesh.points.clone();
    mesh = whole.evaluator.part.moved(team, &whole.evaluator.part.points, mesh);
    run.report.moved = Some(Moved::between(team, given, &mesh.points));
    if run.recipe.remeshes {
        run.report.reconnection = Some(changes);
        run.report.moved = run.report.moved.filter(|_| changes.total() == 0);
        advice::on_overlap(&mut run, fold.as_ref().filter(|_| changes.total() > 0));
    } else if run.recipe.reconnection.is_some() {
        run.report.reconnection = Some(changes);
        if changes.total() > 0 {
            advice::on_reconnection(&mut run);
        }
        advice::on_overlap(&mut run, fold.as_ref());
    }
    advice::on_what_holds_back(&mut run, &whole);
    let mut last = watch.time("quality", || {
        whole.evaluator.cells.iter_mut().for_each(|cell| cell.target.frame = None);
        if whole.evaluator.invalid() > 0 {
            whole.evaluator.rescore();
        }
        assess(&mut whole.evaluator, &mesh)
    })?;
    errors.estimate.iter().for_each(|own| last.add_errors(&whole.evaluator, own));
    advice::on_sliding(&mut run, &whole.evaluator, &last, &boundary);
    advice::on_distortion(&mut run, &whole.evaluator, &last.statistics);
    audit::jacobians(&mut run, &whole.evaluator, &last.statistics);
    run.report.result = Some(Statistics { boundary: boundary.distance(team, &mesh), ..last.statistics });
    let figures = boundary.inventory(&whole.evaluator, &mesh, false);
    audit::measures(&mut run, &mesh, &inventory, &figures);
    let Run { recipe, observer, mut report, .. } = run;
    report.tags.iter_mut().for_each(|own| own.result = figures.get(&own.tag).copied());
    let cause = advice::on_the_farthest(&whole, recipe);
    report.boundary_tolerance = boundary.check_tolerance(team, &mesh, cause, observer);
    report.invalid_elements =
        invalid_elements(&whole.evaluator, |cell| Some(advice::likely_cause(&whole, cell, recipe)));
    report.halo = Some(HaloSizes::of::<D>(team, &whole.unknowns.halo));
    report.background = metric::describe(team, &whole.evaluator.metric.borrow());
    Ok(last.outcome(mesh, report))
}
