//! Undoing, by geometry alone, the knots in high-order cells that no descent undoes: invalid cells are
//! straightened, and inverted corners smoothed. Every method is collective.

use super::energy::Energy;
use super::unknowns::NONE;
use crate::element::lagrange::combine;
use crate::element::{lattice, small};
use crate::mesh::centre;
use std::array::from_fn;

/// The most rings of cells to which straightening spreads.
const RINGS: usize = 6;

impl<const D: usize> Energy<'_, D> {
    /// Straightens the invalid cells, and those that this inverts in turn. Before that, corners move
    /// toward the middle of their cells: those of an inverted straight simplex, and after two
    /// `stalls` those of all these cells.
    pub(super) fn unknot(&mut self, stalls: usize) {
        let mut knotted = vec![false; self.judge.cells.len()];
        let indices = self.judge.tables.basis.nodes.clone();
        for _ in 0..RINGS {
            let new = self.judge.invalid_cells().filter(|&cell| !std::mem::replace(&mut knotted[cell], true));
            if !self.judge.team.any(new.count() > 0) {
                break;
            }
            for _ in 0..stalls.max(2) {
                let part = &self.judge.part;
                let moving = self.corners_of(|cell| {
                    knotted[cell] && (stalls > 1 || straight_volume(&part.corners(cell)) <= 0.0)
                });
                self.pull(|cell, a, corners| (a <= D && moving[cell][a]).then(|| centre(corners)));
                self.pull(|cell, a, corners| {
                    let follows = a > D && (0..=D).any(|k| moving[cell][k] && indices[a][k] > 0);
                    follows.then(|| straight(indices[a], corners))
                });
            }
            self.pull(|cell, a, corners| (knotted[cell] && a > D).then(|| straight(indices[a], corners)));
            self.judge.rescore();
        }
        self.judge.cells.iter_mut().for_each(|cell| cell.pressure = 0.0);
    }

    /// For each cell, which of its corners are free and belong to a chosen cell.
    fn corners_of(&self, chosen: impl Fn(usize) -> bool) -> Vec<[bool; 4]> {
        let (part, cells) = (&self.judge.part, 0..self.judge.cells.len());
        let corner = |cell: usize, a: usize| self.free_unknown(*part.cell(cell)[..=D].get(a)? as usize);
        let mut marks = vec![0u8; self.halo().local_count()];
        for cell in cells.clone().filter(|&cell| chosen(cell)) {
            (0..=D).filter_map(|a| corner(cell, a)).for_each(|unknown| marks[unknown] = 1);
        }
        self.halo().agree(self.judge.team, &mut marks, |mark, other| *mark |= other);
        cells.map(|cell| from_fn(|a| corner(cell, a).is_some_and(|unknown| marks[unknown] > 0))).collect()
    }

    /// The unknown of a node that has no constraint.
    fn free_unknown(&self, node: usize) -> Option<usize> {
        let link = self.unknowns.links[node];
        (link.motion == NONE).then_some(link.unknown as usize)
    }

    /// Moves each free node to the mean of the places that its cells propose for it, from their corners.
    fn pull(&mut self, propose: impl Fn(usize, usize, &[[f64; D]]) -> Option<[f64; D]>) {
        let part = &self.judge.part;
        let mut proposals = Vec::new();
        for cell in 0..part.cell_count() {
            let corners = part.corners(cell);
            let of_node =
                |(a, &node): (usize, &u32)| self.free_unknown(node as usize).zip(propose(cell, a, &corners));
            proposals.extend(part.cell(cell).iter().enumerate().filter_map(of_node));
        }
        let places = self.unknowns.means(self.judge.team, proposals.into_iter());
        for node in 0..part.points.len() {
            if let Some(place) = self.free_unknown(node).and_then(|unknown| places[unknown]) {
                self.judge.part.points[node] = place;
            }
        }
    }
}

/// Where a node lies in the straight simplex with these corners.
pub fn straight<const D: usize>(index: lattice::Index, corners: &[[f64; D]]) -> [f64; D] {
    combine(&lattice::evenly(index), corners.iter().copied())
}

/// The Jacobian determinant of the straight simplex with these corners.
pub fn straight_volume<const D: usize>(corners: &[[f64; D]]) -> f64 {
    small::determinant::<f64, D>(&from_fn(|k| small::difference(&corners[k + 1], &corners[0])))
}
