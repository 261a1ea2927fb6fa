//! One rank's part of a mesh: the cells that METIS gave it, with all their nodes.

use super::outline::Border;
use super::sides::{self, BOUNDARY, INTERFACE};
use super::{Mesh, centre};
use crate::simplex::lagrange::Lagrange;
use crate::simplex::quadrature::{Rule, rung_for};
use crate::simplex::{lattice, small};
use crate::{Error, Result};
use radapt_partition::spatial::{self, Curve};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::array::from_fn;
use std::collections::BTreeMap;

/// METIS sees buckets of nearby cells: about this many, or this many a rank if that is more.
const BUCKETS: u64 = 100_000;
const BUCKETS_A_RANK: u64 = 400;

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

        let mut sorted = keys.clone();
        sorted.par_sort_unstable();
        let all = spatial::buckets(
            team,
            &sorted,
            rows.total().div_ceil(BUCKETS.max(BUCKETS_A_RANK * team.size() as u64)),
        );
        let buckets: Vec<u32> = keys.iter().map(|&key| spatial::bucket_of(&all, key) as u32).collect();

        // A region's total volume gives its orientation however tangled it is. Only if the cells of
        // a region disagree with each other is each one taken by its own.
        let regions = region_volumes(team, mesh, &volumes);
        let mut cells = turned(mesh, |cell| regions[&labels[cell].entity] < 0.0);
        let (mut sides, mut fold) = sides::find(team, mesh, &cells, &buckets)?;
        if fold.is_some() {
            cells = turned(mesh, |cell| volumes[cell] < 0.0);
            (sides, fold) = sides::find(team, mesh, &cells, &buckets)?;
        }
        // Some meshers hide an inverted sliver by renumbering it. Mending that would invert it in the
        // file's numbering, so it stays. With mixed signs there is no telling which cells are inverted.
        let has = |negative: bool| team.any(volumes.iter().any(|&volume| (volume < 0.0) == negative));
        if let Some(fold) = fold.clone().filter(|_| has(true) && has(false)) {
            return Err(fold);
        }
        let links = sides.iter().enumerate().map(|(side, across)| [buckets[side / (D + 1)], across.bucket]);
        let ranks = radapt_partition::parts(team, &all, links.filter(|[a, b]| a < b).collect());
        let ranks = ranks.map_err(|error| Error::library("METIS", error))?;

        let facet_nodes: Vec<Vec<usize>> =
            lattice::facets(D).iter().map(|f| lattice::part(D, mesh.degree, f)).collect();
        let mut borders = Vec::new();
        let mut outgoing = vec![Vec::new(); team.size()];
        for (cell, row) in rows.range(team.rank()).enumerate() {
            let (nodes, rank) = (&cells[cell * width..][..width], ranks[buckets[cell] as usize]);
            outgoing[rank].extend([keys[cell], row, labels[cell].id].iter().chain(nodes));
            for (facet, side) in sides[cell * (D + 1)..][..=D].iter().enumerate() {
                if [BOUNDARY, INTERFACE].contains(&side.kind) {
                    let nodes = facet_nodes[facet].iter().map(|&k| nodes[k]).collect();
                    borders.push(Border::new(row, rank, facet, side.kind == INTERFACE, side.tags, nodes));
                }
            }
        }
        drop((cells, sides));
        let mut part = Self::from_rows(&team.exchange_flat(outgoing), mesh.degree, curve);
        (part.points, part.fold) = (nodes.fetch(team, &part.node_rows, position), fold);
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

/// The mean Jacobian determinant of each cell, whose nodes' positions follow each other in `points`.
fn signed_volumes<const D: usize>(points: &[[f64; D]], degree: usize) -> Vec<f64> {
    let (basis, rule) = (Lagrange::new(D, degree), Rule::rung(D, rung_for(D, (D * (degree - 1)).min(8))));
    let gradients = |&xi: &[f64; 3]| basis.with_gradients(xi).map(|(_, gradient)| gradient).collect();
    let table: Vec<Vec<[f64; 3]>> = rule.points.iter().map(gradients).collect();
    let volume = |cell: &[[f64; D]]| {
        let at = |(gradients, weight): (&Vec<[f64; 3]>, &f64)| {
            let entry = |i: usize, a: usize| {
                cell.iter().zip(gradients).map(|(x, g)| (x[i] - cell[0][i]) * g[a]).sum()
            };
            weight * small::determinant::<f64, D>(&from_fn(|i| from_fn(|a| entry(i, a))))
        };
        table.iter().zip(&rule.weights).map(at).sum()
    };
    points.par_chunks_exact(basis.nodes.len()).map(volume).collect()
}

fn region_volumes(team: &Team, mesh: &Mesh, volumes: &[f64]) -> BTreeMap<i32, f64> {
    let total = |terms: &mut dyn Iterator<Item = (i32, f64)>| {
        let mut sums = BTreeMap::new();
        terms.for_each(|(region, volume)| *sums.entry(region).or_insert(0.0) += volume);
        sums
    };
    let mine = total(&mut mesh.cells().labels.iter().map(|label| label.entity).zip(volumes.iter().copied()));
    let all =
        team.gather_everywhere(mine.into_iter().map(|(region, volume)| [region.into(), volume]).collect());
    total(&mut all.into_iter().map(|[region, volume]| (region as i32, volume)))
}

/// The cells' connectivity, with the first two corners exchanged in those that `turn` picks.
fn turned(mesh: &Mesh, turn: impl Fn(usize) -> bool) -> Vec<u64> {
    let mirror = lattice::part(mesh.dim, mesh.degree, &[1, 0, 2, 3][..=mesh.dim]);
    let mut cells = mesh.cells().connectivity.clone();
    for (number, (new, old)) in cells.chunks_exact_mut(mirror.len()).zip(mesh.connectivity()).enumerate() {
        if turn(number) {
            new.iter_mut().zip(&mirror).for_each(|(node, &k)| *node = old[k]);
        }
    }
    cells
}
