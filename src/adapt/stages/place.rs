//! The first stage: the boundary's nodes go to the model, and their cells follow smoothly.

use super::{bend, room, straight};
use crate::adapt::run::Run;
use crate::adapt::state::State;
use crate::solver::formulation::Formulation;
use radapt_base::Result;
use radapt_constraints::{FIXED, Rule};
use radapt_element::small;

pub fn stage<const D: usize>(run: &mut Run, state: &mut State<D>) -> Result<()> {
    run.observer.stage("placing the boundary");
    room::make(run, state)?;
    if run.recipe.remeshes && state.haven.is_none() && state.whole.evaluator.invalid() > 0 {
        state.haven = straight::of_new_mesh(run, state);
    }
    let whole = &mut state.whole;
    let (watch, given) = (run.machine.watch, whole.evaluator.part.points.clone());
    watch.time("revision", || {
        on_model(whole, |_| true);
        whole.evaluator.rescore();
    });
    run.first_goal = whole.evaluator.mean_goal();
    watch.time("untangling", || bend::if_needed(run, whole, &state.boundary.outline, &given))
}

/// Puts the nodes whose rules are `due` where those have them start, and leaves the scores as they were.
pub fn on_model<const D: usize>(
    Formulation { evaluator, rules, .. }: &mut Formulation<D>,
    is_due: impl Fn(&Rule) -> bool,
) {
    if rules.geometry.is_none() {
        return;
    }
    let part = &evaluator.part;
    // The nodes inside a flat side follow its rim, as those inside a cell do.
    let is_placed = |(node, rule): &&(usize, Rule)| {
        rule.source == FIXED
            || rule.glides_on().is_some()
            || small::resize(rule.position) != part.points[*node]
    };
    let places: Vec<(usize, [f64; D])> = rules
        .by_node
        .iter()
        .filter(|own| is_placed(own) && is_due(&own.1))
        .map(|(node, rule)| (*node, small::resize(rule.position)))
        .collect();
    evaluator.part.points = part.placed(evaluator.team, &places);
}
