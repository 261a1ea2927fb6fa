//! Local passes: Newton's method on patches around the few cells that a step of the whole mesh left unsettled.

use crate::adapt::run::Run;
use crate::solver::Step;
use crate::solver::descent::{Descent, Next};
use crate::solver::formulation::Formulation;
use crate::solver::revision::Revision;
use crate::solver::stopwatch::Stopwatch;
use radapt_base::Result;
use radapt_objective::review::{Change, Moment};

/// New weights need this many steps to act.
const STEPS_FOR_WEIGHTS: usize = 3;

pub struct Pass {
    /// The fall of the whole mesh's H, on the scale of its steps' decrease.
    pub decrease: f64,
    /// By the weights that rose on the way.
    pub change: Change,
}

/// What each cell costs.
pub fn totals<const D: usize>(formulation: &Formulation<D>) -> Vec<f64> {
    formulation.evaluator.scores.iter().map(|score| score.total).collect()
}

/// Relaxes the cells that stood in the `outer` step's way, or whose cost has changed far more than the others' from
/// `before`, if their patches are small. Weights that change H by the share `material` make a new minimum. Collective.
pub fn pass<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    outer: &Step,
    before: &[f64],
    material: f64,
) -> Result<Pass> {
    let (team, params, mut pass) =
        (run.machine.team, &run.recipe.params, Pass { decrease: 0.0, change: Change::None });
    let changes: Vec<f64> = totals(whole).iter().zip(before).map(|(new, old)| (new - old).abs()).collect();
    let sums = team.sums(&[changes.iter().sum(), changes.len() as f64]);
    let unsettled =
        (0..changes.len()).filter(|&cell| changes[cell] > params.stages.unsettled * sums[0] / sums[1]);
    let around = whole.around(unsettled.chain(outer.hindering.iter().copied()).collect(), 1);
    let share = team.sum(around.len() as f64) / sums[1];
    if share == 0.0 || share > params.stages.largest_share {
        return Ok(pass);
    }
    let (scale, usual, watch) =
        (params.solver.scale(&whole.evaluator), whole.evaluator.usual(), Stopwatch::default());
    let (mut patch, places) = whole.patch(around, |_| false);
    let tolerance = material * scale / params.solver.scale(&patch.evaluator);
    let revision = Revision {
        params: &params.solver,
        moment: Moment::Step,
        measures: false,
        usual: Some(usual),
        tolerance,
    };
    let mut steps_left = share.recip().min(params.stages.most_local_steps) as usize;
    let descent =
        Descent { machine: run.machine.timed_by(&watch), damping: outer.damping.max(0.1), ..run.descent() };
    descent.run(&mut patch, |patch, step| {
        run.report.patch_iterations += 1;
        steps_left = steps_left.saturating_sub(1);
        let revises = step.fall > 0.0 && steps_left >= STEPS_FOR_WEIGHTS;
        let change = if revises { revision.apply(&mut patch.evaluator) } else { Change::None };
        pass = Pass { decrease: pass.decrease + step.fall / scale, change: pass.change.max(change) };
        // A step must gain as much for its cost as would keep the whole mesh's steps going.
        let pays = step.fall / scale > run.recipe.tolerance * share;
        Ok(if steps_left > 0 && (pays || change >= Change::Pending) { Next::Step } else { Next::Stop })
    })?;
    places.merge(patch.evaluator, &mut whole.evaluator);
    Ok(pass)
}
