//! The geometry of the cells of a slice, whose nodes may be on other ranks.

use super::interpolate::node_at;
use super::tiles::cell::{Cell, Maps};
use super::tiles::kind::{Form, Kind};
use radapt_element::small::resize;
use radapt_mesh::Mesh;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;

pub struct Cells<const D: usize> {
    maps: Maps<D>,
    pub kinds: Vec<Kind>,
    points: Vec<[f64; D]>,
    /// The ids of each cell's corners, which neither elevation nor orientation changes.
    corners: Vec<u64>,
    /// Where each cell begins in `points`, and in `corners`.
    starts: [Vec<usize>; 2],
}

impl<const D: usize> Cells<D> {
    /// Collective.
    pub fn new(team: &Team, mesh: &Mesh) -> Self {
        let nodes = Slices::of(team, mesh.points.len());
        let corners: Vec<u64> =
            mesh.elements_of(D).flat_map(|(shape, cell)| &cell[..shape.corner_count()]).copied().collect();
        let mut cells = Self {
            maps: Maps::new(mesh.degree),
            kinds: mesh.shapes().iter().map(|&shape| Kind::new(shape, Form::Curved)).collect(),
            points: nodes.fetch(team, &mesh.cells().connectivity, |node| resize::<3, D>(mesh.points[node])),
            corners: nodes.fetch(team, &corners, |node| mesh.nodes[node].id),
            starts: [mesh.degree, 1].map(|degree| mesh.cells().starts(degree)),
        };
        cells.kinds =
            (0..cells.kinds.len()).into_par_iter().map(|cell| cells.cell(cell).simplest_kind()).collect();
        cells
    }

    pub fn degree(&self) -> usize {
        self.maps.degree
    }

    pub fn points(&self, cell: usize) -> &[[f64; D]] {
        &self.points[self.starts[0][cell]..self.starts[0][cell + 1]]
    }

    pub fn corners(&self, cell: usize) -> &[u64] {
        &self.corners[self.starts[1][cell]..self.starts[1][cell + 1]]
    }

    pub fn cell(&self, cell: usize) -> Cell<'_, D> {
        self.maps.cell_of(self.kinds[cell], self.points(cell))
    }

    /// X(ξ), which at a node has no rounding error.
    pub fn position(&self, cell: usize, xi: [f64; 3]) -> [f64; 3] {
        let cell = self.cell(cell);
        let node = node_at(&self.maps.of(cell.shape()).full.basis, xi);
        resize(node.map_or_else(|| cell.position(resize(xi)), |node| cell.point(node)))
    }
}
