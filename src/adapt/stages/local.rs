//! Local passes: Newton's method on patches around the few cells that a step of the whole mesh left unsettled.

use super::formulation::Formulation;
use super::limits;
use super::run::Run;
use crate::Result;
use crate::solver::newton::Newton;
use crate::solver::patch::{Patch, grown};
use crate::solver::stopwatch::Stopwatch;

/// A cell is unsettled if its objective has changed by this many times the mean change.
const UNSETTLED: f64 = 50.0;
/// Patches of a larger share of the cells would save little beside a step of the whole mesh.
const LARGEST_SHARE: f64 = 0.2;
/// A pass takes at most this many steps, and no more than cost as much as one of the whole mesh.
const MOST_STEPS: f64 = 20.0;

#[derive(Default)]
pub struct Pass {
    /// The fall of the whole mesh's H, relative to it.
    pub decrease: f64,
    /// Its rise by the weights that rose on the way, likewise.
    pub rise: f64,
}

/// Relaxes the cells that stood in the last step's way, or whose objective has changed far more than the
/// others' from `before`, if their patches are small. Collective.
pub fn pass<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    outer: &Newton<D>,
    before: &[f64],
) -> Result<Pass> {
    let Formulation { evaluator, rules, unknowns, penalty } = whole;
    let (team, cells) = (evaluator.team, evaluator.team.sum(before.len() as f64));
    let changes: Vec<f64> =
        evaluator.scores.iter().zip(before).map(|(score, old)| (score.total - old).abs()).collect();
    let usual = team.sum(changes.iter().sum::<f64>()) / cells;
    let is_unsettled = |&cell: &usize| outer.cell_damping[cell] >= 0.1 || changes[cell] > UNSETTLED * usual;
    let unsettled: Vec<usize> = (0..changes.len()).filter(is_unsettled).collect();
    let around = grown(evaluator, unknowns, unsettled, 1);
    let share = team.sum(around.len() as f64) / cells;
    if share == 0.0 || share > LARGEST_SHARE {
        return Ok(Pass::default());
    }
    let (value, unit, watch) = (evaluator.value(), evaluator.mean_main(), Stopwatch::default());
    let mut patch = Patch::new(evaluator, rules, unknowns, around);
    let mut newton =
        Newton::new(run.machine.petsc, &watch, &patch.evaluator, &patch.rules, patch.unknowns())?;
    (newton.damping, newton.line_search.exponent) = (outer.damping.max(0.1), outer.line_search.exponent);
    let mut pass = Pass::default();
    for steps_left in (0..share.recip().min(MOST_STEPS) as usize).rev() {
        let before = patch.evaluator.value();
        newton.step(&mut patch.evaluator)?;
        run.report.patch_iterations += 1;
        let after = patch.evaluator.value();
        let decrease = (before - after) / value;
        // A step must gain as much for its cost as would keep the whole mesh's steps going.
        let pays = decrease > run.settings.tolerance * share;
        // New weights need some steps to act.
        let has_risen = steps_left > 2
            && limits::enforce(&mut patch.evaluator, penalty.as_ref(), run.settings, unit, false);
        let rise =
            if has_risen { ((patch.evaluator.value() - after) / value).max(f64::MIN_POSITIVE) } else { 0.0 };
        pass = Pass { decrease: pass.decrease + decrease, rise: pass.rise + rise };
        if !pays && !has_risen {
            break;
        }
    }
    patch.places.merge(patch.evaluator, evaluator);
    Ok(pass)
}
