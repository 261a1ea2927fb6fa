//! The stages that a recipe can list. Each leaves the scores up to date. Everything here is collective.

mod bend;
mod choose;
mod degree_one;
mod extrude;
mod harm;
mod least_error;
mod local;
mod minimize;
mod place;
mod reconnect;
mod repair;
mod retreat;
mod review;
mod room;
mod settle;
mod straight;
mod untangle;

use super::recipe::Stage;
use super::run::Run;
use super::state::State;
use radapt_base::Result;

/// Runs the recipe's stages, from the one that the run has reached.
pub fn run<const D: usize>(run: &mut Run, state: &mut State<D>) -> Result<()> {
    let (recipe, first) = (run.recipe, run.stage);
    if run.is_resumed {
        bend::resume(run, &mut state.whole, &state.boundary.outline);
    }
    for &stage in recipe.stages.iter().skip_while(|&&stage| stage != first) {
        run.stage = stage;
        if stage != Stage::Place {
            run.start_iterating();
        }
        match stage {
            Stage::Remesh => unreachable!("it comes before the state"),
            Stage::Place => place::stage(run, state)?,
            Stage::DegreeOne => degree_one::stage(run, state)?,
            Stage::Untangle => untangle::stage(run, state)?,
            Stage::Minimize => settle::stage(run, state, "adapting", minimize::whole)?,
            Stage::Choose => choose::stage(run, state)?,
            Stage::LeastError => least_error::stage(run, state)?,
            Stage::RepairPoor => settle::stage(run, state, "improving poor elements", repair::poor)?,
            Stage::RepairWorst => repair::worst(run, state)?,
            Stage::Review => run.machine.watch.time("revision", || review::stage(run, state)),
        }
    }
    Ok(())
}
