//! The mesh with straight sides.

use crate::solver::formulation::Formulation;
use radapt_assembly::evaluator::Evaluator;
use radapt_element::small;

/// The present mesh with straight sides wherever its nodes may move, if that is valid. Collective.
pub fn if_valid<const D: usize>(whole: &mut Formulation<D>) -> Option<Vec<[f64; D]>> {
    let straight = raised(whole, &whole.evaluator.part.points);
    let curved = whole.evaluator.move_to(straight);
    let is_valid = whole.evaluator.invalid() == 0;
    Some(whole.evaluator.move_to(curved)).filter(|_| is_valid)
}

/// `points` with straight sides, but for those that are held or that no projection could curve again.
pub fn raised<const D: usize>(whole: &Formulation<D>, points: &[[f64; D]]) -> Vec<[f64; D]> {
    let (Evaluator { team, part, .. }, mut kept) = (&whole.evaluator, whole.nodes_on_pieces());
    whole
        .rules
        .by_node
        .iter()
        .filter(|(_, rule)| rule.glides_on().is_some())
        .for_each(|(node, _)| kept[*node] = false);
    let is_held = |node: &usize| whole.unknowns.is_held(*node);
    let mut raised = straightened(&whole.evaluator, points);
    let curved = (0..points.len()).filter(|node| kept[*node] || is_held(node));
    let moves: Vec<_> = curved.map(|node| (node, small::difference(&points[node], &raised[node]))).collect();
    part.blend(team, &mut raised, moves);
    (0..points.len()).filter(is_held).for_each(|node| raised[node] = part.points[node]);
    raised
}

/// The straight-sided mesh on the corners of `points`.
pub fn straightened<const D: usize>(
    Evaluator { team, part, .. }: &Evaluator<D>,
    points: &[[f64; D]],
) -> Vec<[f64; D]> {
    let mut straight = part.straightened(points);
    part.shared.copy_from_owners(team, &mut straight);
    straight
}
