//! One rank's part of a mesh: the cells that METIS gave it, with all their nodes.

use super::orient::{Oriented, orient, signed_volumes};
use super::outline::{Border, Origin};
use super::sides::{BOUNDARY, INTERFACE, Side};
use super::{Mesh, buckets_along_curve, centre};
use crate::element::{lattice, small};
use crate::{Error, Result};
use radapt_partition::spatial::{self, Curve};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// METIS sees buckets of nearby cells: about this many, or this many a rank if that is more.
const BUCKETS: u64 = 100_000;
const BUCKETS_A_RANK: u64 = 400;

/// Nodes are numbered within the part, and those on its border are in other parts too.
pub struct Part<const D: usize> {
    pub degree: usize,
    pub points: Vec<[f64; D]>,
    /// Each node's position in the whole mesh.
    pub node_rows: Vec<u64>,
    /// The cells along the Morton curve, turned so that a valid one has a positive Jacobian.
    pub connectivity: Vec<u32>,
    /// Each cell's position in the whole mesh, and its number in the file.
    pub cell_rows: Vec<u64>,
    pub cell_ids: Vec<u64>,
    /// The box of the whole mesh.
    pub curve: Curve<D>,
    /// A place where two cells overlap, though neither is inverted.
    pub fold: Option<Error>,
    /// Which cells of this rank's slice of the mesh, not of the part, are numbered backwards.
    pub backwards: Vec<bool>,
}

impl<const D: usize> Part<D> {
    /// Divides a mesh, and finds the facets of this rank's slice that have a shape to keep. Collective.
    pub fn new(team: &Team, mesh: &Mesh) -> Result<(Self, Vec<Border>)> {
        let (width, labels) = (mesh.width(D), &mesh.cells().labels);
        let (nodes, rows) = (Slices::of(team, mesh.points.len()), Slices::of(team, labels.len()));
        let position = |node: usize| small::resize::<3, D>(mesh.points[node]);
        let points = nodes.fetch(team, &mesh.cells().connectivity, position);
        let curve = Curve::around(team, points.iter().copied());
        let keys: Vec<u64> = points.chunks_exact(width).map(|cell| curve.key(centre(&cell[..=D]))).collect();
        let volumes = signed_volumes(&points, mesh.degree);
        drop(points);

        let most = rows.total().div_ceil(BUCKETS.max(BUCKETS_A_RANK * team.size() as u64));
        let all = buckets_along_curve(team, &keys, most);
        let buckets: Vec<u32> = keys.iter().map(|&key| spatial::bucket_of(&all, key) as u32).collect();
        let Oriented { cells, backwards, sides, fold } = orient(team, mesh, &volumes, &buckets)?;
        let links = sides.iter().enumerate().map(|(side, across)| [buckets[side / (D + 1)], across.bucket]);
        let ranks = radapt_partition::parts(team, &all, links.filter(|[a, b]| a < b).collect());
        let ranks = ranks.map_err(|error| Error::library("METIS", error))?;

        let mut outgoing = vec![Vec::new(); team.size()];
        let rank_of = |cell: usize| ranks[buckets[cell] as usize];
        for (cell, row) in rows.range(team.rank()).enumerate() {
            let nodes = &cells[cell * width..][..width];
            outgoing[rank_of(cell)].extend([keys[cell], row, labels[cell].id].iter().chain(nodes));
        }
        let borders = borders(mesh, &cells, &sides, rows.range(team.rank()).start, rank_of);
        drop((cells, sides));
        let mut part = Self::from_rows(&team.exchange_flat(outgoing), mesh.degree, curve);
        (part.points, part.fold) = (nodes.fetch(team, &part.node_rows, position), fold);
        part.backwards = backwards;
        Ok((part, borders))
    }

    /// Each row is a cell's key, position, id and nodes. Nodes are numbered as the cells meet them.
    fn from_rows(rows: &[u64], degree: usize, curve: Curve<D>) -> Self {
        let mut rows: Vec<&[u64]> = rows.chunks_exact(3 + lattice::node_count(D, degree)).collect();
        rows.par_sort_unstable();
        let (mut numbers, mut node_rows) = (FxHashMap::default(), Vec::new());
        let mut number = |&row: &u64| {
            *numbers.entry(row).or_insert_with(|| {
                node_rows.push(row);
                node_rows.len() as u32 - 1
            })
        };
        let connectivity = rows.iter().flat_map(|row| &row[3..]).map(&mut number).collect();
        let column = |k: usize| rows.iter().map(|row| row[k]).collect();
        Self {
            degree,
            points: Vec::new(),
            node_rows,
            connectivity,
            cell_rows: column(1),
            cell_ids: column(2),
            curve,
            fold: None,
            backwards: Vec::new(),
        }
    }

    /// The mesh that was divided, with its nodes where the parts have them now. Collective.
    pub fn moved(&self, team: &Team, mut mesh: Mesh) -> Mesh {
        let positions = self.node_rows.iter().copied().zip(self.points.iter().copied());
        for (node, point) in Slices::of(team, mesh.points.len()).put(team, positions) {
            mesh.points[node][..D].copy_from_slice(&point);
        }
        mesh
    }

    /// The number of nodes of a cell.
    pub fn width(&self) -> usize {
        lattice::node_count(D, self.degree)
    }

    #[inline(always)]
    pub fn cell(&self, cell: usize) -> &[u32] {
        &self.connectivity[cell * self.width()..][..self.width()]
    }

    pub fn cell_count(&self) -> usize {
        self.cell_rows.len()
    }

    /// The mean of a cell's corners.
    pub fn centre(&self, cell: usize) -> [f64; D] {
        centre(&self.corners(cell))
    }

    pub fn corners(&self, cell: usize) -> Vec<[f64; D]> {
        self.cell(cell)[..=D].iter().map(|&node| self.points[node as usize]).collect()
    }
}

/// The facets of these cells that have a shape to keep. The first cell is at `first_row` in the whole mesh.
fn borders(
    mesh: &Mesh,
    cells: &[u64],
    sides: &[Side],
    first_row: u64,
    rank_of: impl Fn(usize) -> usize,
) -> Vec<Border> {
    let facet_nodes: Vec<Vec<usize>> = lattice::facets(mesh.dim)
        .iter()
        .map(|corners| lattice::part(mesh.dim, mesh.degree, corners))
        .collect();
    let border = |(number, side): (usize, &Side)| {
        let (cell, facet) = (number / facet_nodes.len(), number % facet_nodes.len());
        let origin = Origin {
            cell_row: first_row + cell as u64,
            rank: rank_of(cell) as u32,
            facet: facet as u16,
            interior: (side.kind == INTERFACE).into(),
            tags: side.tags,
        };
        let nodes = &cells[cell * mesh.width(mesh.dim)..];
        Border { origin, nodes: facet_nodes[facet].iter().map(|&k| nodes[k]).collect() }
    };
    sides
        .iter()
        .enumerate()
        .filter(|(_, side)| [BOUNDARY, INTERFACE].contains(&side.kind))
        .map(border)
        .collect()
}
