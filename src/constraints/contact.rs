//! Where the boundary touches itself with nodes that do not match: hanging nodes, and contact faces.
//!
//! Facets are taken as flat between their corners. `curved` finds what hangs on the others.

use super::coincident::Places;
use super::curved::{self, carriers};
use super::flats;
use super::ties::Ties;
use nalgebra::Vector3;
use radapt_element::lagrange::Lagrange;
use radapt_element::shape::Shape;
use radapt_mesh::boxes::Boxes;
use radapt_mesh::outline::Outline;
use radapt_mesh::skin::Skin;
use radapt_partition::Bounds;
use radapt_partition::Team;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

/// Facets lie on each other only if the cosine between their normals is beyond this.
const ALIGNED: f64 = 0.99;
/// The weights of the corners at the points where a facet is probed: in its middle, and near each
/// corner. They are irregular, so that no point falls on an edge of a regular subdivision.
const PROBES: [[f64; 4]; 5] = [
    [1.0, 1.1371, 0.8713, 1.0619],
    [1.0, 0.0311, 0.0173, 0.0229],
    [0.0293, 1.0, 0.0191, 0.0137],
    [0.0277, 0.0157, 1.0, 0.0211],
    [0.0263, 0.0181, 0.0149, 1.0],
];

/// The flat figure between a facet's corners.
struct Polygon {
    shape: Shape,
    corners: Vec<Vector3<f64>>,
    normal: Vector3<f64>,
    tolerance: f64,
}

impl Polygon {
    fn new(skin: &Skin, facet: usize, tolerances: &[f64]) -> Self {
        Self {
            shape: skin.shape(facet),
            corners: skin.corners(facet).iter().map(|&node| skin.point(node)).collect(),
            normal: skin.area(facet).normalize(),
            tolerance: skin.facet(facet).iter().map(|&node| tolerances[node as usize]).fold(0.0, f64::max),
        }
    }

    fn bounds(&self) -> Bounds {
        Bounds::of(self.corners.iter().copied()).widened(self.tolerance)
    }

    /// How far `x` lies inside each side, if it is within `tolerance` of the plane.
    fn depths(&self, x: Vector3<f64>, tolerance: f64) -> Option<impl Iterator<Item = f64> + Clone> {
        let depth = move |side: &&[usize]| {
            let from = self.corners[side[0]];
            let inward = match side.get(1) {
                Some(&to) => self.normal.cross(&(self.corners[to] - from)),
                None => self.corners[1 - side[0]] - from,
            };
            inward.normalize().dot(&(x - from))
        };
        ((x - self.corners[0]).dot(&self.normal).abs() < tolerance)
            .then(|| self.shape.facets().iter().map(depth))
    }
}

struct Search<'a> {
    skin: &'a Skin,
    places: &'a Places,
    tolerances: &'a [f64],
    boundary: Vec<usize>,
    polygons: Vec<Polygon>,
    boxes: Boxes,
}

/// Holds the nodes of both sides of each contact, unless they are `free`. Returns whether each node is in one. Collective.
pub fn hold(
    team: &Team,
    outline: &Outline,
    (places, tolerances): (&Places, &[f64]),
    free: &[bool],
    ties: &mut Ties,
) -> Vec<bool> {
    let (skin, own) = (&outline.skin, outline.own_boundary());
    let polygons: Vec<Polygon> =
        (0..skin.facets().len()).into_par_iter().map(|facet| Polygon::new(skin, facet, tolerances)).collect();
    let boundary = skin.boundary();
    let boxes = Boxes::new(boundary.iter().map(|&facet| (facet, polygons[facet].bounds())));
    let search = Search { skin, places, tolerances, boundary, polygons, boxes };
    ties.contacts = own.par_iter().flat_map_iter(|&facet| search.overlaps(facet)).collect();
    let mut nodes: Vec<u32> = search.boundary.iter().flat_map(|&facet| skin.facet(facet)).copied().collect();
    nodes.sort_unstable();
    nodes.dedup();
    ties.hanging = curved::hanging_nodes(skin, &own, &nodes, places, tolerances);
    nodes.retain(|&node| outline.nodes.is_own(node as usize));
    let mut held = search.touching_nodes(team, outline, &nodes);
    held.extend(&ties.hanging);
    held.extend(ties.contacts.as_flattened().iter().flat_map(|&facet| skin.facet(facet)));
    let stays = |node: &u32| !free[*node as usize];
    ties.hanging.retain(stays);
    ties.contacts.retain(|pair| pair.iter().flat_map(|&facet| skin.facet(facet)).any(stays));
    ties.held.extend(held.iter().copied().filter(stays));
    outline.nodes.marked(team, held)
}

impl Search<'_> {
    /// A facet with each that faces it, covers some of it, and does not match it.
    fn overlaps(&self, facet: usize) -> Vec<[usize; 2]> {
        let (own, count) = (&self.polygons[facet], self.polygons[facet].corners.len());
        let cosine = |other: usize| own.normal.dot(&self.polygons[other].normal);
        let near: Vec<usize> =
            self.boxes.meeting(own.bounds()).filter(|&other| cosine(other).abs() > ALIGNED).collect();
        let opposes =
            |other: usize| cosine(other) < 0.0 && !self.places.facets_match(self.skin, facet, other);
        if !near.iter().any(|&other| opposes(other)) {
            return Vec::new();
        }
        let mut found = Vec::new();
        for weights in &PROBES[..=count] {
            let x = (0..count).map(|k| own.corners[k] * weights[k]).sum::<Vector3<f64>>()
                / weights[..count].iter().sum::<f64>();
            let covers = |&other: &usize| {
                let polygon = &self.polygons[other];
                let depths = polygon.depths(x, own.tolerance.max(polygon.tolerance));
                depths.is_some_and(|mut depths| depths.all(|depth| depth > 0.0))
            };
            let layers: Vec<usize> = near.iter().copied().filter(covers).collect();
            // A tangled side folds over itself too, but then one more layer faces out than in.
            if layers.iter().map(|&layer| cosine(layer).signum()).sum::<f64>() == 0.0 {
                found.extend(layers.into_iter().filter(|&other| opposes(other)).map(|other| [facet, other]));
            }
        }
        found
    }

    /// The nodes that lie on a facet of another side, with those of the edge or facet that they lie in. Collective.
    fn touching_nodes(&self, team: &Team, outline: &Outline, nodes: &[u32]) -> Vec<u32> {
        let skin = self.skin;
        let touches: Vec<_> = nodes.par_iter().flat_map_iter(|&node| self.touched_by(node)).collect();
        if !team.any(!touches.is_empty()) {
            return Vec::new();
        }
        // Within one flat side a node lies on a facet only where the side is tangled, or its edges are curved.
        let sides = flats::sides(team, outline, |facet| !skin.interior[facet]);
        let side_of: Vec<Option<u64>> = sides.into_iter().map(|seed| Some(seed?.key)).collect();
        let mut sides_of_places = FxHashSet::default();
        for &facet in &self.boundary {
            sides_of_places
                .extend(skin.facet(facet).iter().map(|&node| (self.places.of(node), side_of[facet])));
        }
        let bases = skin.by_shape(|shape| Lagrange::new(shape, skin.degree));
        let mut held = Vec::new();
        for (node, facet, inside) in touches {
            if !sides_of_places.contains(&(self.places.of(node), side_of[facet])) {
                held.extend(carriers(&bases[skin.shape(facet)], skin.facet(facet), &inside).chain([node]));
            }
        }
        held
    }

    /// A node with each facet that it lies on but is no node of, and whether it is clear of each edge there.
    fn touched_by(&self, node: u32) -> impl Iterator<Item = (u32, usize, Vec<bool>)> {
        let (x, tolerance) = (self.skin.point(node), self.tolerances[node as usize]);
        let is_foreign = move |&facet: &usize| {
            self.skin.facet(facet).iter().all(|&other| self.places.of(other) != self.places.of(node))
        };
        self.boxes.meeting(Bounds::at(x)).filter(is_foreign).filter_map(move |facet| {
            let depths = self.polygons[facet].depths(x, tolerance)?;
            depths
                .clone()
                .all(|depth| depth > -tolerance)
                .then(|| (node, facet, depths.map(|depth| depth > tolerance).collect()))
        })
    }
}
