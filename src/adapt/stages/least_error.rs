//! Moving the nodes to lower the error of approximating the solution itself.
//!
//! A cell's polynomials hold only near it. So each pass takes a few steps with the cells tethered, and is then judged by new
//! fits where they have landed. If a few cells spoil it, it is taken again with those held.
//!
//! The distortion in the metric stays in the objective: the fits do not see what slivers do to a
//! solver, and a cell without error would drift into one from run to run.

use super::minimize::Minimization;
use super::{retreat, review};
use crate::adapt::run::Run;
use crate::adapt::solution::Errors;
use crate::adapt::state::{State, lift};
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Result;
use radapt_estimate::{CellError, Estimate, Estimator};
use radapt_mesh::part::Part;
use radapt_objective::States;
use radapt_objective::approximation::{Approximation, Polynomials};
use radapt_objective::review::{Jacobian, Limit};
use radapt_objective::tether::Anchor;

pub fn stage<const D: usize>(run: &mut Run, state: &mut State<D>) -> Result<()> {
    let params = &run.recipe.params.stages;
    if !state.errors.are_shown(state.mesh.degree) || state.whole.evaluator.invalid() > 0 {
        return Ok(());
    }
    // More passes on the same solution would only cancel its own error.
    let is_richer = state.errors.estimator.as_ref().is_some_and(|own| own.is_richer);
    let (mut passes, mut held) = (if is_richer { params.richer_passes } else { params.error_passes }, None);
    while passes > 0 {
        run.observer.stage("estimating the error");
        let (before, old) = (state.estimated_error(run.machine), shares(&state.errors));
        if before < Estimate::ROUNDING || !run.goes_on() {
            break;
        }
        run.observer.stage("lowering the error");
        let start = state.whole.evaluator.part.points.clone();
        pass(run, state, held.as_deref().unwrap_or_default())?;
        run.observer.stage("estimating the error");
        let gain = before / state.estimated_error(run.machine);
        if gain > params.pass_gain {
            (passes, held) = (passes - 1, None);
            continue;
        }
        let harmed = held.is_none().then(|| few_harmed(run, &old, &shares(&state.errors))).flatten();
        if gain.is_nan() || gain <= 1.0 || (harmed.is_some() && run.goes_on()) {
            state.whole.evaluator.move_to(start);
            state.errors.estimate = None;
        }
        held = harmed;
        if held.is_none() {
            break;
        }
    }
    run.report.status = run.stop.unwrap_or(run.report.status);
    Ok(())
}

/// Each cell's part of the error, of which the squares add up in the L2 norm.
fn shares<const D: usize>(Errors { estimator, estimate }: &Errors<D>) -> Vec<f64> {
    let of_cells = |(estimator, estimate): (&Estimator<D>, &Estimate)| {
        estimate.cells.iter().map(|own| own.share(estimator.norm)).collect()
    };
    estimator.as_ref().zip(estimate.as_ref()).map_or(Vec::new(), of_cells)
}

/// Whether each cell's share has risen by far more than the mean, if the pass would have gained enough but for those.
fn few_harmed(run: &Run, old: &[f64], new: &[f64]) -> Option<Vec<bool>> {
    let (team, params) = (run.machine.team, &run.recipe.params.stages);
    let [squares, count] =
        [team.sum(old.iter().map(|own| own * own).sum::<f64>()), team.sum(old.len() as f64)];
    let pairs = || old.iter().zip(new).map(|(old, new)| [old * old, new * new]);
    let is_harmed = |[old, new]: [f64; 2]| new - old > params.harmed * squares / count;
    let without = team.sum(pairs().map(|pair| if is_harmed(pair) { pair[0] } else { pair[1] }).sum::<f64>());
    (team.any(pairs().any(is_harmed)) && params.pass_gain.powi(2) * without < squares)
        .then(|| pairs().map(is_harmed).collect())
}

/// On the cells that neither keep their shapes nor are `held`. It uses up the estimate.
fn pass<const D: usize>(
    run: &mut Run,
    State { whole, mesh, errors: Errors { estimator, estimate }, .. }: &mut State<D>,
    held: &[bool],
) -> Result<()> {
    let (Some(estimator), Some(Estimate { cells: errors, .. })) = (estimator, estimate.take()) else {
        return Ok(());
    };
    let (recipe, params, machine) = (run.recipe, &run.recipe.params.stages, run.machine);
    let adapts =
        |cell: usize| whole.evaluator.cells[cell].target.frame.is_none() && held.get(cell) != Some(&true);
    let (cells, errors): (Vec<usize>, Vec<CellError>) =
        errors.into_iter().enumerate().filter(|own| adapts(own.0)).unzip();
    if !machine.team.any(!cells.is_empty()) {
        return Ok(());
    }
    let ((mut patch, places), term) = (whole.patch(cells, |_| false), recipe.approximation(estimator));
    tie(run, &mut patch.evaluator, errors, &term);
    patch.evaluator.objective = recipe.for_least_error(&patch.evaluator.objective, term);
    patch.evaluator.rescore();

    let start = patch.evaluator.part.points.clone();
    let limits = [(Jacobian::Ratio, params.kept_ratio), (Jacobian::Scaled, params.kept_scaled)]
        .map(|(measure, least)| Limit { measure, least: least.min(patch.evaluator.least(measure)) });
    // A checkpoint holds the pass's start, since nothing has judged its steps yet.
    let lifted = |_: &Part<D>, _: &[[f64; D]]| {
        lift(machine, mesh)(&whole.evaluator.part, &whole.evaluator.part.points)
    };
    Minimization { most: params.error_steps, ..Minimization::new(run) }.run(run, &mut patch, &lifted)?;
    retreat::toward(&mut patch, &start, &limits, params);
    let points = places.among(&patch.evaluator.part.points, &whole.evaluator);
    drop(patch);
    whole.evaluator.move_to(points);
    if recipe.settings.slide_curved {
        review::onto_the_given_boundary(run, whole);
    }
    Ok(())
}

/// Gives each cell its polynomials and its anchor. The term is scaled so that it costs its weight in the mean.
fn tie<const D: usize>(
    run: &Run,
    Evaluator { team, part, cells, .. }: &mut Evaluator<D>,
    errors: Vec<CellError>,
    term: &Approximation,
) {
    let (params, count) = (&run.recipe.params.recipe, team.sum(errors.len() as f64));
    let size = |own: &CellError| own.share(2.0 / term.volume_power);
    let mean =
        radapt_estimate::norm(team, errors.iter().map(|own| (count.recip(), size(own))), 2.0 * term.power);
    let unit = Some(mean / params.error_weight.powf(0.5 / term.power))
        .filter(|&unit| unit > 0.0)
        .unwrap_or(f64::INFINITY);
    for (number, (cell, own)) in cells.iter_mut().zip(errors).enumerate() {
        let drag = params.drag * (params.error_weight + (size(&own) / unit).powf(2.0 * term.power));
        cell.terms = States {
            approximation: Some(Box::new(Polynomials {
                weight: (own.weight / unit).powi(2),
                ..own.polynomials
            })),
            tether: Anchor::new(part.maps(number), [params.tether, drag]),
            boundary: std::mem::take(&mut cell.terms.boundary),
            ..States::default()
        };
    }
}
