//! Untangling: the regularization δ of each cell is driven to zero.
//!
//! High-order cells can be knotted in ways that no descent undoes, so invalid cells are straightened
//! at the start and after a stall, and inverted corners are smoothed. Sliding nodes can overtake each
//! other while cells may invert, so a boundary without a model is held until the first stall.

use super::Revision;
use super::cell::{Cell, Grade};
use super::energy::Energy;
use super::unknowns::NONE;
use crate::simplex::lagrange::combine;
use crate::simplex::{lattice, small};
use rayon::prelude::*;
use std::array::from_fn;

/// A stall is this many iterations in which the invalid cells neither get fewer nor move on, as
/// they do through a boundary layer.
const STALL: usize = 12;
/// Untangling ends after this many stalls in a row.
const STALLS: usize = 5;
/// The iterations that a valid mesh may take to gain some margin.
const SETTLING: usize = 5;
/// The least δ of an invalid cell, over its volume.
const LEAST_DELTA: f64 = 0.1;
/// The most rings of cells to which straightening spreads.
const RINGS: usize = 6;
/// A cell is deeply inverted when det J falls below minus this many times that of the straight cell.
const DEEP: f64 = 10.0;

/// The state of untangling.
pub struct Untangling<const D: usize> {
    /// The fewest invalid cells so far, and the nodes then.
    invalid: u64,
    pub points: Vec<[f64; D]>,
    /// The iterations since the last progress.
    age: usize,
    /// Which cells have been invalid.
    visited: Vec<bool>,
    /// Whether the nodes with a constraint are to stay where they are.
    pub holds_boundary: bool,
    /// Whether a curved wall reaches through many thin cells. They must all bend together, which takes
    /// a soft objective, without the barrier, and accurate linear solves.
    pub layered: bool,
}

impl<const D: usize> Energy<'_, D> {
    /// Collective.
    pub(super) fn begin_untangling(&mut self, invalid: u64) {
        let (points, visited) = (self.judge.part.points.clone(), vec![false; self.judge.cells.len()]);
        self.unknot(0);
        let (part, cells) = (&self.judge.part, &self.judge.cells);
        let is_deep = |cell: usize| {
            let volume = straight_volume(&part.corners(cell));
            volume > 0.0 && cells[cell].now.least < -DEEP * volume
        };
        let layered = self.judge.team.any(self.judge.invalid_cells().any(is_deep));
        let holds_boundary = layered || self.judge.penalty.is_none();
        self.regularize(true, layered);
        self.untangling = Some(Untangling { invalid, points, age: 0, visited, holds_boundary, layered });
    }

    /// The revision after an iteration of untangling. Collective.
    pub(super) fn untangle(&mut self, mut state: Untangling<D>) -> Revision {
        let (invalid, judge) = (self.judge.invalid(), &mut self.judge);
        let new =
            judge.invalid_cells().filter(|&cell| !std::mem::replace(&mut state.visited[cell], true)).count();
        state.age += usize::from(!judge.team.any(new > 0));
        if invalid < state.invalid {
            state = Untangling { invalid, points: judge.part.points.clone(), age: 0, ..state };
        }
        // Without δ, a cell that has only just turned valid would cost more than all the others.
        let pinched = judge.team.any(judge.cells.iter().any(|cell| cell.now.grade < Grade::Ample));
        if invalid == 0 && (!pinched || state.age >= SETTLING) {
            judge.cells.iter_mut().for_each(|cell| cell.delta = 0.0);
            return Revision::Changed;
        }
        let stalls = state.age / STALL;
        let stalled = stalls > 0 && state.age.is_multiple_of(STALL);
        if stalled && (!state.layered || stalls > STALLS / 2) {
            (state.holds_boundary, state.layered, state.age) = (false, false, state.age + 1);
            self.unknot(stalls);
        }
        self.regularize(stalled && !state.layered, state.layered);
        self.untangling = Some(state);
        if stalls < STALLS { Revision::Changed } else { Revision::GivenUp }
    }

    /// Sets each cell's δ: near its most negative determinant if it is invalid, and otherwise fading.
    /// `loosen` lets valid cells give way again.
    fn regularize(&mut self, loosen: bool, layered: bool) {
        let (team, cells) = (self.judge.team, &mut self.judge.cells);
        // A flat cell has no volume to measure δ by.
        let usual =
            team.sum(cells.iter().map(|cell| cell.now.volume).sum::<f64>()) / team.sum(cells.len() as f64);
        cells.par_iter_mut().for_each(|cell| {
            cell.now.volume = cell.now.volume.max(1e-9 * usual);
            let Cell { now, .. } = *cell;
            let need = match now.grade {
                Grade::Invalid => {
                    (LEAST_DELTA * now.volume).hypot(if layered { 1.0 } else { 0.3 } * now.least.min(0.0))
                }
                _ => f64::from(loosen) * 0.05 * now.volume,
            };
            cell.barrier_weight *= f64::from(!layered);
            cell.blocked |= now.grade == Grade::Invalid && now.least > 0.5 * cell.reach * now.volume;
            cell.delta = need.max(if loosen { 0.0 } else { 0.7 * cell.delta });
        });
    }

    /// Straightens the invalid cells, and those that this inverts in turn. Before that, corners move
    /// toward the middle of their cells: those of an inverted straight simplex, and after two
    /// `stalls` those of all these cells.
    fn unknot(&mut self, stalls: usize) {
        let mut knotted = vec![false; self.judge.cells.len()];
        let indices = self.judge.tables.basis.nodes.clone();
        for _ in 0..RINGS {
            let new = self
                .judge
                .invalid_cells()
                .filter(|&cell| !std::mem::replace(&mut knotted[cell], true))
                .count();
            if !self.judge.team.any(new > 0) {
                break;
            }
            for _ in 0..stalls.max(2) {
                let inverted = |corners: &[[f64; D]]| straight_volume(corners) <= 0.0;
                let moving = self.pull(|cell, a, corners| {
                    (knotted[cell] && a <= D && (stalls > 1 || inverted(corners))).then(|| corners[a])
                });
                let touches = |cell: usize, a: usize| {
                    moving.get(self.unknowns.links[self.judge.part.cell(cell)[a] as usize].unknown as usize)
                };
                let touched: Vec<[bool; 4]> = (0..knotted.len())
                    .map(|cell| from_fn(|a| a <= D && touches(cell, a) == Some(&true)))
                    .collect();
                self.pull(|cell, a, corners| {
                    (a <= D && touched[cell][a]).then(|| crate::mesh::centre(corners))
                });
                self.pull(|cell, a, corners| {
                    let follows = a > D && (0..=D).any(|k| touched[cell][k] && indices[a][k] > 0);
                    follows.then(|| straight(indices[a], corners))
                });
            }
            self.pull(|cell, a, corners| (knotted[cell] && a > D).then(|| straight(indices[a], corners)));
            self.judge.rescore();
        }
        self.judge.cells.iter_mut().for_each(|cell| cell.pressure = 0.0);
    }

    /// Moves each free node to the mean of the places that its cells propose for it, from their
    /// corners. Returns which unknowns had a proposal.
    fn pull(&mut self, propose: impl Fn(usize, usize, &[[f64; D]]) -> Option<[f64; D]>) -> Vec<bool> {
        let (team, part, unknowns) = (self.judge.team, &mut self.judge.part, &self.unknowns);
        let free = |node: usize| {
            Some(unknowns.links[node]).filter(|link| link.motion == NONE).map(|link| link.unknown as usize)
        };
        let mut sums = vec![[0.0; 4]; unknowns.halo.local_count()];
        for cell in 0..part.cell_count() {
            let corners = part.corners(cell);
            for (a, &node) in part.cell(cell).iter().enumerate() {
                if let Some((unknown, place)) = free(node as usize).zip(propose(cell, a, &corners)) {
                    (0..=D).for_each(|k| sums[unknown][k] += place.get(k).unwrap_or(&1.0));
                }
            }
        }
        unknowns.halo.reduce(team, &mut sums, |sum, more| *sum = from_fn(|k| sum[k] + more[k]));
        unknowns.halo.update(team, &mut sums);
        for (node, point) in part.points.iter_mut().enumerate() {
            if let Some(sum) = free(node).map(|unknown| sums[unknown]).filter(|sum| sum[D] > 0.0) {
                *point = from_fn(|k| sum[k] / sum[D]);
            }
        }
        sums.iter().map(|sum| sum[D] > 0.0).collect()
    }
}

/// Where a node lies in the straight simplex with these corners.
fn straight<const D: usize>(index: lattice::Index, corners: &[[f64; D]]) -> [f64; D] {
    combine(&lattice::evenly(index), corners.iter().copied())
}

/// The Jacobian determinant of the straight simplex with these corners.
fn straight_volume<const D: usize>(corners: &[[f64; D]]) -> f64 {
    small::determinant::<f64, D>(&from_fn(|k| small::difference(&corners[k + 1], &corners[0])))
}
