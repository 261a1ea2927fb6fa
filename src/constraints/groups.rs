//! Tied nodes share their unknowns, and so still match after any step. Everything here is collective.

use super::freedom::Freedom;
use super::ties::Link;
use super::topology::high_order_nodes;
use nalgebra::Matrix3;
use radapt_base::ranks::deliver;
use radapt_mesh::outline::Outline;
use radapt_mesh::ownership::Address;
use radapt_partition::Team;
use rustc_hash::FxHashSet;

/// Nodes that move as one. The owner of the first has the group.
pub struct Group {
    /// Each node, with the turn from the first one's displacement to its own.
    pub members: Vec<(Address, Matrix3<f64>)>,
    /// Two ways to one node, as on an axis of rotation, must agree on its motion. These are their differences.
    loops: Vec<Matrix3<f64>>,
}

/// The groups that this rank has, from the links of its own nodes.
pub fn find(team: &Team, Outline { nodes, .. }: &Outline, links: &[Link]) -> Vec<Group> {
    let mut firsts: Vec<Address> = (0..nodes.keys.len()).map(|node| nodes.address(node)).collect();
    loop {
        let (others, mut changed) =
            (nodes.fetch(team, links.iter().map(|link| link.other), |n| firsts[n]), false);
        for (link, other) in links.iter().zip(others) {
            let first = &mut firsts[link.node as usize];
            changed |= other < *first;
            *first = other.min(*first);
        }
        if !team.any(changed) {
            break;
        }
    }
    let send = |&Link { node, other, turn }: &Link| {
        let bits = <[[f64; 3]; 3]>::from(turn).map(|column| column.map(f64::to_bits));
        (firsts[node as usize].owner as usize, (nodes.address(node as usize), other, bits))
    };
    let mut links = deliver(team, links.iter().map(send));
    links.sort_unstable();
    links.dedup();

    let (mut taken, mut groups) = (FxHashSet::default(), Vec::new());
    for &(first, ..) in &links {
        if taken.contains(&first) {
            continue;
        }
        let (mut group, mut next) =
            (Group { members: vec![(first, Matrix3::identity())], loops: Vec::new() }, 0);
        while let Some(&(node, turn)) = group.members.get(next) {
            taken.insert(node);
            next += 1;
            let from_node = links[links.partition_point(|link| link.0 < node)..].iter();
            for (_, image, bits) in from_node.take_while(|link| link.0 == node) {
                let further = Matrix3::from(bits.map(|column| column.map(f64::from_bits)));
                match group.members.iter().find(|(member, _)| member == image) {
                    Some((_, known)) => {
                        group.loops.extend(Some(further * turn - known).filter(|d| d.amax() > 0.0))
                    }
                    None => group.members.push((*image, further * turn)),
                }
            }
        }
        groups.push(group);
    }
    groups
}

/// The members of some groups, in turn.
pub fn members(groups: &[Group]) -> impl Iterator<Item = Address> {
    groups.iter().flat_map(|group| &group.members).map(|&(node, _)| node)
}

/// Takes directions from this rank's own nodes until those of a group agree, and no corner has one that a high-order
/// node of its edges or facets lacks. So a high-order node can always follow its corners. Returns the freedom of each
/// group's first node.
pub fn settle(team: &Team, outline: &Outline, groups: &[Group], freedoms: &mut [Freedom]) -> Vec<Freedom> {
    let (nodes, high_order) = (&outline.nodes, high_order_nodes(&outline.skin, &outline.lines));
    // A pass that changes something takes a direction from a corner, so the passes end.
    loop {
        let mut given = nodes.fetch(team, members(groups), |node| freedoms[node]).into_iter();
        let common = |group: &Group| {
            let mut freedom = given.next().expect("a group has a member");
            group.members[1..].iter().zip(&mut given).for_each(|((_, turn), own)| freedom.within(own, turn));
            group.loops.iter().for_each(|&difference| freedom.block_rows(difference));
            freedom
        };
        let common: Vec<Freedom> = groups.iter().map(common).collect();
        let limits = groups.iter().zip(&common).flat_map(|(group, &freedom)| {
            group
                .members
                .iter()
                .map(move |(node, turn)| (*node, (freedom, <[[f64; 3]; 3]>::from(turn.transpose()))))
        });
        for (node, (freedom, turn)) in nodes.put(team, limits) {
            freedoms[node].within(freedom, &turn.into());
        }
        nodes.update(team, freedoms);
        let mut changed = false;
        for inner in &high_order {
            let allowed = freedoms[inner.node as usize];
            for corner in inner.corners().filter(|&corner| nodes.is_own(corner as usize)) {
                let freedom = &mut freedoms[corner as usize];
                if *freedom != allowed {
                    let before = freedom.directions();
                    freedom.within(allowed, &Matrix3::identity());
                    changed |= freedom.directions() < before;
                }
            }
        }
        if !team.any(changed) {
            return common;
        }
    }
}
