//! The vertices of a mesh, dealt to the ranks along the Morton curve, with the cells around them.
//!
//! Every list is in the order of the whole mesh, so no result depends on the number of ranks but by rounding.
//! Whatever takes a team is collective.

use bytemuck::Pod;
use radapt_base::sorted::with_key;
use radapt_element::lagrange::{combine, corner_weights};
use radapt_element::shape::ByShape;
use radapt_mesh::{HUB, Mesh, Point, Rows, Tensor, buckets_along_curve};
use radapt_partition::spatial::{self, Curve};
use radapt_partition::{Channel, Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// Copies of some rows of an array in slices, whose rows are lists.
pub struct Lists<T> {
    slices: Slices,
    held: FxHashMap<u64, Box<[T]>>,
}

impl<T: Pod + Send + Sync> Lists<T> {
    /// This rank's slice has `len` rows.
    pub fn new(team: &Team, len: usize) -> Self {
        Self { slices: Slices::of(team, len), held: FxHashMap::default() }
    }

    /// Copies those of the rows that are not held yet. `local` gives a row from its position in this rank's slice.
    pub fn fetch(
        &mut self,
        team: &Team,
        rows: impl Iterator<Item = u64>,
        local: impl Fn(usize) -> Vec<T> + Sync,
    ) {
        let mut wanted = vec![Vec::new(); team.size()];
        for row in rows {
            self.held.entry(row).or_insert_with(|| {
                wanted[self.slices.owner(row)].push(row);
                Box::default()
            });
        }
        let first = self.slices.range(team.rank()).start;
        let reply = |rows: &Vec<u64>| -> (Vec<u32>, Vec<T>) {
            let lists: Vec<Vec<T>> = rows.par_iter().map(|row| local((row - first) as usize)).collect();
            (lists.iter().map(|list| list.len() as u32).collect(), lists.concat())
        };
        let (lengths, values) = team.exchange(wanted.clone()).iter().map(reply).unzip();
        let (lengths, mut values) = (team.exchange_flat(lengths), team.exchange_flat(values).into_iter());
        for (row, length) in wanted.into_iter().flatten().zip(lengths) {
            self.held.insert(row, values.by_ref().take(length as usize).collect());
        }
    }

    pub fn get(&self, row: u64) -> &[T] {
        &self.held[&row]
    }
}

/// Which cells meet at which vertices, as far as this rank has asked.
pub struct Incidence<'a> {
    mesh: &'a Mesh,
    starts: Vec<usize>,
    /// The nodes of this rank's slice that are corners, each with each of its cells; ascending.
    pairs: Vec<(usize, u64)>,
    around: Lists<u64>,
    corners: Lists<u64>,
}

impl<'a> Incidence<'a> {
    pub fn new(team: &Team, mesh: &'a Mesh) -> Self {
        let (around, corners) = (Lists::new(team, mesh.points.len()), Lists::new(team, mesh.cells().len()));
        let cells = mesh.elements_of(mesh.dim).zip(corners.slices.range(team.rank()));
        let pairs = cells
            .flat_map(|((shape, nodes), cell)| nodes[..shape.corner_count()].iter().map(move |&n| (n, cell)));
        let mut pairs: Vec<(usize, u64)> = around.slices.put(team, pairs).collect();
        pairs.par_sort_unstable();
        Self { mesh, starts: mesh.cells().starts(mesh.degree), pairs, around, corners }
    }

    fn fetch_around(&mut self, team: &Team, vertices: impl Iterator<Item = u64>) {
        let pairs = &self.pairs;
        self.around.fetch(team, vertices, |node| with_key(pairs, node).iter().map(|pair| pair.1).collect());
    }

    fn fetch_corners(&mut self, team: &Team, cells: impl Iterator<Item = u64>) {
        let (mesh, starts) = (self.mesh, &self.starts);
        self.corners.fetch(team, cells, |cell| {
            mesh.cells().connectivity[starts[cell]..][..mesh.shapes()[cell].corner_count()].to_vec()
        });
    }

    /// The cells around one of this rank's vertices.
    pub fn around(&self, vertex: u64) -> &[u64] {
        self.around.get(vertex)
    }

    /// For each of this rank's vertices, what `merge` makes of the values of the cells around it. Those are in slices.
    pub fn of_cells(
        &self,
        team: &Team,
        vertices: &Vertices,
        values: &[f64],
        merge: impl Fn(&[f64]) -> f64,
    ) -> Vec<f64> {
        let patches = || vertices.rows.iter().map(|&row| self.around(row));
        let found = Slices::of(team, values.len()).fetch(
            team,
            &Vec::from_iter(patches().flatten().copied()),
            |cell| values[cell],
        );
        let mut rest = &found[..];
        patches().map(|patch| merge(rest.split_off(..patch.len()).expect("a value for each cell"))).collect()
    }

    /// Adds to each patch the cells that touch it, but for those that do so only at the hub of a fan.
    pub fn grow(&mut self, team: &Team, patches: &mut [Vec<u64>]) {
        self.fetch_corners(team, patches.iter().flatten().copied());
        let rims: Vec<Vec<u64>> = patches.par_iter().map(|patch| union(&self.corners, patch)).collect();
        self.fetch_around(team, rims.iter().flatten().copied());
        patches.par_iter_mut().zip(rims).for_each(|(patch, rim)| {
            let around = rim.iter().map(|&vertex| self.around.get(vertex)).filter(|cells| cells.len() <= HUB);
            *patch = merged(around.chain([&patch[..]]));
        });
    }
}

/// What some lists hold, ascending.
fn union(lists: &Lists<u64>, rows: &[u64]) -> Vec<u64> {
    merged(rows.iter().map(|&row| lists.get(row)))
}

fn merged<'a>(lists: impl Iterator<Item = &'a [u64]>) -> Vec<u64> {
    let mut all: Vec<u64> = lists.flatten().copied().collect();
    all.sort_unstable();
    all.dedup();
    all.shrink_to_fit();
    all
}

/// This rank's vertices, and then copies of their neighbours on other ranks.
pub struct Vertices {
    /// The position in the whole mesh of each of the rank's own; ascending.
    pub rows: Vec<u64>,
    /// Of the copies too.
    pub points: Vec<Point>,
    /// For each of the rank's own, the others that share a cell with it.
    pub neighbours: Vec<Vec<u32>>,
    /// The cells whose first corner is one of the rank's own: each one's position in the whole mesh, and its corners.
    pub cells: Vec<(u64, Vec<u32>)>,
    channel: Channel,
}

impl Vertices {
    pub fn new(team: &Team, incidence: &mut Incidence) -> Self {
        let (mesh, nodes) = (incidence.mesh, incidence.around.slices.clone());
        let here: Vec<usize> = incidence.pairs.chunk_by(|a, b| a.0 == b.0).map(|pairs| pairs[0].0).collect();
        let curve = Curve::around(team, mesh.points.iter().copied());
        let keys: Vec<u64> = here.iter().map(|&node| curve.key(mesh.points[node])).collect();
        /// The shares of the ranks differ by about one bucket.
        const BUCKETS_A_RANK: u64 = 32;
        let capacity = team.sum(keys.len() as u64).div_ceil(BUCKETS_A_RANK * team.size() as u64);
        let buckets = buckets_along_curve(team, &keys, capacity);
        let (ranks, mut homes) = (spatial::deal(&buckets, team.size()), vec![0; mesh.points.len()]);
        here.iter().zip(keys).for_each(|(&node, key)| homes[node] = ranks[spatial::bucket_of(&buckets, key)]);
        let first = nodes.range(team.rank()).start;
        let rows = team.deliver(here.iter().map(|&node| (homes[node], first + node as u64)));

        incidence.fetch_around(team, rows.iter().copied());
        let cells = union(&incidence.around, &rows);
        incidence.fetch_corners(team, cells.iter().copied());
        let mut others = union(&incidence.corners, &cells);
        others.retain(|row| rows.binary_search(row).is_err());
        let mut copies = vec![Vec::new(); team.size()];
        nodes
            .fetch(team, &others, |node| homes[node])
            .into_iter()
            .zip(others)
            .for_each(|(home, row)| copies[home].push(row));
        let all: Vec<u64> = rows.iter().chain(copies.iter().flatten()).copied().collect();
        let numbers: FxHashMap<u64, u32> = all.iter().copied().zip(0..).collect();

        let neighbours = |row: &u64| {
            let near = union(&incidence.corners, incidence.around(*row));
            near.iter().filter(|&other| other != row).map(|other| numbers[other]).collect()
        };
        let numbered =
            |cell: u64| (cell, incidence.corners.get(cell).iter().map(|row| numbers[row]).collect());
        let is_own = |(_, corners): &(u64, Vec<u32>)| (corners[0] as usize) < rows.len();
        Self {
            points: nodes.fetch(team, &all, |node| mesh.points[node]),
            neighbours: rows.par_iter().map(neighbours).collect(),
            cells: cells.into_iter().map(numbered).filter(is_own).collect(),
            channel: Channel::new(team, copies, |rows| {
                rows.iter().map(|row| numbers[row] as usize).collect()
            }),
            rows,
        }
    }

    /// The values at the rank's own vertices, followed by those at the copies.
    pub fn with_copies<T: Pod>(&self, team: &Team, mut values: Vec<T>) -> Vec<T> {
        values.resize(self.points.len(), T::zeroed());
        let (own, copies) = values.split_at_mut(self.rows.len());
        self.channel.to_copies(team, own, copies);
        values
    }

    /// The interpolant of degree 1 at this rank's nodes of the mesh. A node of no cell takes `otherwise`.
    pub fn at_nodes(&self, team: &Team, mesh: &Mesh, values: Vec<Tensor>, otherwise: Tensor) -> Vec<Tensor> {
        let (nodes, mut all) = (Slices::of(team, mesh.points.len()), vec![otherwise; mesh.points.len()]);
        nodes.put(team, self.rows.iter().copied().zip(values)).for_each(|(node, value)| all[node] = value);
        if mesh.degree == 1 {
            return all;
        }
        let cells = || mesh.elements_of(mesh.dim);
        let corners: Vec<u64> =
            cells().flat_map(|(shape, cell)| &cell[..shape.corner_count()]).copied().collect();
        let corners = nodes.fetch(team, &corners, |node| all[node]);
        let weights = ByShape::all(|shape| corner_weights(shape, mesh.degree));
        let mut found = FxHashMap::default();
        for ((shape, cell), (_, corners)) in cells().zip(Rows::new(mesh.shapes(), 1, &corners)) {
            for (&row, weights) in cell.iter().zip(&weights[shape]).skip(corners.len()) {
                found.entry(row).or_insert_with(|| combine(weights, corners.iter().copied()));
            }
        }
        nodes.put(team, found).for_each(|(node, value)| all[node] = value);
        all
    }
}
