//! Nodes of the boundary at one place: the lips of a crack, and blocks that were meshed apart.
//! Everything with a team is collective.

use super::proximity::{corners, own_corners};
use super::ties::{Pair, Ties};
use super::topology::{self, high_order_nodes};
use nalgebra::Matrix3;
use radapt_mesh::boxes::Boxes;
use radapt_mesh::outline::Outline;
use radapt_mesh::ownership::Address;
use radapt_mesh::skin::{Skin, edge};
use radapt_partition::Bounds;
use radapt_partition::Team;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// For each node of the skin, the one that stands for all like nodes at its place.
pub struct Places(Vec<Address>);

impl Places {
    pub fn new(team: &Team, outline: &Outline, tolerances: &[f64]) -> Self {
        let Outline { skin, nodes, lines, .. } = outline;
        let coincide = |a: u32, b: u32| {
            (skin.point(a) - skin.point(b)).norm() < tolerances[a as usize].min(tolerances[b as usize])
        };
        let boundary = skin.boundary();
        let boxes = Boxes::of_nodes(skin, &corners(skin, &boundary), tolerances);
        let least = |&corner: &u32| {
            let near = boxes.meeting(Bounds::at(skin.point(corner))).map(|other| other as u32);
            near.filter(|&other| coincide(corner, other)).fold(corner, u32::min)
        };
        let mut places: Vec<Address> = (0..skin.points.len()).map(|node| nodes.address(node)).collect();
        let twin = |corner: u32| Some([corner, least(&corner)].map(|n| n as usize)).filter(|[a, b]| a != b);
        let twins: Vec<[usize; 2]> =
            own_corners(outline, &boundary).into_par_iter().filter_map(twin).collect();
        twins.iter().for_each(|&[corner, least]| places[corner] = nodes.address(least));
        // The least node near a corner may have a still lesser one near itself.
        loop {
            let known = || twins.iter().map(|&[corner, _]| places[corner]);
            let further = nodes.fetch(team, known(), |node| places[node]);
            if !team.any(known().ne(further.iter().copied())) {
                break;
            }
            twins.iter().zip(further).for_each(|(&[corner, _], place)| places[corner] = place);
        }
        nodes.update(team, &mut places);
        let mut first = FxHashMap::default();
        for inner in high_order_nodes(skin, lines) {
            let key = inner.key(|corner| Some(places[corner as usize].key));
            let like = *first.entry(key).or_insert(inner.node);
            if like != inner.node && coincide(like, inner.node) {
                places[inner.node as usize] = nodes.address(like as usize);
            }
        }
        nodes.update(team, &mut places);
        Self(places)
    }

    /// The row of the node that stands for one.
    pub fn of(&self, node: u32) -> u64 {
        self.0[node as usize].key
    }

    /// Whether two facets have their nodes at the same places.
    pub fn facets_match(&self, skin: &Skin, a: usize, b: usize) -> bool {
        let on_b = |&node: &u32| skin.facet(b).iter().any(|&other| self.of(other) == self.of(node));
        a != b && skin.facet(a).iter().all(on_b)
    }
}

/// Ties the nodes at each place, and returns how many there are. Where only corners meet, they stay. Some are there
/// `by_chance`.
pub fn tie(team: &Team, outline: &Outline, places: &Places, by_chance: &[bool], ties: &mut Ties) -> u64 {
    let (Outline { skin, nodes, lines, ridges, .. }, known) = (outline, ties.links.len());
    let pair =
        |node: usize| Pair { image: nodes.address(node), source: places.0[node], turn: Matrix3::identity() };
    let own = nodes.own().filter(|&node| !by_chance[node]);
    ties.pair(team, outline, own.map(pair).filter(|pair| pair.image != pair.source));
    let tied: FxHashSet<u32> = ties.links[known..].iter().map(|link| link.node).collect();
    let count = team.sum(tied.len() as u64);
    if count == 0 {
        return 0;
    }

    let (mut first, mut on_matching_edge) = (FxHashMap::default(), FxHashSet::default());
    for [a, b] in topology::edges(skin, lines) {
        let like = *first.entry(edge(places.of(a), places.of(b))).or_insert([a, b]);
        if like != [a, b] {
            on_matching_edge.extend([a, b, like[0], like[1]]);
        }
    }
    let alone = |corner: &u32| tied.contains(corner) && !on_matching_edge.contains(corner);
    ties.held.extend(corners(skin, &skin.boundary()).into_iter().filter(alone));

    let joins_lips =
        |facets: &[usize]| facets.iter().any(|&a| facets.iter().any(|&b| places.facets_match(skin, a, b)));
    ties.fronts
        .extend(ridges.iter().filter(|ridge| joins_lips(&ridge.facets)).map(|ridge| ridge.nodes.clone()));
    count
}
