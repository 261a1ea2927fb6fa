//! Taking a mesh to its minimum, in turns with reconnection, and at each power of the distortion up to the last.

use super::reconnect::Reconnection;
use crate::adapt::run::Run;
use crate::adapt::state::State;
use crate::problem::report::Status;
use radapt_base::Result;

/// After a round of reconnection, or a rise of the power, little is far from a minimum.
const DAMPING_NEAR_A_MINIMUM: f64 = 0.1;

/// Moves the nodes of a valid mesh, and returns why that ended, unless it was cut off after some iterations.
pub type Mover<const D: usize> = fn(&mut Run, &mut State<D>, usize) -> Result<Option<Status>>;

/// Leaves the reason for its end in the report.
pub fn stage<const D: usize>(
    run: &mut Run,
    state: &mut State<D>,
    name: &'static str,
    mover: Mover<D>,
) -> Result<()> {
    let (params, last) = (&run.recipe.params.stages, run.recipe.settings.exponent);
    let mut reconnection = Reconnection::new(run, state);
    loop {
        // The nodes need not settle on cells that are about to go.
        let most = match run.ledger.rounds {
            _ if !reconnection.is_due(run) => usize::MAX,
            // Curving begins anew after each round.
            rounds if rounds == 0 || run.recipe.targets.keep_all => params.before_rounds,
            _ => params.between_rounds,
        };
        let ended = if state.whole.evaluator.invalid() > 0 {
            Some(run.stop.unwrap_or(Status::Invalid))
        } else {
            run.observer.stage(name);
            mover(run, state, most)?
        };
        let has_changed = reconnection.is_due(run) && reconnection.step(run, state)?;
        state.damping = DAMPING_NEAR_A_MINIMUM;
        match ended.or(run.stop).filter(|_| !has_changed) {
            Some(Status::Converged) if run.exponent < last => {
                run.exponent = last.min(2.0 * run.exponent);
                let evaluator = &mut state.whole.evaluator;
                evaluator.objective.distortion.iter_mut().for_each(|own| own.exponent = run.exponent);
                evaluator.rescore();
            }
            Some(status) => {
                run.report.status = status;
                return Ok(());
            }
            None => {}
        }
    }
}
