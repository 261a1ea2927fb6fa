//! Everything that limits the nodes' motion: the skin, feature lines and points, and the nodes that must stay.
//!
//! A rank owns the pieces in one region of space, and has copies of all that touch them. So it sees everything around
//! its own facets and nodes, in the order of the whole mesh, and can decide for them as one rank alone would. What it
//! finds for a copy may be wrong, until the owner has updated it.

use super::ownership::Ownership;
use super::pieces::{Border, Kind, Origin, Piece, pieces};
use super::regions::Regions;
use super::skin::{Ridge, Skin, connected};
use super::{Mesh, Point};
use nalgebra::Vector3;
use radapt_base::Result;
use radapt_base::rendezvous::{Message, inquire, keep_least};
use radapt_partition::Bounds;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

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
        Bounds::of(self.skin.connectivity.iter().map(|&node| self.skin.point(node))).of_all_ranks(team)
    }

    /// The ranks that may own a facet, or a node of one, within whose reach a point lies.
    pub fn ranks_at(&self, x: Vector3<f64>) -> Vec<usize> {
        self.regions.meeting(Bounds::at(x))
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
