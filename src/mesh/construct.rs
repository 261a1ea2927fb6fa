//! Meshes that come from no file: from a caller's arrays, or a box.

use super::{ElementLabel, Mesh, NodeLabel};
use crate::ranks::agree;
use crate::simplex::MAX_DEGREE;
use crate::simplex::lattice::{self, node_count};
use crate::simplex::quadrature::kuhn_simplices;
use crate::{Error, Result};
use radapt_partition::{Slices, Team};

impl Mesh {
    /// A checked mesh of this rank's points and cells, numbered from 1. Collective.
    pub(crate) fn from_arrays(
        team: &Team,
        dim: usize,
        degree: usize,
        points: Vec<[f64; 3]>,
        connectivity: Vec<u64>,
    ) -> Result<Self> {
        agree(team, check_kind(dim, degree))?;
        let width = node_count(dim, degree);
        let same = team.each([dim, degree]).iter().all(|kind| *kind == [dim, degree]);
        if team.any(!same || !connectivity.len().is_multiple_of(width)) {
            return Err(Error::input("every rank must give whole cells of one dimension and degree"));
        }
        let node = |row: u64| NodeLabel { id: row + 1, entity_dim: -1, entity: 0 };
        let cell = |row: u64| ElementLabel { id: row + 1, entity: 1, physical: 0 };
        let mut mesh = Self::empty(dim, degree);
        mesh.nodes = Slices::of(team, points.len()).range(team.rank()).map(node).collect();
        mesh.elements[dim].labels =
            Slices::of(team, connectivity.len() / width).range(team.rank()).map(cell).collect();
        (mesh.points, mesh.elements[dim].connectivity) = (points, connectivity);
        mesh.check(team).map(|()| mesh)
    }

    /// Refuses what no later step could survive. Collective.
    pub(crate) fn check(&self, team: &Team) -> Result<()> {
        let nodes = team.sum(self.points.len() as u64);
        if !team.any(!self.cells().connectivity.is_empty()) {
            return Err(Error::input("the mesh has no cells"));
        }
        let local = || {
            if let Some(node) = self.points.iter().position(|point| !point.iter().all(|x| x.is_finite())) {
                return Err(Error::at(format!("node {}", self.nodes[node].id), "a coordinate is not finite"));
            }
            for (dim, elements) in self.elements.iter().enumerate() {
                for (number, element) in elements.connectivity.chunks_exact(self.width(dim)).enumerate() {
                    let cause = match element.iter().find(|&&node| node >= nodes) {
                        Some(node) => format!("node index {node} is out of range for {nodes} nodes"),
                        None if (1..element.len()).any(|k| element[..k].contains(&element[k])) => {
                            "a node is repeated".into()
                        }
                        None => continue,
                    };
                    let place = elements.labels.get(number).map(|label| format!("element {}", label.id));
                    return Err(Error::at(place.as_deref().unwrap_or("a cell"), cause));
                }
            }
            Ok(())
        };
        agree(team, local())
    }

    /// This rank's slice of [-0.5, 0.5]^dim, with `side` cubes a side, each cut into simplices.
    pub(crate) fn unit_box(team: &Team, dim: usize, degree: usize, side: usize) -> Result<Self> {
        const MOST_NODES_A_RANK: f64 = 1e9;
        check_kind(dim, degree)?;
        let nodes = (side as f64 * degree as f64).powi(dim as i32);
        if side == 0 || nodes > MOST_NODES_A_RANK * team.size() as f64 {
            let limit = format!("it needs at least one, and at most {MOST_NODES_A_RANK:e} nodes a rank");
            return Err(Error::input(format!("a box cannot have {side} cubes a side: {limit}")));
        }
        let line = side * degree + 1;
        let mine =
            |across: usize| Slices::even(across.pow(dim as u32) as u64, team.size()).range(team.rank());
        let point = |node: u64| {
            let along = |k: usize| node as usize / line.pow(k as u32) % line;
            std::array::from_fn(|k| if k < dim { along(k) as f64 / (line - 1) as f64 - 0.5 } else { 0.0 })
        };
        let lattice = lattice::nodes(dim, degree);
        let mut connectivity = Vec::with_capacity(mine(side).count() * (4 * dim - 6) * lattice.len());
        for corners in mine(side).flat_map(|cube| kuhn_simplices(dim, side, cube as usize)) {
            let rows = corners.map(|[i, j, k]| i + line * (j + line * k));
            connectivity.extend(
                lattice
                    .iter()
                    .map(|index| (0..=dim).map(|c| rows[c] as u64 * u64::from(index[c])).sum::<u64>()),
            );
        }
        Self::from_arrays(team, dim, degree, mine(line).map(point).collect(), connectivity)
    }
}

pub(crate) fn check_kind(dim: usize, degree: usize) -> Result<()> {
    if !(2..=3).contains(&dim) {
        Err(Error::input(format!("the dimension is {dim}, not 2 or 3")))
    } else if !(1..=MAX_DEGREE).contains(&degree) {
        Err(Error::input(format!("the degree is {degree}, not 1 to {MAX_DEGREE}")))
    } else {
        Ok(())
    }
}
