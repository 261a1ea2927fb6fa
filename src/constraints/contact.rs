//! Where the boundary touches itself with nodes that do not match: hanging nodes, and contact faces.
//!
//! Facets are taken as flat between their corners. `curved` finds what hangs on the others.

use super::coincident::Places;
use super::curved::{self, carriers};
use super::flats;
use super::proximity::{Bounds, Boxes, bounds};
use super::ties::Ties;
use crate::element::old::lattice;
use crate::mesh::skin::Skin;
use nalgebra::Vector3;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// Facets lie on each other only if the cosine between their normals is beyond this.
const ALIGNED: f64 = 0.99;
/// The weights of the corners at the points where a facet is probed: in its middle, and near each
/// corner. They are irregular, so that no point falls on an edge of a regular subdivision.
const PROBES: [[f64; 3]; 4] =
    [[1.0, 1.1371, 0.8713], [1.0, 0.0311, 0.0173], [0.0293, 1.0, 0.0191], [0.0277, 0.0157, 1.0]];

/// The triangle of a facet's corners. In 2D its third corner is above the first, along z.
struct Triangle {
    corners: [Vector3<f64>; 3],
    normal: Vector3<f64>,
    tolerance: f64,
}

impl Triangle {
    fn new(skin: &Skin, facet: &[u32], tolerances: &[f64]) -> Self {
        let [a, b] = [0, 1].map(|k| skin.point(facet[k]));
        let c = if skin.dim == 2 { a + Vector3::z() * (b - a).norm() } else { skin.point(facet[2]) };
        let tolerance = facet.iter().map(|&node| tolerances[node as usize]).fold(0.0, f64::max);
        Self { corners: [a, b, c], normal: flats::area(skin, facet).normalize(), tolerance }
    }

    fn bounds(&self, dim: usize) -> Bounds {
        bounds(self.corners[..dim].iter().copied(), self.tolerance)
    }

    /// How far `x` lies inside the edge opposite each corner, if it is within `tolerance` of the plane.
    fn depths(&self, x: Vector3<f64>, tolerance: f64) -> Option<[f64; 3]> {
        let depth = |k: usize| {
            let (from, to) = (self.corners[(k + 1) % 3], self.corners[(k + 2) % 3]);
            (to - from).normalize().cross(&(x - from)).dot(&self.normal)
        };
        ((x - self.corners[0]).dot(&self.normal).abs() < tolerance).then(|| [0, 1, 2].map(depth))
    }
}

struct Search<'a> {
    skin: &'a Skin,
    places: &'a Places,
    tolerances: &'a [f64],
    boundary: Vec<usize>,
    triangles: Vec<Triangle>,
    boxes: Boxes,
}

/// Holds the nodes of both sides of each contact, and returns how many there are.
pub fn hold(skin: &Skin, places: &Places, tolerances: &[f64], ties: &mut Ties) -> usize {
    let triangles: Vec<Triangle> =
        skin.facets().map(|facet| Triangle::new(skin, facet, tolerances)).collect();
    let boundary = skin.boundary();
    let boxes = Boxes::new(boundary.iter().map(|&facet| (facet, triangles[facet].bounds(skin.dim))));
    let search = Search { skin, places, tolerances, boundary, triangles, boxes };
    ties.contacts = search.boundary.par_iter().flat_map_iter(|&facet| search.overlaps(facet)).collect();
    let mut nodes: Vec<u32> = search.boundary.iter().flat_map(|&facet| skin.facet(facet)).copied().collect();
    nodes.sort_unstable();
    nodes.dedup();
    ties.hanging = curved::hanging_nodes(skin, &nodes, places, tolerances);
    let mut held = search.touching_nodes(&nodes);
    held.extend(&ties.hanging);
    held.extend(ties.contacts.as_flattened().iter().flat_map(|&facet| skin.facet(facet)));
    held.sort_unstable();
    held.dedup();
    ties.held.extend(&held);
    held.len()
}

impl Search<'_> {
    /// A facet with each that faces it, covers some of it, and does not match it.
    fn overlaps(&self, facet: usize) -> Vec<[usize; 2]> {
        let (dim, own) = (self.skin.dim, &self.triangles[facet]);
        let cosine = |other: usize| own.normal.dot(&self.triangles[other].normal);
        let near: Vec<usize> =
            self.boxes.meeting(own.bounds(dim)).filter(|&other| cosine(other).abs() > ALIGNED).collect();
        let opposes =
            |other: usize| cosine(other) < 0.0 && !self.places.facets_match(self.skin, facet, other);
        if !near.iter().any(|&other| opposes(other)) {
            return Vec::new();
        }
        let mut found = Vec::new();
        for weights in &PROBES[..=dim] {
            let x = (0..dim).map(|k| own.corners[k] * weights[k]).sum::<Vector3<f64>>()
                / weights[..dim].iter().sum::<f64>();
            let covers = |&other: &usize| {
                let triangle = &self.triangles[other];
                let depths = triangle.depths(x, own.tolerance.max(triangle.tolerance));
                depths.is_some_and(|depths| depths[..dim].iter().all(|&depth| depth > 0.0))
            };
            let layers: Vec<usize> = near.iter().copied().filter(covers).collect();
            // A tangled side folds over itself too, but then one more layer faces out than in.
            if layers.iter().map(|&layer| cosine(layer).signum()).sum::<f64>() == 0.0 {
                found.extend(layers.into_iter().filter(|&other| opposes(other)).map(|other| [facet, other]));
            }
        }
        found
    }

    /// The nodes that lie on a facet of another side, with those of the edge or facet that they lie in.
    fn touching_nodes(&self, nodes: &[u32]) -> Vec<u32> {
        let skin = self.skin;
        let touches: Vec<_> = nodes.par_iter().flat_map_iter(|&node| self.touched_by(node)).collect();
        if touches.is_empty() {
            return Vec::new();
        }
        // Within one flat side a node lies on a facet only where the side is tangled, or its edges are curved.
        let (_, side_of) = flats::sides(skin, &skin.ridges(), |facet| !skin.interior[facet]);
        let mut sides_of_places = FxHashSet::default();
        for &facet in &self.boundary {
            sides_of_places
                .extend(skin.facet(facet).iter().map(|&node| (self.places.of(node), side_of[facet])));
        }
        let indices = lattice::nodes(skin.dim - 1, skin.degree);
        let mut held = Vec::new();
        for (node, facet, inside) in touches {
            if !sides_of_places.contains(&(self.places.of(node), side_of[facet])) {
                held.extend(carriers(&indices, skin.facet(facet), inside).chain([node]));
            }
        }
        held
    }

    /// A node with each facet that it lies on but is no node of, and whether it is clear of each edge there.
    fn touched_by(&self, node: u32) -> impl Iterator<Item = (u32, usize, [bool; 3])> {
        let (x, tolerance) = (self.skin.point(node), self.tolerances[node as usize]);
        let is_foreign = move |&facet: &usize| {
            self.skin.facet(facet).iter().all(|&other| self.places.of(other) != self.places.of(node))
        };
        self.boxes.meeting([x; 2]).filter(is_foreign).filter_map(move |facet| {
            let depths = self.triangles[facet].depths(x, tolerance)?;
            depths
                .iter()
                .all(|&depth| depth > -tolerance)
                .then(|| (node, facet, depths.map(|depth| depth > tolerance)))
        })
    }
}
