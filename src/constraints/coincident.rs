//! Nodes of the boundary at one place: the lips of a crack, and blocks that were meshed apart.

use super::groups::Pair;
use super::proximity::{Boxes, corners};
use super::ties::Ties;
use super::topology::{self, high_order_nodes};
use crate::mesh::outline::Outline;
use crate::mesh::skin::{Skin, edge};
use nalgebra::Matrix3;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// For each node of the skin, the one that stands for all like nodes at its place.
pub struct Places(Vec<u32>);

impl Places {
    pub fn new(outline: &Outline, tolerances: &[f64]) -> Self {
        let skin = &outline.skin;
        let coincide = |a: u32, b: u32| {
            (skin.point(a) - skin.point(b)).norm() < tolerances[a as usize].min(tolerances[b as usize])
        };
        let corners = corners(skin, &skin.boundary());
        let boxes = Boxes::of_nodes(skin, &corners, tolerances);
        let least = |&corner: &u32| {
            let near = boxes.meeting([skin.point(corner); 2]).map(|other| other as u32);
            near.filter(|&other| coincide(corner, other)).fold(corner, u32::min)
        };
        let mut places: Vec<u32> = (0..skin.points.len() as u32).collect();
        for (&corner, least) in corners.iter().zip(corners.par_iter().map(least).collect::<Vec<_>>()) {
            places[corner as usize] = places[least as usize];
        }
        let mut first = FxHashMap::default();
        for inner in high_order_nodes(outline) {
            let like = *first.entry(inner.key(|corner| Some(places[corner as usize]))).or_insert(inner.node);
            if like != inner.node && coincide(like, inner.node) {
                places[inner.node as usize] = like;
            }
        }
        Self(places)
    }

    pub fn of(&self, node: u32) -> u32 {
        self.0[node as usize]
    }

    /// Whether two facets have their nodes at the same places.
    pub fn facets_match(&self, skin: &Skin, a: usize, b: usize) -> bool {
        let on_b = |&node: &u32| skin.facet(b).iter().any(|&other| self.of(other) == self.of(node));
        a != b && skin.facet(a).iter().all(on_b)
    }
}

/// Ties the nodes at each place, and returns how many there are. Where only corners meet, they stay.
pub fn tie(outline: &Outline, places: &Places, ties: &mut Ties) -> usize {
    let skin = &outline.skin;
    let twins = || (0..skin.points.len() as u32).filter(|&node| places.of(node) != node);
    let tied: FxHashSet<u32> = twins().flat_map(|node| [node, places.of(node)]).collect();
    if tied.is_empty() {
        return 0;
    }
    ties.pairs.extend(twins().map(|image| Pair {
        image,
        source: places.of(image),
        turn: Matrix3::identity(),
    }));

    let (mut first, mut on_matching_edge) = (FxHashMap::default(), FxHashSet::default());
    for [a, b] in topology::edges(outline) {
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
        .extend(skin.ridges().into_iter().filter(|ridge| joins_lips(&ridge.facets)).map(|ridge| ridge.nodes));
    tied.len()
}
