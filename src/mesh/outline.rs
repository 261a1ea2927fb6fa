//! Everything that limits the nodes' motion, gathered on the root: the skin, feature lines and
//! points, and the nodes that must stay. It grows with the surface of the mesh, not its volume.

use super::skin::Skin;
use super::{ElementLabel, Mesh, Rows};
use crate::Result;
use crate::element::lattice;
use crate::element::shape::{ByShape, Shape};
use bytemuck::{Pod, Zeroable};
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashSet;

/// The cell that a facet of the skin belongs to.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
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
}

/// A facet of the skin, on its way to the root.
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

/// Empty on every rank but the root.
pub struct Outline {
    /// Its nodes include those of everything below.
    pub skin: Skin,
    /// Each node's position in the whole mesh, ascending.
    pub rows: Vec<u64>,
    pub origins: Vec<Origin>,
    pub lines: Vec<Line>,
    /// The nodes of point elements and point entities.
    pub corners: Vec<u32>,
    /// Those of them that cannot be a mere seam or pole of a model: they are in a physical group, or end no curve.
    pub probes: Vec<u32>,
    /// The nodes that must not move at all.
    pub required: Vec<u32>,
}

impl Outline {
    /// `fixed` are tags or physical names whose elements must not move. Collective.
    pub fn gather(team: &Team, mesh: &Mesh, borders: Vec<Border>, fixed: &[String]) -> Result<Self> {
        let nodes = Slices::of(team, mesh.points.len());
        let mut required = required_nodes(team, mesh, fixed)?;
        let points = marked_points(team, mesh, &nodes);
        let single = required_by_id(team, mesh, &nodes);
        required.extend(corners_around(
            team,
            mesh,
            points.iter().map(|point| point.row).chain(single.clone()),
        ));
        required.extend(single);
        let (required, points) = (team.gather(required), team.gather(points));
        let corners: Vec<u64> = points.iter().map(|point| point.row).collect();
        let lines = if mesh.dim == 3 { mesh.elements[1].clone() } else { Default::default() };
        let (line_nodes, line_labels) = (team.gather(lines.connectivity), team.gather(lines.labels));
        let origins = team.gather(borders.iter().map(|border| border.origin).collect());
        let facets = team.gather(borders.into_iter().flat_map(|border| border.nodes).collect());

        let mut rows = [&facets[..], &line_nodes, &corners, &required].concat();
        rows.sort_unstable();
        rows.dedup();
        let local = |list: &[u64]| {
            list.iter().map(|row| rows.partition_point(|r| r < row) as u32).collect::<Vec<_>>()
        };
        let line = |(nodes, label): (&[u64], ElementLabel)| Line {
            nodes: local(nodes),
            tags: [label.entity, label.physical],
        };
        let ids = nodes.fetch(team, &rows, |node| mesh.nodes[node].id);
        let (mut skin, facets) = (Skin::new(mesh.dim, mesh.degree, ids), local(&facets));
        let shapes: Vec<Shape> =
            origins.iter().map(|origin| Shape::of_side(origin.corners().len())).collect();
        for ((_, nodes), origin) in Rows::new(&shapes, mesh.degree, &facets).zip(&origins) {
            skin.push(nodes, origin.interior != 0, origin.tags);
        }
        let probes = local(&probes(mesh, &points, &line_nodes));
        let lines = line_nodes.chunks_exact(mesh.degree + 1).zip(line_labels).map(line).collect();
        let mut outline =
            Self { skin, origins, lines, corners: local(&corners), probes, required: local(&required), rows };
        outline.follow(team, mesh);
        Ok(outline)
    }

    /// Takes the nodes' positions from the mesh. Collective.
    pub fn follow(&mut self, team: &Team, mesh: &Mesh) {
        let flat = |[x, y, z]: [f64; 3]| [x, y, if mesh.dim == 2 { 0.0 } else { z }];
        self.skin.points =
            Slices::of(team, mesh.points.len()).fetch(team, &self.rows, |node| flat(mesh.points[node]));
    }
}

/// The node of a point element or a point entity.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct MarkedPoint {
    row: u64,
    entity: i32,
    physical: i32,
}

/// Those of this rank's slice. Gmsh writes no element for a point that is in no group, if others are.
fn marked_points(team: &Team, mesh: &Mesh, nodes: &Slices) -> Vec<MarkedPoint> {
    let elements = mesh.elements[0].connectivity.iter().zip(&mesh.elements[0].labels);
    let of_elements =
        elements.map(|(&row, label)| MarkedPoint { row, entity: label.entity, physical: label.physical });
    let on_entities = nodes.range(team.rank()).zip(&mesh.nodes).filter(|(_, node)| node.entity_dim == 0);
    of_elements
        .chain(on_entities.map(|(row, node)| MarkedPoint { row, entity: node.entity, physical: 0 }))
        .collect()
}

/// The rows of the points that are in a physical group, or that end no curve of a 3D mesh.
fn probes(mesh: &Mesh, points: &[MarkedPoint], line_nodes: &[u64]) -> Vec<u64> {
    let curves = mesh.annotations.entities.iter().filter(|entity| entity.dim == 1);
    let ends: FxHashSet<i32> =
        curves.flat_map(|curve| &curve.boundary).map(|tag| tag.saturating_abs()).collect();
    let on_lines: FxHashSet<&u64> = line_nodes.iter().collect();
    let ends_curve =
        |point: &MarkedPoint| mesh.dim == 2 || ends.contains(&point.entity) || on_lines.contains(&point.row);
    points.iter().filter(|point| point.physical != 0 || !ends_curve(point)).map(|point| point.row).collect()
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
