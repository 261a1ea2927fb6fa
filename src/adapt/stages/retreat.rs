//! What becomes of cells that are not valid with the boundary on the model: their nodes, and no others,
//! go back toward a valid mesh. The penalty later draws them as close to the model as valid cells can be.

use super::formulation::Formulation;
use crate::quality::jacobians::Jacobian;
use radapt_assembly::evaluator::Evaluator;
use radapt_element::determinant::Validity;
use std::array::from_fn;

/// A node goes half of the way back this many times, and then all of it.
const HALVINGS: u8 = 3;
/// It goes on until det J of its cells is above this share of the mean, since it may be held where it ends.
const MARGIN: f64 = 0.15;

/// Makes the mesh valid, and raises its scaled Jacobians to `least_scaled` if that is positive. Collective.
pub fn toward<const D: usize>(
    Formulation { evaluator, unknowns, .. }: &mut Formulation<D>,
    valid: &[[f64; D]],
    least_scaled: f64,
) {
    let (mut times, mut due) = (vec![0u8; valid.len()], vec![false; evaluator.cells.len()]);
    loop {
        let Evaluator { team, part, scores, .. } = &*evaluator;
        let flat =
            if least_scaled > 0.0 { Jacobian::Scaled.below(evaluator, least_scaled) } else { Vec::new() };
        let goes_back = |&cell: &usize| {
            let det = &scores[cell].determinant;
            let is_tight = det.validity < Validity::Valid || det.samples[0] < MARGIN * det.mean;
            let is_away = || part.cell(cell).iter().any(|&node| times[node as usize] <= HALVINGS);
            (det.is_invalid() || (due[cell] && is_tight) || flat.binary_search(&cell).is_ok()) && is_away()
        };
        let marked = unknowns.nodes_of(team, part, (0..scores.len()).filter(goes_back));
        if !team.any(marked.contains(&true)) {
            return;
        }
        for node in (0..valid.len()).filter(|&node| marked[node]) {
            let (point, goal) = (&mut evaluator.part.points[node], valid[node]);
            times[node] = times[node].saturating_add(1);
            *point = if times[node] > HALVINGS { goal } else { from_fn(|k| (point[k] + goal[k]) / 2.0) };
        }
        for (cell, due) in due.iter_mut().enumerate() {
            *due = evaluator.part.cell(cell).iter().any(|&node| marked[node as usize]);
        }
        evaluator.score(None, &|cell| due[cell]);
    }
}
