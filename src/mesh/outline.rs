//! Everything that limits the nodes' motion, gathered on the root: the skin, feature lines and
//! points, and the nodes that must stay. It grows with the surface of the mesh, not its volume.

use super::skin::Skin;
use super::{ElementLabel, Mesh};
use crate::{Error, Result};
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
    /// Which of `lattice::facets`.
    pub facet: u16,
    /// 1 if the facet has a cell on both sides.
    pub(super) interior: u16,
    /// The entity and physical tag of the element on the facet, or zeros.
    pub tags: [i32; 2],
}

/// A facet of the skin, on its way to the root.
pub struct Border {
    pub(super) origin: Origin,
    pub(super) nodes: Vec<u64>,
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
    /// The nodes of point elements.
    pub corners: Vec<u32>,
    /// The nodes that must not move at all.
    pub required: Vec<u32>,
}

impl Outline {
    /// `fixed` are tags or physical names whose elements must not move. Collective.
    pub fn gather(team: &Team, mesh: &Mesh, borders: Vec<Border>, fixed: &[String]) -> Result<Self> {
        let nodes = Slices::of(team, mesh.points.len());
        let required = team.gather(required_nodes(team, mesh, &nodes, fixed)?);
        let corners = team.gather(mesh.elements[0].connectivity.clone());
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
        let skin = Skin {
            dim: mesh.dim,
            degree: mesh.degree,
            points: Vec::new(),
            ids: nodes.fetch(team, &rows, |node| mesh.nodes[node].id),
            connectivity: local(&facets),
            interior: origins.iter().map(|origin| origin.interior != 0).collect(),
        };
        let lines = line_nodes.chunks_exact(mesh.width(1)).zip(line_labels).map(line).collect();
        let mut outline =
            Self { skin, origins, lines, corners: local(&corners), required: local(&required), rows };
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

/// The nodes that the file or `fixed` holds in place, as far as this rank's slice shows them. Collective.
fn required_nodes(team: &Team, mesh: &Mesh, nodes: &Slices, fixed: &[String]) -> Result<Vec<u64>> {
    let notes = &mesh.annotations;
    let node_ids: FxHashSet<u64> = notes.required_nodes.iter().chain(&notes.corners).copied().collect();
    let element_ids: FxHashSet<u64> = notes.required_elements.iter().copied().collect();
    let rows = nodes.range(team.rank()).zip(&mesh.nodes);
    let mut required: Vec<u64> =
        rows.filter(|(_, node)| node_ids.contains(&node.id)).map(|(row, _)| row).collect();
    required.extend(nodes_of(mesh, |_, label| element_ids.contains(&label.id)));
    for tag in fixed {
        required.extend(tagged_nodes(team, mesh, tag)?);
    }
    Ok(required)
}

/// The nodes of this rank's elements that `pick` takes, by their dimension and label.
fn nodes_of(mesh: &Mesh, pick: impl Fn(usize, &ElementLabel) -> bool) -> Vec<u64> {
    let mut nodes = Vec::new();
    for (dim, elements) in mesh.elements.iter().enumerate() {
        let all = elements.connectivity.chunks_exact(mesh.width(dim)).zip(&elements.labels);
        nodes.extend(all.filter(|(_, label)| pick(dim, label)).flat_map(|(element, _)| element));
    }
    nodes
}

/// The nodes that a name or a number stands for. Gmsh numbers each dimension apart, so a number
/// means the first of these that exists: a physical group of facets, any other physical group, an
/// entity or reference of facets, any other.
fn tagged_nodes(team: &Team, mesh: &Mesh, tag: &str) -> Result<Vec<u64>> {
    let notes = &mesh.annotations;
    let number = tag.parse::<i32>().ok();
    type Meaning<'a> = &'a dyn Fn(usize, &ElementLabel) -> bool;
    let meanings: [Meaning; 5] = [
        &|dim, label| {
            notes.names.iter().any(|n| n.name == tag && n.dim == dim && notes.is_in_group(dim, label, n.tag))
        },
        &|dim, label| dim + 1 == mesh.dim && number.is_some_and(|n| notes.is_in_group(dim, label, n)),
        &|dim, label| number.is_some_and(|n| notes.is_in_group(dim, label, n)),
        &|dim, label| dim + 1 == mesh.dim && number == Some(label.entity),
        &|_, label| number == Some(label.entity),
    ];
    let found =
        meanings.into_iter().map(|pick| nodes_of(mesh, pick)).find(|nodes| team.any(!nodes.is_empty()));
    found.ok_or_else(|| {
        let names: Vec<&String> = notes.names.iter().map(|group| &group.name).collect();
        Error::input(format!("no element has the tag or name {tag:?} to fix; the mesh's names are {names:?}"))
    })
}
