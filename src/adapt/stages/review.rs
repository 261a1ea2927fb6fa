//! The last stage, which takes back what a run has changed without need. So a command leaves its own output alone.

use super::retreat;
use crate::adapt::run::Run;
use crate::adapt::state::State;
use crate::problem::report::Status;
use crate::solver::formulation::Formulation;
use crate::solver::sliding::Sliders;
use radapt_assembly::evaluator::Evaluator;
use radapt_objective::review::{Jacobian, Limit, Score};

/// A gap below this is none.
const ROUNDING: f64 = 1e-9;
/// A boundary is about as near as another if it is at most this many times as far.
const AS_NEAR: f64 = 2.0;

pub fn stage<const D: usize>(run: &mut Run, State { whole, mesh, came_placed, .. }: &mut State<D>) {
    let (recipe, params) = (run.recipe, &run.recipe.params.stages);
    if run.report.status != Status::Converged {
        return;
    }
    if recipe.settings.slide_curved {
        onto_the_given_boundary(run, whole);
    }
    if run.report.initial.invalid > 0 || run.ledger.changes.total() > 0 || !*came_placed {
        return;
    }
    let evaluator = &mut whole.evaluator;
    let given = evaluator.part.points_in(evaluator.team, mesh);
    let (scores, gap) = (evaluator.scores.clone(), gaps(evaluator));
    let result = evaluator.move_to(given.clone());
    let mut pieces = evaluator.cells.iter().flat_map(|cell| &cell.terms.boundary);
    let is_far = evaluator.team.any(pieces.any(|piece| piece.is_far()))
        || is_beyond_what_was_asked(run, evaluator, 1.0);
    let was_in_place = !is_far && evaluator.invalid() == 0 && is_as_near(evaluator, gap);
    // Each slide on the mesh's own facets loses a little of their shape, so it must be worth that.
    let least_gain = if recipe.settings.slide_curved { params.idle * recipe.settings.tolerance } else { 0.0 };
    if was_in_place && is_as_good(evaluator, &scores, least_gain, params.idle_cell) {
        return;
    } else if was_in_place && is_less_distorted(run, evaluator, &scores) {
        return run.observer.note(
            "the mesh is kept as it came, since smoother elements would be more distorted; --distortion-only lowers the \
             distortion alone".into(),
        );
    }
    let least =
        (was_in_place && recipe.least_scaled_jacobian.is_some()).then(|| evaluator.least(Jacobian::Scaled));
    (evaluator.part.points, evaluator.scores) = (result, scores);
    let has_pieces: Vec<bool> = evaluator.cells.iter().map(|cell| !cell.terms.boundary.is_empty()).collect();
    evaluator.score(None, &|cell| has_pieces[cell]);
    // With the boundary in place from the start, curving has no reason to make the worst cell worse.
    if let Some(least) = least {
        retreat::toward(whole, &given, &[Limit::scaled(least)], params);
    }
}

/// The penalty lets the cells draw a boundary slightly off. If that is the mesh's own, the next run would take it for
/// the true one, and draw it farther.
pub fn onto_the_given_boundary<const D: usize>(run: &Run, whole: &mut Formulation<D>) {
    let Some(sliders) = Sliders::new(&whole.rules) else { return };
    let evaluator = &mut whole.evaluator;
    let (mut points, least) = (evaluator.part.points.clone(), evaluator.least(Jacobian::Scaled));
    sliders.on_own_facets().project(evaluator.team, &evaluator.part, &mut points, 0);
    let drawn = evaluator.move_to(points);
    retreat::toward(
        whole,
        &drawn,
        (least > 0.0).then_some(Limit::scaled(least / 2.0)).as_slice(),
        &run.recipe.params.stages,
    );
}

/// The root of the sum of the pieces' squared distances, each over its length.
pub fn gaps<const D: usize>(evaluator: &Evaluator<D>) -> f64 {
    let pieces = evaluator.cells.iter().flat_map(|cell| &cell.terms.boundary);
    evaluator.team.sum(pieces.map(|piece| piece.farthest / piece.squared_length).sum::<f64>()).sqrt()
}

/// Whether the user has asked for a distance from the model, and a piece is over `factor` times as far as it aims to be.
pub fn is_beyond_what_was_asked<const D: usize>(run: &Run, evaluator: &Evaluator<D>, factor: f64) -> bool {
    let (settings, mut pieces) =
        (run.recipe.settings, evaluator.cells.iter().flat_map(|cell| &cell.terms.boundary));
    let is_asked = settings.boundary_tolerance.is_some() || !settings.tag_tolerances.is_empty();
    is_asked && evaluator.team.any(pieces.any(|piece| piece.excess() > factor * factor))
}

/// Whether the boundary is about as near to the model as one with these `gaps`.
pub fn is_as_near<const D: usize>(evaluator: &Evaluator<D>, other: f64) -> bool {
    gaps(evaluator) <= AS_NEAR * other + ROUNDING
}

/// Whether H exceeds that of the `other` scores by less than a share, and no cell's does by a factor.
fn is_as_good<const D: usize>(evaluator: &Evaluator<D>, other: &[Score], share: f64, factor: f64) -> bool {
    let (team, mut pairs) = (evaluator.team, evaluator.scores.iter().zip(other));
    let has_gain = team.any(pairs.any(|(own, other)| own.total > factor * other.total));
    let (own, other) = (evaluator.value(), team.sum(other.iter().map(|score| score.total).sum::<f64>()));
    !has_gain && own <= (1.0 + share) * other
}

/// Whether the `other` scores have traded distortion for something that neither a metric nor a poor Jacobian called for.
fn is_less_distorted<const D: usize>(run: &Run, evaluator: &Evaluator<D>, other: &[Score]) -> bool {
    let (given, has_metric) = (run.report.initial, !evaluator.metric.borrow().is_identity());
    let is_sound =
        given.scaled_jacobian > 0.0 && given.jacobian_ratio >= run.recipe.params.recipe.least_ratio;
    let goals = evaluator.scores.iter().zip(other).map(|(own, other)| own.goal - other.goal);
    !has_metric && !run.recipe.targets.keep_all && is_sound && evaluator.team.sum(goals.sum::<f64>()) < 0.0
}
