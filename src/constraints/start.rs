//! Where the nodes start if there is a model: on it, unless that would part nodes that belong together.

use super::groups::{Group, members};
use super::ties::Ties;
use nalgebra::Vector3;
use radapt_mesh::Point;
use radapt_mesh::outline::Outline;
use radapt_partition::Team;

/// A corner is off the model if it is farther from it than this share of an edge.
const OFF_MODEL: f64 = 1e-3;

/// Those of this rank's own nodes. `snapped` is each node's position on the model. Collective.
pub fn positions(
    team: &Team,
    outline: &Outline,
    ties: &Ties,
    groups: &[Group],
    snapped: &[Point],
) -> Vec<Point> {
    let Outline { skin, nodes, .. } = outline;
    let shift = |node: usize| Vector3::from(snapped[node]) - skin.point(node as u32);
    // A hanging node on a chord of the model would leave the coarse edge on its way to the model.
    let is_off_model = |&facet: &usize| {
        let corners = skin.corners(facet);
        let edge = (skin.point(corners[1]) - skin.point(corners[0])).norm();
        corners.iter().any(|&corner| shift(corner as usize).norm() > OFF_MODEL * edge)
    };
    let hanging = ties.contacts.iter().filter(|facets| facets.iter().any(is_off_model)).flatten();
    let staying = hanging.flat_map(|&facet| skin.facet(facet)).chain(&ties.hanging).chain(&outline.required);
    let stays = nodes.marked(team, staying.copied());

    let found = nodes.fetch(team, members(groups), |node| (stays[node], skin.points[node], snapped[node]));
    let (mut rest, mut tied) = (&found[..], Vec::new());
    for Group { members, .. } in groups {
        let found = rest.split_off(..members.len()).expect("an answer for each member");
        let shift = |member: usize| Vector3::from(found[member].2) - Vector3::from(found[member].1);
        // The member that has the farthest to go takes the others along.
        let farthest = (0..members.len()).max_by(|&a, &b| shift(a).norm().total_cmp(&shift(b).norm()));
        let leader = farthest.filter(|_| found.iter().all(|&(stays, ..)| !stays));
        for (member, (&(node, further), &(_, point, snapped))) in members.iter().zip(found).enumerate() {
            let follow = |leader: usize| match leader == member {
                true => snapped,
                false => {
                    (Vector3::from(point) + further * members[leader].1.transpose() * shift(leader)).into()
                }
            };
            tied.push((node, leader.map_or(point, follow)));
        }
    }
    let mut positions: Vec<Point> =
        (0..stays.len()).map(|node| if stays[node] { skin.points[node] } else { snapped[node] }).collect();
    nodes.put(team, tied).into_iter().for_each(|(node, position)| positions[node] = position);
    positions
}
