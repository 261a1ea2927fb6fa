//! The start from degree 1.
//!
//! The long journeys are the corners'. Straight cells make them at a fraction of the cost, and cannot pinch on
//! the way. The result is then raised to the mesh's degree, with its curved sides back on the boundary.

use super::minimize::Minimization;
use super::straight::{at_degree_one, carried, raised, straightened};
use super::untangle::untangle;
use super::{bend, retreat};
use crate::adapt::run::Run;
use crate::adapt::state::{State, lift};
use crate::solver::descent::Descent;
use crate::solver::formulation::Formulation;
use crate::solver::machine::Machine;
use crate::solver::sliding::Sliders;
use crate::solver::stopwatch::Stopwatch;
use radapt_base::Result;
use radapt_mesh::part::Part;
use radapt_objective::review::Score;
use radapt_partition::Team;

/// A node that is off its straight place by less than this share of the mesh's size is there but for rounding.
const ROUNDING: f64 = 1e-14;

/// Adapts the straight-sided mesh, raises it, and untangles that. If the result is invalid, or worse than a valid start,
/// the nodes go back to where they were.
pub fn stage<const D: usize>(run: &mut Run, state: &mut State<D>) -> Result<()> {
    let (Machine { team, watch, .. }, params) = (run.machine, &run.recipe.params.stages);
    // A checkpoint of this stage holds a mesh that is yet to be raised, even if no iteration is left.
    let is_due = run.is_resumed
        || (run.goes_on() && watch.time("revision", || pays(&mut state.whole, params.worth_keeping)));
    if !is_due {
        return Ok(());
    }
    run.observer.stage("adapting at degree 1");
    let Some(corners) = adapt_corners(run, state)? else { return Ok(()) };
    let State { whole, haven: given, .. } = state;
    let before = whole.evaluator.scores.clone();
    let was_valid = whole.evaluator.invalid() == 0;
    let (start, haven) = watch.time("degree_one", || {
        let start = whole.evaluator.move_to(raised(whole, &corners));
        let Some(sliders) = Sliders::new(&whole.rules) else { return (start, None) };
        // A side that is held stays curved, which may invert its cell while the others are straight.
        if let Some(valid) = was_valid.then_some(&start).or(given.as_ref()) {
            retreat::toward(whole, valid, &[], params);
        }
        let mut points = whole.evaluator.part.points.clone();
        let haven = (whole.evaluator.invalid() == 0).then(|| points.clone());
        sliders.project(team, &whole.evaluator.part, &mut points, 1);
        whole.evaluator.move_to(points);
        (start, haven)
    });
    watch.time("untangling", || bend::if_needed(run, whole, &state.boundary.outline, &corners))?;
    match haven.filter(|_| params.retreats) {
        Some(valid) => watch.time("untangling", || retreat::toward(whole, &valid, &[], params)),
        None => untangle(run, whole, &lift(run.machine, &state.mesh))?,
    }
    // Evening out the distortion may raise most cells' and yet lower the sum.
    let rise = team
        .sum(before.iter().zip(&whole.evaluator.scores).map(|(old, new)| new.goal - old.goal).sum::<f64>());
    let is_worse = log_loss(team, &before, &whole.evaluator.scores, 1.0) > 0.0 && rise > 0.0;
    if whole.evaluator.invalid() > 0 || (was_valid && is_worse) {
        whole.evaluator.move_to(start);
    }
    Ok(())
}

/// The sum of ln(new/(allowed · old)) over the goals of the cells that are valid either way. No few cells decide it.
fn log_loss(team: &Team, old: &[Score], new: &[Score], allowed: f64) -> f64 {
    let losses = old.iter().zip(new).map(|(old, new)| (new.goal / (allowed * old.goal)).ln());
    team.sum(losses.filter(|loss| loss.is_finite()).sum::<f64>())
}

/// Whether straight sides would raise the cells' distortion by no more than the `allowed` factor.
fn pays<const D: usize>(Formulation { evaluator, unknowns, .. }: &mut Formulation<D>, allowed: f64) -> bool {
    let is_free_corner = |node: usize| evaluator.part.is_corner(node) && !unknowns.is_held(node);
    if evaluator.part.degree == 1 || !evaluator.team.any((0..evaluator.part.points.len()).any(is_free_corner))
    {
        return false;
    }
    let (part, curved) = (&evaluator.part, evaluator.scores.clone());
    let (points, rounding) = (straightened(evaluator, &part.points), ROUNDING * part.curve.diagonal());
    let has_moved = |node: usize| (0..D).any(|k| (points[node][k] - part.points[node][k]).abs() > rounding);
    let is_curved = |cell: usize| part.cell(cell).iter().any(|&node| has_moved(node as usize));
    let due: Vec<bool> = (0..part.cell_count()).map(is_curved).collect();
    evaluator.score(Some(&points), &|cell| due[cell]);
    let straight = std::mem::replace(&mut evaluator.scores, curved);
    log_loss(evaluator.team, &evaluator.scores, &straight, allowed) <= 0.0
}

/// The nodes, with the corners where degree 1 has them best. `None` if that cannot be untangled.
fn adapt_corners<const D: usize>(run: &mut Run, state: &State<D>) -> Result<Option<Vec<[f64; D]>>> {
    let (State { whole, sites, straight_penalty, .. }, machine) = (state, run.machine);
    let (mut linear, nodes) = machine.watch.time("degree_one", || {
        let (mut linear, nodes) = at_degree_one(run, whole, straight_penalty.clone(), |_| false);
        linear.add_pieces(sites);
        linear.evaluator.rescore();
        (linear, nodes)
    });
    let part = &whole.evaluator.part;
    let carried = |corners: &[[f64; D]]| carried(machine.team, part, &nodes, corners);
    let lifted = |_: &Part<D>, corners: &[[f64; D]]| lift(machine, &state.mesh)(part, &carried(corners));
    untangle(run, &mut linear, &lifted)?;
    if linear.evaluator.invalid() > 0 {
        return Ok(None);
    }
    // The report's phases describe the mesh's own degree, so that they give its cost an element.
    let (apart, usual) = (Stopwatch::default(), Minimization::new(run));
    let descent = Descent { machine: machine.timed_by(&apart), ..usual.descent };
    let tolerance = usual.tolerance * run.recipe.params.stages.looser_start;
    Minimization { descent, tolerance, is_strict: false, ..usual }.run(run, &mut linear, &lifted)?;
    machine.watch.add("degree_one", apart.phases().iter().map(|phase| phase.1).sum());
    Ok(Some(carried(&linear.evaluator.part.points)))
}
