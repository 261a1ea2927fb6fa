//! Carrying a wall's curving up through its layer, with no solve.
//!
//! A node of a layer lies between some corners, and a node of the wall lies likewise between their feet. The first follows
//! the second, and a cell then keeps its height however thin it is. Nodes that have no such leader follow their rims.

use crate::adapt::layers::Rise;
use crate::solver::formulation::Formulation;
use radapt_base::rendezvous::totals;
use radapt_element::lagrange::corner_weights;
use radapt_element::shape::ByShape;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;

/// The weights of a node's corners are whole multiples of the inverse of this at any degree, but in a pyramid.
const WHOLE: f64 = 216_000.0;

/// A place on a wall: the rows of up to four corners, ascending, each with its weight.
type Place = [(u64, u32); 4];

/// The row of each node's leader, from the `rises` of the corners. One on the wall leads itself. Collective.
pub fn leaders<const D: usize>(team: &Team, part: &Part<D>, rises: &[Rise]) -> Vec<Option<u64>> {
    let weights = ByShape::new(part.shapes(), |shape| corner_weights(shape, part.degree));
    let beneath = |node: usize| {
        let (cell, place) = part.home(node);
        let all = part.corner_nodes(cell).iter().zip(&weights[part.element(cell).shape][place]);
        let corners =
            all.filter(|own| *own.1 * WHOLE > 0.5).map(|(&corner, &weight)| (rises[corner as usize], weight));
        let is_on_a_wall = corners.clone().all(|own| own.0.height() == 0.0);
        Some((place_beneath(corners)?, is_on_a_wall.then_some(part.node_rows[node])))
    };
    let places: Vec<_> = (0..part.points.len()).into_par_iter().map(beneath).collect();
    let found = totals(team, places.iter().flatten().copied(), |leader, other| *leader = leader.or(other));
    places.into_par_iter().map(|own| found[&own?.0]).collect()
}

/// A patch's nodes, displaced from their `straight` places as their leaders are. Each corner takes a share. Collective.
pub fn extruded<const D: usize>(
    Formulation { evaluator, unknowns, leaders, .. }: &Formulation<D>,
    straight: &[[f64; D]],
    shares: &[f64],
) -> Vec<[f64; D]> {
    let (team, part) = (evaluator.team, &evaluator.part);
    let way = |node: usize| small::difference(&part.points[node], &straight[node]);
    let leads = |node: usize| leaders[node] == Some(part.node_rows[node]);
    let known = (0..leaders.len())
        .filter_map(|node| Some((leaders[node]?, leads(node).then(|| small::resize::<D, 3>(way(node))))));
    let ways = totals(team, known, |found, other| *found = found.or(other));
    let shares = part.straightened(&Vec::from_iter(shares.iter().map(|&share| [share; D])));
    let own_move = |node: usize| -> Option<[f64; D]> {
        let below = ways[&leaders[node]?].filter(|_| !unknowns.is_held(node) && !leads(node))?;
        Some(from_fn(|k| shares[node][k] * below[k] - way(node)[k]))
    };
    let moves: Vec<_> = (0..leaders.len()).into_par_iter().map(own_move).collect();
    let mut points = part.points.clone();
    unknowns.displace(part, &mut points, &unknowns.step_for(team, part, &moves));
    part.shared.copy_from_owners(team, &mut points);
    points
}

/// That of a node whose corners have these rises and weights, unless they have no feet or too many.
fn place_beneath(corners: impl Iterator<Item = (Rise, f64)>) -> Option<Place> {
    const NONE: (u64, u32) = (u64::MAX, 0);
    let mut feet = [NONE; 4];
    for (rise, weight) in corners {
        let foot = rise.foot()?;
        let own = feet.iter_mut().find(|own| own.0 == foot || **own == NONE)?;
        *own = (foot, own.1 + (weight * WHOLE).round() as u32);
    }
    feet.sort_unstable();
    Some(feet)
}
