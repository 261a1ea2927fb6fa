//! Everything that limits the nodes' motion: the skin, feature lines and points, and the nodes that must stay.
//!
//! A rank owns the pieces in one region of space, and has copies of all that touch them. So it sees everything around
//! its own facets and nodes, in the order of the whole mesh, and can decide for them as one rank alone would. What it
//! finds for a copy may be wrong, until the owner has updated it.

use super::boxes::{Bounds, bounds};
use super::ownership::Ownership;
use super::regions::Regions;
use super::skin::{Ridge, Skin, area, connected};
use super::{Mesh, Point};
use crate::Result;
use crate::element::lattice;
use crate::element::shape::{ByShape, Shape};
use crate::rendezvous::{Message, inquire, keep_least};
use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

/// A piece touches what lies within this share of its shortest edge. No tolerance for a place may be greater.
pub const REACH: f64 = 0.1;

/// The cell that a facet of the skin belongs to.
#[derive(Debug, Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Origin {
    pub cell_row: u64,
    /// The rank whose part has the cell.
    pub rank: u32,
    /// The cell's shape, and which of its facets this is.
    pub(super) shape: u8,
    pub(super) facet: u8,
    /// 1 if the facet has a cell on both sides.
    pub(super) interior: u16,
    /// The entity and physical tag of the element on the facet, or zeros.
    pub tags: [i32; 2],
}

impl Origin {
    pub fn cell_shape(&self) -> Shape {
        Shape::ALL[usize::from(self.shape)]
    }

    /// The facet's corners among the cell's.
    pub fn corners(&self) -> &'static [usize] {
        self.cell_shape().facets()[usize::from(self.facet)]
    }

    /// Ascends with the cell, and then with its facet, of which it has fewer than eight.
    fn key(&self) -> u64 {
        8 * self.cell_row + u64::from(self.facet)
    }
}

/// A facet of the skin, on its way to the outline.
pub struct Border {
    pub(super) origin: Origin,
    pub(super) nodes: Vec<u64>,
    /// Whether it only parts two entities of one physical group.
    pub is_seam: bool,
}

/// A line element of a 3D mesh. Each is a feature, whether or not the file calls it a ridge.
pub struct Line {
    pub nodes: Vec<u32>,
    pub tags: [i32; 2],
}

/// One rank's share, with its copies.
pub struct Outline {
    /// Its nodes include those of everything below.
    pub skin: Skin,
    /// Their keys are their positions in the whole mesh. A node belongs to the owner of the first piece that has it.
    pub nodes: Ownership,
    pub facets: Ownership,
    pub origins: Vec<Origin>,
    /// Whether each node is on one of this rank's own facets, so that all facets at it are here.
    pub is_surrounded: Vec<bool>,
    /// The ridges that end at such a node.
    pub ridges: Vec<Ridge>,
    pub lines: Vec<Line>,
    /// The nodes of point elements and point entities.
    pub corners: Vec<u32>,
    /// Those of them that cannot be a mere seam or pole of a model: they are in a physical group, or end no curve.
    pub probes: Vec<u32>,
    /// The nodes that must not move at all.
    pub required: Vec<u32>,
    regions: Regions,
}

/// A facet, a line or a single node, with the rows of its nodes.
#[derive(Clone, Serialize, Deserialize)]
struct Piece {
    kind: Kind,
    nodes: Vec<u64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Kind {
    Facet(Origin),
    Line {
        row: u64,
        tags: [i32; 2],
    },
    /// A point element or a point entity.
    Point {
        entity: i32,
        physical: i32,
    },
    Required,
}

impl Piece {
    fn order(&self) -> (u8, u64) {
        match self.kind {
            Kind::Facet(origin) => (0, origin.key()),
            Kind::Line { row, .. } => (1, row),
            Kind::Point { .. } | Kind::Required => (2, self.nodes[0]),
        }
    }

    /// The box of all that it can touch, from its nodes' positions.
    fn reach(&self, points: &[Point]) -> Bounds {
        let point = |k: u32| Vector3::from(points[k as usize]);
        let all = || (0..points.len() as u32).map(point);
        let Kind::Facet(origin) = self.kind else { return bounds(all(), 0.0) };
        let count = origin.corners().len();
        let normal = area(&[0, 1, 2, 3][..count], point).normalize();
        // Between its nodes a facet bulges a little farther than at them.
        let bulge = all().map(|x| (x - point(0)).dot(&normal).abs()).fold(0.0, f64::max);
        let edges = (0..count as u32).map(|k| (point(k) - point((k + 1) % count as u32)).norm());
        bounds(all(), bulge + REACH * edges.fold(f64::INFINITY, f64::min))
    }
}

impl Outline {
    /// `fixed` are tags or physical names whose elements must not move. Collective.
    pub fn new(team: &Team, mesh: &Mesh, borders: Vec<Border>, fixed: &[String]) -> Result<Self> {
        let pieces = pieces(team, mesh, borders, fixed)?;
        let rows: Vec<u64> = pieces.iter().flat_map(|piece| &piece.nodes).copied().collect();
        let points = positions(team, mesh, &rows);
        let mut rest = &points[..];
        let place = |piece: Piece| {
            (piece.reach(rest.split_off(..piece.nodes.len()).expect("a position for each node")), piece)
        };
        let (regions, mut pieces) = Regions::share_out(team, pieces.into_iter().map(place).collect());
        drop((rows, points));
        pieces.par_sort_unstable_by_key(|(_, piece)| piece.order());

        let nodes = own_nodes(team, &pieces);
        let ids = Slices::of(team, mesh.points.len()).fetch(team, &nodes.keys, |node| mesh.nodes[node].id);
        let mut skin = Skin::new(mesh.dim, mesh.degree, ids);
        skin.points = positions(team, mesh, &nodes.keys);
        let numbers: FxHashMap<u64, u32> = nodes.keys.iter().copied().zip(0..).collect();
        let (mut origins, mut owners, mut lines) = (Vec::new(), Vec::new(), Vec::new());
        let (mut marked, mut required) = (Vec::new(), Vec::new());
        for (owner, Piece { kind, nodes }) in pieces {
            let nodes: Vec<u32> = nodes.iter().map(|row| numbers[row]).collect();
            match kind {
                Kind::Facet(origin) => {
                    skin.push(&nodes, origin.interior != 0, origin.tags);
                    origins.push(origin);
                    owners.push(owner);
                }
                Kind::Line { tags, .. } => lines.push(Line { nodes, tags }),
                Kind::Point { entity, physical } => marked.push((nodes[0], [entity, physical])),
                Kind::Required => required.push(nodes[0]),
            }
        }
        let facets = Ownership::new(team, origins.iter().map(Origin::key).collect(), owners);
        let (corners, probes) = (marked.iter().map(|point| point.0).collect(), probes(mesh, &marked, &lines));
        Ok(Self {
            origins,
            lines,
            corners,
            probes,
            required,
            ..Self::of_facets(skin, nodes, facets, regions)
        })
    }

    fn of_facets(skin: Skin, nodes: Ownership, facets: Ownership, regions: Regions) -> Self {
        let mut is_surrounded = vec![false; skin.points.len()];
        facets
            .own()
            .flat_map(|facet| skin.facet(facet))
            .for_each(|&node| is_surrounded[node as usize] = true);
        let mut ridges = skin.ridges();
        ridges.retain(|ridge| ridge.nodes.iter().take(2).any(|&end| is_surrounded[end as usize]));
        let (origins, lines, corners, probes, required) = Default::default();
        Self {
            skin,
            nodes,
            facets,
            origins,
            is_surrounded,
            ridges,
            lines,
            corners,
            probes,
            required,
            regions,
        }
    }

    /// That of a skin with no mesh, on a team of one.
    #[cfg(test)]
    pub fn of_skin(team: &Team, skin: Skin) -> Self {
        let [nodes, facets] = [skin.points.len(), skin.interior.len()]
            .map(|count| Ownership::new(team, (0..count as u64).collect(), vec![0; count]));
        Self::of_facets(skin, nodes, facets, Regions::share_out::<()>(team, Vec::new()).0)
    }

    /// Takes the nodes' positions from the mesh. Copies stay as they were chosen. Collective.
    pub fn follow(&mut self, team: &Team, mesh: &Mesh) {
        self.skin.points = positions(team, mesh, &self.nodes.keys);
    }

    /// A node's position in the whole mesh.
    pub fn row(&self, node: u32) -> u64 {
        self.nodes.keys[node as usize]
    }

    /// This rank's own facets that have a cell on one side only.
    pub fn own_boundary(&self) -> Vec<usize> {
        self.facets.own().filter(|&facet| !self.skin.interior[facet]).collect()
    }

    /// The box of all ranks' facets. Collective.
    pub fn bounds(&self, team: &Team) -> Bounds {
        let [low, high] = bounds(self.skin.connectivity.iter().map(|&node| self.skin.point(node)), 0.0);
        [low.map(|x| team.min(x)), high.map(|x| team.max(x))]
    }

    /// The ranks that may own a facet, or a node of one, within whose reach a point lies.
    pub fn ranks_at(&self, x: Vector3<f64>) -> Vec<usize> {
        self.regions.meeting([x; 2])
    }

    /// For each facet, the least of the `values` in the set that all ranks' `links` join it to. Collective.
    pub fn least_linked<T: Message + PartialOrd + Copy>(
        &self,
        team: &Team,
        links: impl IntoIterator<Item = [usize; 2]>,
        mut values: Vec<T>,
    ) -> Vec<T> {
        let names = connected(values.len(), links);
        // Each round takes a set's least value one rank farther.
        loop {
            for (facet, &name) in names.iter().enumerate() {
                let value = values[facet];
                keep_least(&mut values[name], value);
            }
            values = names.iter().map(|&name| values[name]).collect();
            let before = values.clone();
            self.facets.agree(team, &mut values, keep_least);
            if !team.any(values.iter().zip(&before).any(|(now, before)| now < before)) {
                return values;
            }
        }
    }
}

/// Those of the nodes at these rows. Collective.
fn positions(team: &Team, mesh: &Mesh, rows: &[u64]) -> Vec<Point> {
    let flat = |[x, y, z]: Point| [x, y, if mesh.dim == 2 { 0.0 } else { z }];
    Slices::of(team, mesh.points.len()).fetch(team, rows, |node| flat(mesh.points[node]))
}

/// Those of this rank's slice. Collective.
fn pieces(team: &Team, mesh: &Mesh, borders: Vec<Border>, fixed: &[String]) -> Result<Vec<Piece>> {
    let nodes = Slices::of(team, mesh.points.len());
    let mut required = required_nodes(team, mesh, fixed)?;
    let mut pieces = marked_points(team, mesh, &nodes);
    let single = required_by_id(team, mesh, &nodes);
    required.extend(corners_around(
        team,
        mesh,
        pieces.iter().map(|point| point.nodes[0]).chain(single.clone()),
    ));
    required.extend(single);
    required.sort_unstable();
    required.dedup();
    pieces.extend(required.into_iter().map(|row| Piece { kind: Kind::Required, nodes: vec![row] }));
    if mesh.dim == 3 {
        let labels = &mesh.elements[1].labels;
        let rows = Slices::of(team, labels.len()).range(team.rank());
        pieces.extend(mesh.elements_of(1).zip(labels).zip(rows).map(|(((_, nodes), label), row)| Piece {
            kind: Kind::Line { row, tags: [label.entity, label.physical] },
            nodes: nodes.into(),
        }));
    }
    pieces.extend(
        borders.into_iter().map(|border| Piece { kind: Kind::Facet(border.origin), nodes: border.nodes }),
    );
    Ok(pieces)
}

/// The nodes of some pieces, which are in order and come with their owners. Collective.
fn own_nodes(team: &Team, pieces: &[(u32, Piece)]) -> Ownership {
    let mut firsts = FxHashMap::default();
    for (owner, piece) in pieces {
        piece.nodes.iter().for_each(|&row| _ = firsts.entry(row).or_insert(*owner));
    }
    let mut rows: Vec<u64> = firsts.keys().copied().collect();
    rows.par_sort_unstable();
    // The owner of any piece at a node sees all the others, and so the first.
    let questions = rows.iter().map(|row| (firsts[row] as usize, *row));
    let owners = inquire(team, questions, |asked| asked.iter().map(|row| firsts[row]).collect());
    Ownership::new(team, rows, owners)
}

/// Those of this rank's slice. Gmsh writes no element for a point that is in no group, if others are.
fn marked_points(team: &Team, mesh: &Mesh, nodes: &Slices) -> Vec<Piece> {
    let point = |row, entity, physical| Piece { kind: Kind::Point { entity, physical }, nodes: vec![row] };
    let elements = mesh.elements[0].connectivity.iter().zip(&mesh.elements[0].labels);
    let of_elements = elements.map(|(&row, label)| point(row, label.entity, label.physical));
    let on_entities = nodes.range(team.rank()).zip(&mesh.nodes).filter(|(_, node)| node.entity_dim == 0);
    of_elements.chain(on_entities.map(|(row, node)| point(row, node.entity, 0))).collect()
}

/// Those of some nodes, each with its point's tags, that are in a physical group or end no curve of a 3D mesh.
fn probes(mesh: &Mesh, points: &[(u32, [i32; 2])], lines: &[Line]) -> Vec<u32> {
    let curves = mesh.annotations.entities.iter().filter(|entity| entity.dim == 1);
    let ends: FxHashSet<i32> =
        curves.flat_map(|curve| &curve.boundary).map(|tag| tag.saturating_abs()).collect();
    let on_lines: FxHashSet<&u32> = lines.iter().flat_map(|line| &line.nodes).collect();
    let is_probe = |(node, [entity, physical]): &&(u32, [i32; 2])| {
        *physical != 0 || !(mesh.dim == 2 || ends.contains(entity) || on_lines.contains(node))
    };
    points.iter().filter(is_probe).map(|point| point.0).collect()
}

/// The nodes of this rank's slice that the file holds in place one by one.
fn required_by_id(team: &Team, mesh: &Mesh, nodes: &Slices) -> Vec<u64> {
    let notes = &mesh.annotations;
    let ids: FxHashSet<u64> = notes.required_nodes.iter().chain(&notes.corners).copied().collect();
    let rows = nodes.range(team.rank()).zip(&mesh.nodes);
    rows.filter(|(_, node)| ids.contains(&node.id)).map(|(row, _)| row).collect()
}

/// For those of all ranks' `nodes` that lie inside an edge, a face or a cell of this rank's slice,
/// its corners. A high-order node cannot stay unless they do. Collective.
fn corners_around(team: &Team, mesh: &Mesh, nodes: impl Iterator<Item = u64>) -> Vec<u64> {
    let nodes: FxHashSet<u64> = team.gather_everywhere(nodes.collect()).into_iter().collect();
    let supports = ByShape::new(Shape::of_dimension(mesh.dim), |shape| lattice::supports(shape, mesh.degree));
    let mut corners = Vec::new();
    for (shape, cell) in mesh.elements_of(mesh.dim) {
        let inner = supports[shape].iter().zip(cell).skip(shape.corner_count());
        for (support, _) in inner.filter(|(_, node)| nodes.contains(node)) {
            corners.extend(support.iter().map(|k| cell[k]));
        }
    }
    corners
}

/// The nodes of this rank's elements that the file or `fixed` holds in place. Collective.
fn required_nodes(team: &Team, mesh: &Mesh, fixed: &[String]) -> Result<Vec<u64>> {
    let mut nodes = Vec::new();
    for (dim, is_fixed) in mesh.fixed_elements(team, fixed)?.into_iter().enumerate() {
        let all = mesh.elements_of(dim).zip(is_fixed);
        nodes.extend(all.filter(|(_, is_fixed)| *is_fixed).flat_map(|((_, element), _)| element));
    }
    Ok(nodes)
}
