//! What becomes of cells that cannot be valid with the boundary on the model: their nodes, and no others,
//! go back toward a valid mesh. The penalty later draws them as close to the model as valid cells can be.

use super::assess::invalid_elements;
use super::formulation::{Formulation, likely_cause};
use super::run::Observer;
use std::array::from_fn;

/// A node goes half of the way back this many times, and then all of it.
const HALVINGS: u8 = 3;

/// Makes the mesh valid, and warns. Collective.
pub fn toward<const D: usize>(whole: &mut Formulation<D>, valid: &[[f64; D]], observer: &mut dyn Observer) {
    let count = whole.evaluator.invalid();
    for element in invalid_elements(&whole.evaluator, |cell| Some(likely_cause(whole, cell))).iter().take(1) {
        observer.note(&format!(
            "warning: {count} elements stay invalid with the boundary on the model, so the boundary leaves the model \
             beside them; one is element {}, near {:.4?}, where {}",
            element.id,
            element.position,
            element.likely_cause.as_deref().unwrap_or_default()
        ));
    }
    let Formulation { evaluator, unknowns, .. } = whole;
    let mut times = vec![0u8; valid.len()];
    while evaluator.invalid() > 0 {
        let marked = unknowns.nodes_of(evaluator.team, &evaluator.part, evaluator.invalid_cells());
        for node in (0..valid.len()).filter(|&node| marked[node]) {
            let (point, goal) = (&mut evaluator.part.points[node], valid[node]);
            times[node] = times[node].saturating_add(1);
            *point = if times[node] > HALVINGS { goal } else { from_fn(|k| (point[k] + goal[k]) / 2.0) };
        }
        let part = &evaluator.part;
        let due: Vec<bool> = (0..part.cell_count())
            .map(|cell| part.cell(cell).iter().any(|&node| marked[node as usize]))
            .collect();
        evaluator.score(None, &|cell| due[cell]);
    }
}
