//! Newton's iterations on a valid mesh, until its objective has settled.

use super::formulation::Formulation;
use super::local;
use super::report::Status;
use super::revision::{self, Change};
use super::run::{Run, ToMesh};
use crate::Result;
use crate::solver::convergence::{Convergence, Pace};
use crate::solver::newton::Newton;
use crate::solver::stopwatch::Stopwatch;
use radapt_assembly::unknowns::Unknowns;

/// No step is solved for if it promises less than this share of the tolerance, and less than that share of one cell's
/// distortion. The margin is for a preconditioner that understates the promise.
const NEGLIGIBLE: f64 = 1e-4;
const OF_A_CELL: f64 = 1e-3;
/// The start at degree 1 ends at this many times the tolerance. Its last iterations would only fit the corners to the
/// error of its coarse rules. With ten times, it leaves long journeys to the dear iterations that follow.
const LOOSER_START: f64 = 3.0;

/// Returns why the iterations ended. Collective.
pub fn minimize<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    damping: f64,
    to_mesh: ToMesh<D>,
) -> Result<Status> {
    Ok(iterate(run, whole, damping, usize::MAX, to_mesh)?.unwrap_or(Status::IterationLimit))
}

/// The same, but `None` if they have not ended after the `most`. An iteration is a step of the whole mesh, perhaps a
/// revision of the objective, and a local pass where those left cells unsettled. Collective.
pub fn iterate<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    damping: f64,
    most: usize,
    to_mesh: ToMesh<D>,
) -> Result<Option<Status>> {
    if !run.goes_on() {
        return Ok(run.stop);
    }
    let (machine, is_last) = (run.machine, !run.stage.degree_one);
    // The report's phases describe the mesh's own degree, so that they give its cost an element.
    let (watch, apart) = (machine.watch, Stopwatch::default());
    let inner = if is_last { watch } else { &apart };
    let (evaluator, rules) = (&whole.evaluator, &whole.rules);
    let unknowns = inner.time("matrix_setup", || {
        Unknowns::new(machine.team, &evaluator.part, rules, |node| whole.unknowns.is_held(node))
    });
    let mut newton = Newton::new(machine.petsc, inner, evaluator, rules, unknowns)?;
    (newton.damping, newton.line_search.exponent) = (damping, run.stage.exponent);
    newton.negligible = (NEGLIGIBLE * run.settings.tolerance).min(OF_A_CELL / run.report.elements as f64);
    inner.time("revision", || revision::begin(run, whole));
    let mut convergence = Convergence::new(run.settings.tolerance * if is_last { 1.0 } else { LOOSER_START });
    run.revised = true;
    let mut count = 0;
    let status = loop {
        let before: Vec<f64> = whole.evaluator.scores.iter().map(|score| score.total).collect();
        let step = newton.step(&mut whole.evaluator)?;
        run.report.assemblies += if is_last { step.assemblies } else { 0 };
        run.record(&step, newton.damping, &whole.evaluator, to_mesh)?;
        let pace = convergence.after(step);
        if pace == Pace::Stalled {
            break Some(Status::Stalled);
        }
        count += 1;
        let mut change =
            inner.time("revision", || revision::revise(run, whole, count, pace == Pace::Settled));
        newton.line_search.exponent = run.stage.exponent;
        if pace == Pace::Settled && change < Change::Pending {
            break Some(Status::Converged);
        } else if !run.goes_on() {
            break run.stop;
        }
        let pass = inner.time("local_passes", || local::pass(run, whole, &newton, &before))?;
        convergence.credit(pass.decrease);
        change = change.max(Change::of(pass.rise > 0.0, pass.rise > run.settings.tolerance && is_last));
        run.revised = change > Change::None;
        if change == Change::Material {
            convergence.restart();
            newton.restart();
        }
        if count == most {
            break None;
        }
    };
    if !is_last {
        watch.add("degree_one", apart.phases().iter().map(|phase| phase.1).sum());
    }
    Ok(status)
}
