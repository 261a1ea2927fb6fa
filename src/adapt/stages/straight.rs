//! The mesh with straight sides.

use crate::solver::formulation::Formulation;
use radapt_assembly::evaluator::Evaluator;
use radapt_constraints::Rule;
use radapt_element::small::{self, Matrix};

/// The present mesh with straight sides wherever its nodes may move, if that is valid. Collective.
pub fn if_valid<const D: usize>(whole: &mut Formulation<D>) -> Option<Vec<[f64; D]>> {
    let straight = raised(whole, &whole.evaluator.part.points);
    let curved = whole.evaluator.move_to(straight);
    let is_valid = whole.evaluator.invalid() == 0;
    Some(whole.evaluator.move_to(curved)).filter(|_| is_valid)
}

/// `points` with straight sides. A node on a piece that no projection could curve again keeps the part of its bulge that
/// it could not move in, and one that is held keeps its place.
pub fn raised<const D: usize>(whole: &Formulation<D>, points: &[[f64; D]]) -> Vec<[f64; D]> {
    let (Evaluator { team, part, .. }, on_pieces) = (&whole.evaluator, whole.nodes_on_pieces());
    let (mut raised, is_held) =
        (straightened(&whole.evaluator, points), |node: &usize| whole.unknowns.is_held(*node));
    let bulge = |node: usize| small::difference(&points[node], &raised[node]);
    let bound = whole
        .rules
        .by_node
        .iter()
        .filter(|(node, rule)| on_pieces[*node] && !is_held(node) && rule.glides_on().is_none());
    let across = |&(node, rule): &(usize, Rule)| {
        let motion: Matrix<f64, D> = std::array::from_fn(|i| small::resize(rule.motion[i]));
        (
            node,
            small::difference(
                &bulge(node),
                &small::apply(&small::times_transposed(&motion, &motion), &bulge(node)),
            ),
        )
    };
    let moves: Vec<_> =
        bound.map(across).chain((0..points.len()).filter(is_held).map(|node| (node, bulge(node)))).collect();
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
