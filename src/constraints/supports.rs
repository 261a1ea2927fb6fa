//! What a change of connectivity must keep: the facets of the skin and its feature edges, each with the rule for a new
//! node on it. The root holds them, named by their corners' ids, and they follow every change.

use super::freedom::Freedom;
use super::{Fit, Rule, Ties, flats};
use crate::geometry::{Association, Shape};
use crate::mesh::outline::Outline;
use crate::mesh::skin::{Ridge, Skin, edge};
use crate::mesh::{ElementLabel, Mesh, Point};
use radapt_partition::{Slices, Team};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

/// A facet or an edge that has a shape or a tag to keep.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Support {
    /// Their ids, in the order of its element if it has one.
    pub corners: Vec<u64>,
    /// The same all over one face or curve with one tag. `None` if it must stay as it is.
    pub class: Option<u32>,
    pub element: Option<ElementLabel>,
    /// Whether it is a facet of just one cell.
    pub is_boundary: bool,
    /// Whether the file calls its element a ridge.
    pub is_ridge: bool,
    /// The projector on the directions that its nodes may take.
    motion: [[f64; 3]; 3],
    /// Its entity of the model, and whether that is curved.
    entity: Option<u32>,
    is_curved: bool,
    tolerances: [f64; 2],
}

impl Support {
    /// That of a node inside it, which is its own source.
    pub fn rule(&self, position: Point) -> Rule {
        let entity = self.entity.filter(|_| self.is_curved).map_or(u64::MAX, u64::from);
        Rule { source: 0, motion: self.motion, position, entity }
    }
}

#[derive(Default)]
pub struct Supports {
    /// Empty on every rank but the root.
    pub all: Vec<Support>,
    /// On every rank, the ids of the nodes that must remain, since they are required, tied or named.
    pub marked: FxHashSet<u64>,
}

/// What the supports of one class have in common.
#[derive(PartialEq, Eq, Hash)]
enum Class {
    Face { entity: Option<u32>, normal: Option<[u64; 3]>, tags: [i32; 2], interior: bool },
    Curve { entity: Option<u32>, tags: Option<[i32; 2]>, is_ridge: bool, faces: Vec<Option<u32>> },
}

/// A facet or line element, with the ids of its nodes.
struct Element {
    label: ElementLabel,
    nodes: Vec<u64>,
    corners: usize,
}

struct Builder<'a> {
    skin: &'a Skin,
    fit: Option<Fit<'a>>,
    /// Whether each node of the outline is required or tied.
    stays: Vec<bool>,
    classes: FxHashMap<Class, u32>,
    /// Those that no support has taken yet, by their sorted corners.
    elements: FxHashMap<Vec<u64>, Vec<Element>>,
    ridges: FxHashSet<u64>,
}

impl Supports {
    /// Collective.
    pub fn new(
        team: &Team,
        mesh: &Mesh,
        outline: &Outline,
        ties: &Ties,
        fit: Option<Fit>,
        fix_boundary: bool,
    ) -> Self {
        let (skin, notes) = (&outline.skin, &mesh.annotations);
        let mut builder = Builder {
            skin,
            fit,
            stays: vec![false; skin.ids.len()],
            classes: FxHashMap::default(),
            elements: gather_elements(team, mesh),
            ridges: notes.ridges.iter().copied().collect(),
        };
        outline
            .required
            .iter()
            .copied()
            .chain(ties.nodes())
            .for_each(|node| builder.stays[node as usize] = true);
        let (mut all, freedoms) = builder.facets(fix_boundary);
        if mesh.dim == 3 {
            let edges = builder.edges(outline, &all, &freedoms);
            all.extend(edges);
        }
        let staying = skin.ids.iter().zip(&builder.stays).filter(|(_, stays)| **stays).map(|(&id, _)| id);
        // An element that is no side of a cell, or lies on another, is left whole.
        let strays = builder.elements.into_values().flatten().flat_map(|element| element.nodes);
        let named = outline.corners.iter().map(|&node| skin.ids[node as usize]);
        let marked = team.broadcast(0, staying.chain(strays).chain(named).collect());
        let paired = notes.periodic.iter().flat_map(|link| link.pairs.as_flattened()).copied();
        Self { all, marked: marked.into_iter().chain(paired).collect() }
    }

    /// The entities and tolerances of the facets of a skin that has these supports.
    pub fn association(&self, skin: &Skin) -> Association {
        let known: FxHashMap<Vec<u64>, &Support> =
            self.all.iter().map(|support| (sorted(support.corners.iter().copied()), support)).collect();
        let mut association = Association::none(skin);
        for facet in 0..association.facets.len() {
            if let Some(support) =
                known.get(&sorted(skin.corners(facet).iter().map(|&n| skin.ids[n as usize])))
            {
                (association.facets[facet], association.tolerances[facet]) =
                    (support.entity, support.tolerances);
            }
        }
        association
    }
}

fn sorted(ids: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut ids: Vec<u64> = ids.collect();
    ids.sort_unstable();
    ids
}

/// The line and facet elements, on the root. Collective.
fn gather_elements(team: &Team, mesh: &Mesh) -> FxHashMap<Vec<u64>, Vec<Element>> {
    let (nodes, mut own) = (Slices::of(team, mesh.nodes.len()), Vec::new());
    for (dim, elements) in mesh.elements.iter().enumerate().take(mesh.dim).skip(1) {
        let ids = nodes.fetch(team, &elements.connectivity, |node| mesh.nodes[node].id);
        let rows =
            crate::mesh::Rows::new(&mesh.elements[dim].shapes, mesh.degree, &ids).zip(&elements.labels);
        own.extend(rows.map(|((shape, ids), &label)| (0, (label, ids.to_vec(), shape.corner_count()))));
    }
    let mut all = FxHashMap::<_, Vec<_>>::default();
    for (label, nodes, corners) in crate::ranks::deliver(team, own) {
        all.entry(sorted(nodes[..corners].iter().copied())).or_default().push(Element {
            label,
            nodes,
            corners,
        });
    }
    all
}

impl Builder<'_> {
    /// With no class and no freedom yet. Also returns whether its nodes leave it free to change.
    fn support(&mut self, nodes: &[u32], corners: usize, entity: Option<u32>) -> (Support, bool) {
        let ids = || nodes[..corners].iter().map(|&node| self.skin.ids[node as usize]);
        let others = self.elements.get_mut(&sorted(ids()));
        let is_alone = others.as_ref().is_none_or(|elements| elements.len() < 2);
        let element = others.filter(|_| is_alone).and_then(Vec::pop);
        let support = Support {
            corners: element
                .as_ref()
                .map_or_else(|| ids().collect(), |own| own.nodes[..own.corners].to_vec()),
            class: None,
            is_boundary: false,
            is_ridge: element.as_ref().is_some_and(|own| self.ridges.contains(&own.label.id)),
            element: element.map(|own| own.label),
            motion: Default::default(),
            entity,
            is_curved: self.shape(entity) == Some(Shape::Curved),
            tolerances: [0.0; 2],
        };
        (support, is_alone && !nodes.iter().all(|&node| self.stays[node as usize]))
    }

    fn shape(&self, entity: Option<u32>) -> Option<Shape> {
        Some(self.fit?.0.shape(entity?))
    }

    fn class(&mut self, class: Class) -> u32 {
        let next = self.classes.len() as u32;
        *self.classes.entry(class).or_insert(next)
    }

    fn facets(&mut self, fix_boundary: bool) -> (Vec<Support>, Vec<Freedom>) {
        let (skin, fit) = (self.skin, self.fit);
        let entity = |facet: usize| fit.and_then(|(_, association)| association.facets[facet]);
        let planes = flats::planes(skin, |facet| entity(facet).is_none());
        let of_facet = |(facet, normal): (usize, Option<nalgebra::Vector3<f64>>)| {
            let (entity, interior) = (entity(facet), skin.interior[facet]);
            let (mut support, is_free) = self.support(skin.facet(facet), skin.corners(facet).len(), entity);
            let mut freedom = Freedom::whole(skin.dim);
            self.shape(entity).into_iter().for_each(|shape| freedom.on(shape));
            normal.into_iter().for_each(|normal| freedom.block(normal));
            if is_free && (entity.is_some() || normal.is_some()) && (interior || !fix_boundary) {
                let normal = normal.map(|normal| <[f64; 3]>::from(normal).map(f64::to_bits));
                support.class =
                    Some(self.class(Class::Face { entity, normal, tags: skin.tags[facet], interior }));
            }
            let tolerances = fit.map_or([0.0; 2], |(_, association)| association.tolerances[facet]);
            (
                Support { is_boundary: !interior, motion: freedom.projector().into(), tolerances, ..support },
                freedom,
            )
        };
        planes.into_iter().enumerate().map(of_facet).unzip()
    }

    /// The edges at which the class of the `facets` changes, and those that are lines or lie on curves.
    fn edges(&mut self, outline: &Outline, facets: &[Support], freedoms: &[Freedom]) -> Vec<Support> {
        let on_curves = self.fit.iter().flat_map(|(_, association)| &association.edges);
        let curves: FxHashMap<[u32; 2], u32> =
            on_curves.map(|&([a, b], curve)| (edge(a, b), curve)).collect();
        let lines = outline.lines.iter().map(|line| Ridge { nodes: line.nodes.clone(), facets: Vec::new() });
        let (mut seen, mut edges) = (FxHashSet::default(), Vec::new());
        for Ridge { nodes, facets: beside } in self.skin.ridges().into_iter().chain(lines) {
            let ends = edge(nodes[0], nodes[1]);
            if !seen.insert(ends) {
                continue;
            }
            let (mut support, is_free) = self.support(&nodes, 2, curves.get(&ends).copied());
            let mut faces: Vec<Option<u32>> = beside.iter().map(|&facet| facets[facet].class).collect();
            faces.sort_unstable();
            let is_inside_a_face = matches!(faces[..], [a, b] if a == b) && support.entity.is_none();
            if is_inside_a_face && support.element.is_none() {
                continue;
            } else if is_inside_a_face && facets[beside[0]].is_curved {
                // A mesher's seam, which slides on its face.
                (support.entity, support.is_curved) = (facets[beside[0]].entity, true);
            }
            let mut freedom = Freedom::whole(3);
            beside.iter().for_each(|&facet| freedom.within(freedoms[facet], &nalgebra::Matrix3::identity()));
            // With no curve of its own, it can only be kept if it is straight.
            let is_bent = beside.iter().any(|&facet| facets[facet].is_curved);
            match self.shape(support.entity) {
                Some(shape) => freedom.on(shape),
                None if is_bent => freedom = Freedom::NONE,
                None => freedom.along(self.skin.point(ends[1]) - self.skin.point(ends[0])),
            }
            if is_free && !freedom.is_none() {
                let tags = support.element.map(|label| [label.entity, label.physical]);
                let Support { entity, is_ridge, .. } = support;
                support.class = Some(self.class(Class::Curve { entity, tags, is_ridge, faces }));
            }
            edges.push(Support { motion: freedom.projector().into(), ..support });
        }
        edges
    }
}
