//! The first stage: the boundary's nodes go to the model, and their cells follow smoothly.

use super::formulation::Formulation;
use crate::constraints::{FIXED, Rule};
use crate::element::small;

/// The scores are then out of date. Collective.
pub fn on_model<const D: usize>(Formulation { evaluator, rules, .. }: &mut Formulation<D>) {
    if rules.geometry.is_none() {
        return;
    }
    let (part, mut points) = (&evaluator.part, evaluator.part.points.clone());
    // The nodes inside a flat side follow its rim, as those inside a cell do.
    let is_placed = |(node, rule): &&(usize, Rule)| {
        rule.source == FIXED
            || rule.glides_on().is_some()
            || small::resize(rule.position) != part.points[*node]
    };
    let places =
        || rules.by_node.iter().filter(is_placed).map(|(node, rule)| (*node, small::resize(rule.position)));
    part.blend(
        evaluator.team,
        &mut points,
        places().map(|(node, x)| (node, small::difference(&x, &part.points[node]))),
    );
    // A sum would round a node off its plane.
    places().for_each(|(node, x)| points[node] = x);
    evaluator.part.points = points;
}
