//! Which entity of the model each facet, edge and node of a mesh's skin lies on, by geometry alone.
//!
//! Facets choose their faces first. Curves are then where faces change, and vertices where curves do,
//! so a seam, a pole or the start of a circle holds nothing, wherever the nodes have slid to.
//!
//! Each rank decides for its own facets and nodes. Everything with a team is collective, and fails on all ranks alike.

mod coverage;
mod facets;
mod features;
mod nose;
mod shells;
mod snap;

use super::display::{brief, coordinates};
use super::model::Entity;
use super::{Geometry, Vector};
use radapt_base::Notes;
use radapt_base::rendezvous::{first, totals};
use radapt_base::{Error, Result};
use radapt_mesh::Point;
use radapt_mesh::outline::Outline;
use radapt_mesh::skin::{Ridge, Skin};
use radapt_partition::Team;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// How far a corner of the mesh may be from its entity, over the longest edge that it belongs to.
const FIT: f64 = 1.0 / 3.0;

/// How near a facet or an edge should come to its entity.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tolerances {
    /// At degree 1, and at the mesh's.
    pub automatic: [f64; 2],
    pub asked: Option<f64>,
    /// The distance from which it is said to miss them.
    pub limit: f64,
    /// Whether it would miss them even with its nodes on its entity.
    pub is_too_coarse: bool,
}

impl Tolerances {
    /// That at the mesh's degree.
    pub fn in_force(&self) -> f64 {
        self.asked.unwrap_or(self.automatic[1])
    }

    /// Those of the edge between two facets. What is asked of one does not loosen the other.
    pub fn beside(self, other: Self) -> Self {
        let asked = |own: Self, other: Self| {
            own.asked.filter(|&own| own <= other.asked.unwrap_or(other.automatic[1]))
        };
        Self {
            automatic: [0, 1].map(|k| self.automatic[k].max(other.automatic[k])),
            asked: asked(self, other).or(asked(other, self)),
            limit: self.limit.min(other.limit),
            is_too_coarse: false,
        }
    }
}

/// The entities of a skin's parts.
#[derive(Debug, Clone)]
pub struct Association {
    /// The face (3D) or curve (2D) of each facet, if the model covers it.
    pub facets: Vec<Option<u32>>,
    /// In 3D, the edges that lie on a curve, by their end nodes, with that curve.
    pub edges: Vec<([u32; 2], u32)>,
    /// The entity of lowest dimension that each node lies on.
    pub nodes: Vec<Option<u32>>,
    /// Each node, moved on to its entity.
    pub snapped: Vec<Point>,
    /// The nodes that stay although no vertex of the model holds them, and those that nothing holds.
    pub pinned: Vec<u32>,
    pub loose: Vec<u32>,
    /// Of each facet.
    pub tolerances: Vec<Tolerances>,
    /// What was not matched.
    pub notes: Notes,
}

impl Association {
    /// That of a skin with no model.
    pub fn none(skin: &Skin) -> Self {
        Self {
            facets: vec![None; skin.interior.len()],
            edges: Vec::new(),
            nodes: vec![None; skin.points.len()],
            snapped: skin.points.clone(),
            pinned: Vec::new(),
            loose: Vec::new(),
            tolerances: vec![Tolerances::default(); skin.interior.len()],
            notes: Notes::default(),
        }
    }
}

/// What a change of connectivity hands on to its new mesh, which is then not searched for on the model.
#[derive(Debug, Clone, Default)]
pub struct Places {
    /// The model's.
    pub scale: f64,
    /// The face (3D) or curve (2D) of some of all ranks' facets, by the ids of their corners.
    pub facets: Vec<(Vec<u64>, u32)>,
}

/// A skin in the coordinates of the model.
struct Overlay<'a> {
    geometry: &'a Geometry,
    entities: &'a [Entity],
    outline: &'a Outline,
    skin: &'a Skin,
    facets: Vec<&'a [u32]>,
    points: Vec<Vector>,
    /// The longest edge of the facets at each corner node, and zero at the other nodes.
    sizes: Vec<f64>,
}

/// An edge of the skin that lies on a curve.
struct Strand {
    /// The two ends, then the nodes between them.
    nodes: Vec<u32>,
    curve: u32,
}

impl Geometry {
    /// Fails, with the worst place, if the skin does not fit the model. `None` if it is nowhere near it, which can
    /// only be unless the two have the `same_box`.
    pub fn associate(&self, team: &Team, outline: &Outline, same_box: bool) -> Result<Option<Association>> {
        let overlay = Overlay::new(team, self, outline);
        let likelier = |error: Error| overlay.branching(team).unwrap_or(error);
        let Some(found) = overlay.label_facets(team, same_box).map_err(likelier)? else { return Ok(None) };
        let notes = overlay.describe_coverage(team, &found)?;
        Ok(Some(Association { notes, ..overlay.complete(team, found.labels, false).map_err(likelier)? }))
    }

    /// That of a skin whose facets' `places` are known.
    pub fn associate_as(&self, team: &Team, outline: &Outline, places: &Places) -> Result<Association> {
        let (skin, key) = (&outline.skin, |ids: &mut dyn Iterator<Item = u64>| BTreeSet::from_iter(ids));
        let of_facet =
            |facet: usize| key(&mut skin.corners(facet).iter().map(|&node| skin.ids[node as usize]));
        let keys = Vec::from_iter((0..skin.interior.len()).map(of_facet));
        let known = places.facets.iter().map(|(ids, entity)| (key(&mut ids.iter().copied()), Some(*entity)));
        let all = known.chain(keys.iter().map(|key| (key.clone(), None)));
        let found = totals(team, all, |first, other| *first = other.max(*first));
        Overlay::new(team, self, outline).complete(team, keys.iter().map(|key| found[key]).collect(), true)
    }
}

impl<'a> Overlay<'a> {
    fn new(team: &Team, geometry: &'a Geometry, outline: &'a Outline) -> Self {
        let skin = &outline.skin;
        let points: Vec<Vector> = skin.points.iter().map(|&x| geometry.to_model(x)).collect();
        let (entities, facets) = (&geometry.model.entities, skin.facets().collect());
        let mut overlay =
            Self { geometry, entities, outline, skin, facets, sizes: vec![0.0; points.len()], points };
        for facet in 0..overlay.facets.len() {
            let longest = overlay.longest_edge(facet);
            for &corner in skin.corners(facet) {
                overlay.sizes[corner as usize] = overlay.sizes[corner as usize].max(longest);
            }
        }
        outline.nodes.update(team, &mut overlay.sizes);
        overlay
    }

    /// From the entities of the facets, which were searched for unless they `are_known`.
    fn complete(&self, team: &Team, facets: Vec<Option<u32>>, are_known: bool) -> Result<Association> {
        let strands = self.strands(team, &facets, are_known)?;
        let nodes = self.label_nodes(team, &facets, &strands);
        let tips = self.tips(team, &facets, &strands, &nodes);
        let snapped = self.snap(team, &nodes, &tips);
        let pinned = (0..).zip(&tips).filter(|own| own.1.is_some()).map(|own| own.0).collect();
        let in_space = strands.iter().filter(|_| self.skin.dim == 3);
        let edges = in_space.map(|strand| ([strand.nodes[0], strand.nodes[1]], strand.curve)).collect();
        Ok(Association { facets, edges, nodes, snapped, pinned, ..Association::none(self.skin) })
    }

    fn point(&self, node: u32) -> Vector {
        self.points[node as usize]
    }

    fn entity(&self, number: u32) -> &'a Entity {
        self.geometry.entity(number)
    }

    fn longest_edge(&self, facet: usize) -> f64 {
        self.skin.longest_edge(facet) / self.geometry.scale
    }

    fn distance(&self, entity: u32, x: Vector) -> f64 {
        self.entity(entity).distance(self.entities, x)
    }

    /// The distance from a corner node to an entity, over the node's size.
    fn offset(&self, entity: u32, node: u32) -> f64 {
        self.distance(entity, self.point(node)) / self.sizes[node as usize]
    }

    fn position(&self, x: Vector) -> String {
        coordinates(&self.geometry.to_mesh(x)[..self.skin.dim])
    }

    /// The error for a place of the mesh that is too far from an entity.
    fn misfit(&self, place: &str, x: Vector, entity: u32, why: &str) -> Error {
        let (distance, name) =
            (brief(self.distance(entity, x) * self.geometry.scale), self.geometry.name(entity));
        let position = self.position(x);
        Error::input(format!(
            "the mesh does not fit the model: {place} at {position} is {distance} from {name}, {why}"
        ))
    }

    /// The likelier cause of a misfit: an edge at which the boundary branches.
    fn branching(&self, team: &Team) -> Option<Error> {
        let Outline { facets, ridges, .. } = self.outline;
        let count = |ridge: &Ridge| ridge.facets.iter().filter(|&&facet| !self.skin.interior[facet]).count();
        let branches =
            |ridge: &&Ridge| self.skin.dim == 3 && facets.is_own(ridge.facets[0]) && count(ridge) > 2;
        let refusal = |ridge: &Ridge| {
            let [from, to] = [0, 1].map(|end| {
                format!(
                    "{} at {}",
                    self.node_name(ridge.nodes[end]),
                    self.position(self.point(ridge.nodes[end]))
                )
            });
            Error::input(format!(
                "the mesh's boundary is not a manifold, and does not fit the model: {} facets share the edge from {from} to {to}",
                count(ridge)
            ))
        };
        first(team, ridges.iter().find(branches).map(|ridge| (facets.keys[ridge.facets[0]], refusal(ridge))))
    }

    /// This rank's own nodes that are corners of facets.
    fn own_corners(&self) -> impl Iterator<Item = u32> {
        self.outline.nodes.own().filter(|&node| self.sizes[node] > 0.0).map(|node| node as u32)
    }

    fn node_name(&self, node: u32) -> String {
        format!("node {}", self.skin.ids[node as usize])
    }
}
