//! What becomes of cells that are not valid with the boundary on the model: their nodes, and those that
//! follow the same nodes of a wall, go back toward a valid mesh. The penalty later draws them as close to the model as valid cells can be.

use crate::adapt::params::StageParams;
use crate::solver::formulation::Formulation;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::ranks::all_ids;
use radapt_element::determinant::Validity;
use radapt_objective::review::Limit;
use radapt_objective::target::distortion;
use rustc_hash::FxHashSet;
use std::array::from_fn;

/// Makes the mesh valid, and raises its Jacobians to some `limits`. Collective.
pub fn toward<const D: usize>(
    Formulation { evaluator, unknowns, leaders, .. }: &mut Formulation<D>,
    valid: &[[f64; D]],
    limits: &[Limit],
    params: &StageParams,
) {
    let (mut times, mut due) = (vec![0; valid.len()], vec![false; evaluator.cells.len()]);
    loop {
        let Evaluator { team, part, scores, .. } = &*evaluator;
        let mut flat: Vec<usize> =
            limits.iter().flat_map(|limit| evaluator.below(limit.measure, limit.least)).collect();
        flat.sort_unstable();
        let goes_back = |&cell: &usize| {
            let det = &scores[cell].determinant;
            let is_tight =
                det.validity < Validity::Valid || det.samples[0] < params.retreat_margin * det.mean;
            let is_away =
                || part.cell(cell).iter().any(|&node| times[node as usize] <= params.retreat_halvings);
            (det.is_invalid() || (due[cell] && is_tight) || flat.binary_search(&cell).is_ok()) && is_away()
        };
        let going = Vec::from_iter((0..scores.len()).filter(goes_back));
        let mut marked = unknowns.nodes_of(team, part, going.iter().copied());
        if !team.any(marked.contains(&true)) {
            return;
        }
        // A node of a thin cell that went alone would invert the cells beside it, and so on through the whole layer.
        let is_thin = |&cell: &usize| distortion(&part.straight_jacobian(cell, valid)) > params.stretched;
        let nodes = going.into_iter().filter(is_thin).flat_map(|cell| part.cell(cell));
        let columns =
            all_ids(team, FxHashSet::from_iter(nodes.filter_map(|&node| *leaders.get(node as usize)?)));
        if !columns.is_empty() {
            for (is, leader) in marked.iter_mut().zip(&*leaders) {
                *is |= leader.is_some_and(|own| columns.contains(&own));
            }
            marked = unknowns.spread(team, part, marked);
        }
        for node in (0..valid.len()).filter(|&node| marked[node]) {
            let (point, goal) = (&mut evaluator.part.points[node], valid[node]);
            times[node] += 1;
            *point = if times[node] > params.retreat_halvings {
                goal
            } else {
                from_fn(|k| (point[k] + goal[k]) / 2.0)
            };
        }
        for (cell, due) in due.iter_mut().enumerate() {
            *due = evaluator.part.cell(cell).iter().any(|&node| marked[node as usize]);
        }
        evaluator.score(None, &|cell| due[cell]);
    }
}
