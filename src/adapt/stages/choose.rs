//! The choice between the mesh that a solution's metric has made and the one that came, by their estimated errors.
//!
//! The metric moves nodes far, but straightens the cells that earlier runs have bent to the solution. So it is of use only
//! while the mesh is far from what the solution needs.

use super::minimize::{self, Minimization};
use super::{place, review, settle};
use crate::adapt::run::Run;
use crate::adapt::state::{State, lift};
use crate::problem::report::Status;
use radapt_base::Result;
use radapt_estimate::Estimate;
use radapt_objective::boundary::Piece;
use radapt_objective::review::Jacobian;

pub fn stage<const D: usize>(run: &mut Run, state: &mut State<D>) -> Result<()> {
    let has_choice = state.errors.are_shown(state.mesh.degree) && state.whole.evaluator.invalid() == 0;
    if has_choice {
        run.observer.stage("adapting");
        // The trial leaves out what the next stage does anyway, and any change of the cells, which could not be taken back.
        let trial = Minimization { is_strict: false, ..Minimization::new(run) };
        trial.run(run, &mut state.whole, &lift(run.machine, &state.mesh))?;
    }
    let (recipe, is_moved) = (run.recipe, !(has_choice && keeps_the_given(run, state)));
    (run.report.moved_by_metric, run.report.status) = (Some(is_moved), Status::Converged);
    // The few steps of a pass could not make up for these.
    let has_more_to_do = review::is_beyond_what_was_asked(run, &state.whole.evaluator, 1.0)
        || state.whole.evaluator.least(Jacobian::Ratio) < recipe.params.stages.kept_ratio
        || recipe.reconnection.is_some()
        || recipe.settings.exponent > run.exponent;
    if is_moved && (!has_choice || has_more_to_do) {
        state.errors.estimate = None;
        settle::stage(run, state, "adapting", minimize::whole)?;
    }
    if is_moved && recipe.settings.slide_curved && state.whole.evaluator.invalid() == 0 {
        state.errors.estimate = None;
        review::onto_the_given_boundary(run, &mut state.whole);
    }
    Ok(())
}

/// Puts the nodes back where they came, unless the metric has lowered the error, or has mended something.
fn keeps_the_given<const D: usize>(run: &mut Run, state: &mut State<D>) -> bool {
    let (params, given, of_given) =
        (&run.recipe.params.stages, run.report.initial, state.errors.estimate.take());
    if given.invalid > 0 || given.jacobian_ratio < params.sound_ratio || run.ledger.changes.total() > 0 {
        return false;
    }
    run.observer.stage("estimating the error");
    let after = state.estimated_error(run.machine);
    if given.estimated_error.is_none_or(|before| before > after.max(Estimate::ROUNDING)) {
        return false;
    }
    let (gaps, whole) = (review::gaps(&state.whole.evaluator), &mut state.whole);
    let given = whole.evaluator.part.points_in(run.machine.team, &state.mesh);
    let moved = std::mem::replace(&mut whole.evaluator.part.points, given);
    // The nodes that the penalty draws to the model may stay as near as an earlier run has left them.
    if !state.came_placed {
        place::on_model(whole, |rule| rule.glides_on().is_none());
    }
    whole.evaluator.rescore();
    if whole.evaluator.invalid() > 0
        || !review::is_as_near(&whole.evaluator, gaps)
        || review::is_beyond_what_was_asked(run, &whole.evaluator, 1.0 / Piece::AIM)
    {
        whole.evaluator.move_to(moved);
        return false;
    }
    state.errors.estimate = of_given.filter(|_| state.came_placed);
    true
}
