//! What a slice gives to the outline: its facets of the skin, its lines and points, and its nodes that must stay.

use super::skin::area;
use super::{Mesh, Point};
use bytemuck::{Pod, Zeroable};
use nalgebra::Vector3;
use radapt_base::Result;
use radapt_base::ranks::all_ids;
use radapt_element::lattice;
use radapt_element::shape::{ByShape, Shape};
use radapt_partition::Bounds;
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashSet;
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
    pub(super) fn key(&self) -> u64 {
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

/// A facet, a line or a single node, with the rows of its nodes.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Piece {
    pub kind: Kind,
    pub nodes: Vec<u64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Kind {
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
    pub fn order(&self) -> (u8, u64) {
        match self.kind {
            Kind::Facet(origin) => (0, origin.key()),
            Kind::Line { row, .. } => (1, row),
            Kind::Point { .. } | Kind::Required => (2, self.nodes[0]),
        }
    }

    /// The box of all that it can touch, from its nodes' positions.
    pub fn reach(&self, points: &[Point]) -> Bounds {
        let point = |k: u32| Vector3::from(points[k as usize]);
        let all = || (0..points.len() as u32).map(point);
        let Kind::Facet(origin) = self.kind else { return Bounds::of(all()) };
        let count = origin.corners().len();
        let normal = area(&[0, 1, 2, 3][..count], point).normalize();
        // Between its nodes a facet bulges a little farther than at them.
        let bulge = all().map(|x| (x - point(0)).dot(&normal).abs()).fold(0.0, f64::max);
        let edges = (0..count as u32).map(|k| (point(k) - point((k + 1) % count as u32)).norm());
        Bounds::of(all()).widened(bulge + REACH * edges.fold(f64::INFINITY, f64::min))
    }
}

/// Those of this rank's slice. Collective.
pub(super) fn pieces(team: &Team, mesh: &Mesh, borders: Vec<Border>, fixed: &[String]) -> Result<Vec<Piece>> {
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

/// Those of this rank's slice. Gmsh writes no element for a point that is in no group, if others are.
fn marked_points(team: &Team, mesh: &Mesh, nodes: &Slices) -> Vec<Piece> {
    let point = |row, entity, physical| Piece { kind: Kind::Point { entity, physical }, nodes: vec![row] };
    let elements = mesh.elements[0].connectivity.iter().zip(&mesh.elements[0].labels);
    let of_elements = elements.map(|(&row, label)| point(row, label.entity, label.physical));
    let on_entities = nodes.range(team.rank()).zip(&mesh.nodes).filter(|(_, node)| node.entity_dim == 0);
    of_elements.chain(on_entities.map(|(row, node)| point(row, node.entity, 0))).collect()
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
    let nodes = all_ids(team, nodes);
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
