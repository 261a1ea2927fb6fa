//! Carrying the displacement of curved sides smoothly into their cells.

use super::part::{Part, displace};
use radapt_element::small;
use radapt_partition::Team;
use rayon::prelude::*;

impl<const D: usize> Part<D> {
    /// Makes the given `moves` of some nodes of `points`, and blends them into the others.
    ///
    /// Each corner, edge and face with given nodes adds its own hierarchical modes and nothing else, so a
    /// cell's map gets no higher derivatives than its sides have. A node on the boundary of such an edge or
    /// face must be given too, unless it does not move. Collective.
    pub fn blend(
        &self,
        team: &Team,
        points: &mut [[f64; D]],
        moves: impl IntoIterator<Item = (usize, [f64; D])>,
    ) {
        let mut given = vec![None; points.len()];
        moves.into_iter().for_each(|(node, by)| given[node] = Some(by));
        points.par_iter_mut().enumerate().for_each(|(node, point)| {
            let (cell, place) = self.home(node);
            let (nodes, modes) = (self.cell(cell), &self.element(cell).modes);
            let at = |place: usize| given[nodes[place] as usize];
            let coefficient = |mode: usize| {
                at(mode).map_or([0.0; D], |_| modes.coefficient(mode, |k| at(k).unwrap_or([0.0; D])))
            };
            displace(point, given[node].unwrap_or_else(|| modes.at_node(place, coefficient)));
        });
        self.shared.copy_from_owners(team, points);
    }

    /// The points, with some nodes exactly at new `places` and their moves blended into the others. Collective.
    pub fn placed(&self, team: &Team, places: &[(usize, [f64; D])]) -> Vec<[f64; D]> {
        let mut points = self.points.clone();
        let moves = places.iter().map(|(node, x)| (*node, small::difference(x, &self.points[*node])));
        self.blend(team, &mut points, moves);
        // A sum would round a node off its plane.
        places.iter().for_each(|&(node, x)| points[node] = x);
        points
    }
}
