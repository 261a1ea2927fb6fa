//! Tied nodes share their unknowns, and so still match after any step.

use super::freedom::Freedom;
use super::topology::HighOrderNode;
use nalgebra::Matrix3;
use rustc_hash::FxHashMap;

/// Two nodes of the outline that move as one.
#[derive(Clone, Copy)]
pub struct Pair {
    pub image: u32,
    pub source: u32,
    /// From the source's displacement to the image's.
    pub turn: Matrix3<f64>,
}

/// Nodes that move as one. A node without images is a group by itself.
pub struct Group {
    /// Each node, with the turn from the first one's displacement to its own.
    pub members: Vec<(usize, Matrix3<f64>)>,
    /// The first one's freedom, once all have had their say.
    pub freedom: Freedom,
}

fn groups(pairs: &[Pair], freedoms: &[Freedom]) -> Vec<Group> {
    let mut images: FxHashMap<usize, Vec<(usize, Matrix3<f64>)>> = FxHashMap::default();
    for &Pair { image, source, turn } in pairs {
        images.entry(source as usize).or_default().push((image as usize, turn));
        images.entry(image as usize).or_default().push((source as usize, turn.transpose()));
    }
    let mut taken = vec![false; freedoms.len()];
    let mut groups = Vec::new();
    for first in 0..freedoms.len() {
        if taken[first] {
            continue;
        }
        let mut group = Group { members: vec![(first, Matrix3::identity())], freedom: freedoms[first] };
        let mut next = 0;
        while let Some(&(node, turn)) = group.members.get(next) {
            (taken[node], next) = (true, next + 1);
            group.freedom.within(freedoms[node], &turn);
            for (image, further) in images.get(&node).into_iter().flatten() {
                match group.members.iter().find(|(member, _)| member == image) {
                    // Two ways to one node, as on an axis of rotation, must agree on its motion.
                    Some((_, known)) => group.freedom.block_rows(further * turn - known),
                    None => group.members.push((*image, further * turn)),
                }
            }
        }
        groups.push(group);
    }
    groups
}

/// The groups, in which no corner has a direction that a high-order node of its edges or facets lacks.
/// So a high-order node can always follow its corners.
pub fn settle(pairs: &[Pair], high_order: &[HighOrderNode], mut freedoms: Vec<Freedom>) -> Vec<Group> {
    // A pass that changes something takes a direction from a corner, so the passes end.
    loop {
        let groups = groups(pairs, &freedoms);
        for group in &groups {
            for (node, turn) in &group.members {
                freedoms[*node].within(group.freedom, &turn.transpose());
            }
        }
        let mut changed = false;
        for inner in high_order {
            let allowed = freedoms[inner.node as usize];
            for corner in inner.corners() {
                let freedom = &mut freedoms[corner as usize];
                let before = freedom.directions();
                freedom.within(allowed, &Matrix3::identity());
                changed |= freedom.directions() < before;
            }
        }
        if !changed {
            return groups;
        }
    }
}
