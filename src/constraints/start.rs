//! Where the nodes start if there is a model: on it, unless that would part nodes that belong together.

use super::groups::Group;
use super::ties::Ties;
use crate::mesh::Point;
use crate::mesh::outline::Outline;
use nalgebra::Vector3;

/// A corner is off the model if it is farther from it than this share of an edge.
const OFF_MODEL: f64 = 1e-3;

/// `snapped` is each node's position on the model.
pub fn positions(outline: &Outline, ties: &Ties, groups: &[Group], snapped: &[Point]) -> Vec<Point> {
    let skin = &outline.skin;
    let shift = |node: usize| Vector3::from(snapped[node]) - skin.point(node as u32);
    // A hanging node on a chord of the model would leave the coarse edge on its way to the model.
    let is_off_model = |&facet: &usize| {
        let corners = skin.corners(facet);
        let edge = (skin.point(corners[1]) - skin.point(corners[0])).norm();
        corners.iter().any(|&corner| shift(corner as usize).norm() > OFF_MODEL * edge)
    };
    let hanging = ties.contacts.iter().filter(|facets| facets.iter().any(is_off_model)).flatten();
    let mut stays = vec![false; snapped.len()];
    hanging
        .flat_map(|&facet| skin.facet(facet))
        .chain(&ties.hanging)
        .chain(&outline.required)
        .for_each(|&node| stays[node as usize] = true);

    let mut positions = skin.points.clone();
    for Group { members, .. } in
        groups.iter().filter(|group| !group.members.iter().any(|(node, _)| stays[*node]))
    {
        // The member that has the farthest to go takes the others along.
        let farthest = members.iter().max_by(|a, b| shift(a.0).norm().total_cmp(&shift(b.0).norm()));
        let Some(&(leader, turn)) = farthest else { continue };
        for (node, further) in members {
            positions[*node] = (skin.point(*node as u32) + further * turn.transpose() * shift(leader)).into();
        }
        positions[leader] = snapped[leader];
    }
    positions
}
