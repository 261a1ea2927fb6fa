//! The last stages of curving: Newton's method on patches around the cells that curving has distorted.
//!
//! A sum lets one cell lose much so that many lose less, but a solver is held back by the worst. So further rounds
//! take only the cells near the least scaled Jacobian, and weigh them more.

use super::harm::off_the_model;
use super::minimize::Minimization;
use crate::adapt::params::StageParams;
use crate::adapt::run::Run;
use crate::adapt::state::{State, lift};
use crate::problem::report::Status;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Result;
use radapt_mesh::part::Part;
use radapt_objective::Cell;
use radapt_objective::review::Jacobian;

/// The first round, on the poor cells. Those with a piece that is off the model are among them. With a limit on its
/// iterations it is a trial, which only shows the cells that cannot lie on the model, and so takes no others.
pub fn poor<const D: usize>(run: &mut Run, state: &mut State<D>, most: usize) -> Result<Option<Status>> {
    if most < usize::MAX {
        let off = off_the_model(&mut state.whole, run.recipe.least_scaled_jacobian);
        on_patch(run, state, (0..off.len()).filter(|&cell| off[cell] > 0.0).collect(), most)?;
        return Ok(None);
    }
    let (evaluator, params) = (&state.whole.evaluator, &run.recipe.params.stages);
    let is_poor = |&cell: &usize| {
        strain(evaluator, cell) > params.strained
            || evaluator.cells[cell].terms.boundary.iter().any(|piece| piece.is_far())
    };
    let below = [Jacobian::Scaled, Jacobian::Ratio].map(|measure| evaluator.below(measure, params.poor));
    let poor: Vec<usize> =
        below.into_iter().flatten().chain((0..evaluator.cells.len()).filter(is_poor)).collect();
    on_patch(run, state, poor, most)
}

/// The further rounds, unless the first has failed.
pub fn worst<const D: usize>(run: &mut Run, state: &mut State<D>) -> Result<()> {
    let (params, mut last) = (&run.recipe.params.stages, 0.0);
    let slivers: Vec<f64> = state.whole.evaluator.cells.iter().map(|cell| cell.target.weight()).collect();
    for _ in 0..params.repair_rounds {
        if run.report.status != Status::Converged {
            break;
        }
        run.observer.stage("improving the worst elements");
        let evaluator = &mut state.whole.evaluator;
        let least = evaluator.least(Jacobian::Scaled);
        if least >= params.good || (least > 0.0 && least < params.gain * last) {
            break;
        }
        let mut worst = evaluator.below(Jacobian::Scaled, (params.near * least).clamp(0.0, params.good));
        worst.extend(most_distorted(evaluator, &slivers, params));
        worst.sort_unstable();
        worst.dedup();
        for &cell in &worst {
            let Cell { target, terms } = &mut evaluator.cells[cell];
            target.frame.iter_mut().for_each(|frame| frame.weight *= params.emphasis);
            terms.boundary.iter_mut().for_each(|piece| piece.emphasize(params.pull));
        }
        evaluator
            .objective
            .coefficients
            .iter_mut()
            .for_each(|term| term.floor = term.floor.max(params.floor * least));
        evaluator.rescore();
        (run.report.status, last) =
            (on_patch(run, state, worst, usize::MAX)?.unwrap_or(Status::IterationLimit), least);
    }
    Ok(())
}

/// The square of a cell's distortion from its straight form, whatever the objective's power.
fn strain<const D: usize>(evaluator: &Evaluator<D>, cell: usize) -> f64 {
    let mean = evaluator.scores[cell].goal / evaluator.cells[cell].target.weight();
    mean.powf(2.0 / evaluator.objective.exponent())
}

/// The strained cells that are nearly the most distorted, by their first weights.
fn most_distorted<const D: usize>(
    evaluator: &Evaluator<D>,
    weights: &[f64],
    params: &StageParams,
) -> Vec<usize> {
    let strained = || (0..weights.len()).filter(|&cell| strain(evaluator, cell) > params.strained);
    let cost = |cell: usize| strain(evaluator, cell) * weights[cell];
    let most = evaluator.team.max(strained().map(cost).fold(0.0, f64::max));
    strained().filter(|&cell| params.spread * cost(cell) > most).collect()
}

/// Minimizes over these cells and the ring around them, for at `most` so many iterations.
fn on_patch<const D: usize>(
    run: &mut Run,
    State { whole, mesh, .. }: &mut State<D>,
    cells: Vec<usize>,
    most: usize,
) -> Result<Option<Status>> {
    if !run.machine.team.any(!cells.is_empty()) {
        return Ok(Some(Status::Converged));
    }
    // A layer gives way only as a whole. The least reach still takes the ring.
    let Evaluator { part, cells: all, .. } = &whole.evaluator;
    let own_reach = |cell: usize| {
        let gaps = all[cell].terms.boundary.iter().map(|piece| piece.farthest.sqrt());
        (cell, gaps.map(|gap| run.recipe.params.stages.patch_reach * gap).fold(f64::MIN_POSITIVE, f64::max))
    };
    let cells = whole.within(&whole.reach(&part.points, cells.into_iter().map(own_reach)));
    let ((mut patch, places), machine) = (whole.patch(cells, |_| false), run.machine);
    let lifted = |_: &Part<D>, moved: &[[f64; D]]| {
        lift(machine, mesh)(&whole.evaluator.part, &places.among(moved, &whole.evaluator))
    };
    let status = Minimization { most, ..Minimization::new(run) }.run(run, &mut patch, &lifted)?;
    places.merge(patch.evaluator, &mut whole.evaluator);
    Ok(status)
}
