//! The flat sides of a skin that has no model. Their nodes slide; all others stay.

use super::freedom::{Freedom, PARALLEL};
use crate::mesh::skin::{Ridge, Skin};
use nalgebra::Vector3;

/// Sides that turn by less than this cosine's angle, 66°, may be facets of one curved surface.
const GENTLE: f64 = 0.4;

/// How far a node may lie off a plane or a line, for a feature of this size at this position.
/// It allows for coordinates in single precision, or written to six decimals.
pub fn slack(size: f64, position: &Vector3<f64>) -> f64 {
    2e-6 * size + 1e-14 * position.norm()
}

/// The ridges of each facet.
fn ridges_beside<'a>(skin: &Skin, ridges: &'a [Ridge]) -> Vec<Vec<&'a Ridge>> {
    let mut beside = vec![Vec::new(); skin.facets().len()];
    for ridge in ridges {
        ridge.facets.iter().for_each(|&facet| beside[facet].push(ridge));
    }
    beside
}

/// The connected sets of parallel facets among those that `included` picks, each with its largest
/// facet first; and that facet for each facet of the skin.
pub fn sides(
    skin: &Skin,
    ridges: &[Ridge],
    included: impl Fn(usize) -> bool,
) -> (Vec<Vec<usize>>, Vec<usize>) {
    let areas: Vec<Vector3<f64>> = (0..skin.facets().len()).map(|facet| skin.area(facet)).collect();
    let beside = ridges_beside(skin, ridges);
    let mut order: Vec<usize> = (0..areas.len()).filter(|&facet| included(facet)).collect();
    order.sort_by(|&a, &b| areas[b].norm().total_cmp(&areas[a].norm()));
    let (mut sides, mut side_of) = (Vec::new(), vec![usize::MAX; areas.len()]);
    for seed in order {
        if side_of[seed] != usize::MAX {
            continue;
        }
        let direction = areas[seed].normalize();
        side_of[seed] = seed;
        let (mut side, mut next) = (vec![seed], 0);
        while let Some(&facet) = side.get(next) {
            next += 1;
            for &other in beside[facet].iter().flat_map(|ridge| &ridge.facets) {
                if side_of[other] == usize::MAX
                    && included(other)
                    && areas[other].normalize().cross(&direction).norm() < PARALLEL
                {
                    side_of[other] = seed;
                    side.push(other);
                }
            }
        }
        sides.push(side);
    }
    (sides, side_of)
}

/// Constrains the nodes of the facets that `included` picks.
pub fn hold(skin: &Skin, included: impl Fn(usize) -> bool, freedoms: &mut [Freedom]) {
    for (facet, plane) in
        planes(skin, &included).into_iter().enumerate().filter(|(facet, _)| included(*facet))
    {
        for &node in skin.facet(facet) {
            match plane {
                Some(normal) => freedoms[node as usize].block(normal),
                None => freedoms[node as usize] = Freedom::NONE,
            }
        }
    }
}

/// The unit normal of each facet that `included` picks and that lies in a flat side.
pub fn planes(skin: &Skin, included: impl Fn(usize) -> bool) -> Vec<Option<Vector3<f64>>> {
    let mut planes = vec![None; skin.interior.len()];
    let facets: Vec<&[u32]> = skin.facets().collect();
    let areas: Vec<Vector3<f64>> = (0..facets.len()).map(|facet| skin.area(facet)).collect();
    let ridges = skin.ridges();
    let (sides, side_of) = sides(skin, &ridges, included);
    let beside = ridges_beside(skin, &ridges);
    for side in sides {
        let (seed, direction) = (side[0], areas[side[0]].normalize());
        let nodes = || side.iter().flat_map(|&facet| facets[facet]).copied();
        let normal = side
            .iter()
            .map(|&facet| areas[facet] * areas[facet].dot(&direction).signum())
            .sum::<Vector3<f64>>()
            .normalize();
        let origin = skin.point(facets[seed][0]);
        let size = nodes().map(|node| (skin.point(node) - origin).norm()).fold(0.0, f64::max);
        let flat = nodes().all(|node| (skin.point(node) - origin).dot(&normal).abs() <= slack(size, &origin));

        // A side with no vertex inside, at a gentle angle to another, is a chord of something curved.
        let rim = || {
            side.iter()
                .flat_map(|&facet| &beside[facet])
                .filter(|ridge| ridge.facets.iter().any(|&f| side_of[f] != seed))
        };
        let gentle = rim()
            .flat_map(|ridge| &ridge.facets)
            .any(|&f| side_of[f] != seed && areas[f].normalize().dot(&normal) > GENTLE);
        let mut on_rim: Vec<u32> = rim().flat_map(|ridge| ridge.nodes.iter().take(2)).copied().collect();
        on_rim.sort_unstable();
        let chord = gentle
            && side.iter().flat_map(|&facet| skin.corners(facet)).all(|v| on_rim.binary_search(v).is_ok());
        side.iter().for_each(|&facet| planes[facet] = (flat && !chord).then_some(normal));
    }
    planes
}
