//! Untangling: the regularization δ of each cell is driven to zero.
//!
//! Knots are undone at the start and after a stall. Sliding nodes can overtake each other while cells
//! may invert, so a boundary without a model is held until the first stall.

use super::Revision;
use super::cell::{Cell, Grade};
use super::energy::Energy;
use rayon::prelude::*;

/// A stall is this many iterations in which the invalid cells get no fewer.
const STALL: usize = 12;
/// Untangling ends after this many stalls in a row, or sooner if there is a valid mesh to go back to.
const STALLS: usize = 5;
const STALLS_WITH_REFUGE: usize = 2;
/// The iterations that a valid mesh may take to gain some margin.
const SETTLING: usize = 5;
/// The least δ of an invalid cell, over its volume.
const LEAST_DELTA: f64 = 0.1;

/// The state of untangling.
pub struct Untangling<const D: usize> {
    /// The fewest invalid cells so far, and the nodes then.
    invalid: u64,
    points: Vec<[f64; D]>,
    /// The mesh as it was given, if only putting its boundary on the model made it invalid.
    refuge: Option<Vec<[f64; D]>>,
    /// The iterations since the last progress.
    age: usize,
    /// Whether the nodes with a constraint are to stay where they are.
    pub holds_boundary: bool,
}

impl<const D: usize> Energy<'_, D> {
    /// Collective.
    pub(super) fn begin_untangling(&mut self, invalid: u64, refuge: Option<Vec<[f64; D]>>) {
        let points = self.judge.part.points.clone();
        self.unknot(0);
        self.regularize(true);
        let holds_boundary = self.judge.penalty.is_none();
        self.untangling = Some(Untangling { invalid, points, refuge, age: 0, holds_boundary });
    }

    /// The revision after an iteration of untangling. Collective.
    pub(super) fn untangle(&mut self, mut state: Untangling<D>) -> Revision {
        let (invalid, judge) = (self.judge.invalid(), &mut self.judge);
        state.age += 1;
        if invalid < state.invalid {
            state = Untangling { invalid, points: judge.part.points.clone(), age: 0, ..state };
        }
        // Without δ, a cell that has only just turned valid would cost more than all the others.
        let pinched = judge.team.any(judge.cells.iter().any(|cell| cell.now.grade < Grade::Ample));
        if invalid == 0 && (!pinched || state.age >= SETTLING) {
            judge.cells.iter_mut().for_each(|cell| cell.delta = 0.0);
            self.raise_guard();
            return Revision::Changed;
        }
        let stalls = state.age / STALL;
        let patience = if state.refuge.is_some() || state.invalid == 0 { STALLS_WITH_REFUGE } else { STALLS };
        let stalled = stalls > 0 && state.age.is_multiple_of(STALL);
        if stalled {
            (state.holds_boundary, state.age) = (false, state.age + 1);
            self.unknot(stalls);
        }
        self.regularize(stalled);
        self.untangling = Some(state);
        if stalls < patience { Revision::Changed } else { Revision::GivenUp }
    }

    /// Ends untangling at the mesh with the fewest invalid cells. If it has any, returns the refuge. Collective.
    pub fn end_untangling(&mut self) -> Option<Vec<[f64; D]>> {
        let state = self.untangling.take()?;
        if self.judge.invalid() > 0 {
            self.judge.part.points = state.points;
        }
        for cell in &mut self.judge.cells {
            (cell.delta, cell.pressure, cell.damping) = (0.0, 0.0, 0.0);
        }
        self.judge.rescore();
        state.refuge.filter(|_| self.judge.invalid() > 0)
    }

    /// Sets each cell's δ: near its most negative determinant if it is invalid, and otherwise fading.
    /// `loosen` lets valid cells give way again.
    fn regularize(&mut self, loosen: bool) {
        // A flat cell has no volume to measure δ by.
        let [volume, cells] = self.judge.sums(|cell| [cell.now.volume, 1.0]);
        let usual = volume / cells;
        self.judge.cells.par_iter_mut().for_each(|cell| {
            cell.now.volume = cell.now.volume.max(1e-9 * usual);
            let Cell { now, .. } = *cell;
            let need = match now.grade {
                Grade::Invalid => (LEAST_DELTA * now.volume).hypot(0.3 * now.least.min(0.0)),
                _ => f64::from(loosen) * 0.05 * now.volume,
            };
            cell.blocked |= now.grade == Grade::Invalid && now.least > 0.5 * cell.reach * now.volume;
            cell.delta = need.max(if loosen { 0.0 } else { 0.7 * cell.delta });
        });
    }
}
