//! Whether a change makes its patch better, and by how much.
//!
//! A change may alter the number of cells, so the plain sum of their costs would favour every collapse. Each cell counts
//! by what it costs beyond a usual one instead, and by the square of that, since the worst cells are the ones to mend.

use super::complex::Complex;
use super::screen::Candidate;
use super::trial::{Member, Trial};
use super::tune;
use crate::objective::cell::Cell;

/// An invalid cell counts as this many usual ones, which is more than any valid one does.
const INVALID: f64 = 1e6;

#[derive(Clone, Copy)]
pub struct Judge {
    /// The mean cost of the mesh's valid cells.
    pub usual: f64,
    power: f64,
    margin: f64,
}

impl Judge {
    pub fn new(usual: f64) -> Self {
        Self { usual, power: tune("POWER", 2.0), margin: tune("MARGIN", 0.1) }
    }

    pub fn excess(&self, cost: f64) -> f64 {
        let ratio = if cost.is_finite() { (cost / self.usual).clamp(0.0, 0.1 * INVALID) } else { INVALID };
        ratio.powf(self.power) - 1.0
    }

    /// The gain that the estimate of a candidate's costs promises.
    pub fn promise<const D: usize>(&self, complex: &Complex<D>, Candidate { cavity, costs, .. }: &Candidate) -> f64 {
        let old = cavity.cells.iter().map(|&cell| self.excess(complex.cell(cell).cost));
        old.sum::<f64>() - costs.iter().map(|&cost| self.excess(cost)).sum::<f64>()
    }

    /// The fall of the sum of the excesses, less a margin that keeps a mesh from being changed for next to nothing.
    pub fn gain<const D: usize>(&self, complex: &Complex<D>, trial: &Trial<D>) -> f64 {
        let old = trial.old_cells().map(|cell| self.excess(complex.cell(cell).cost));
        let worst = trial.cavity.cells.iter().map(|&cell| complex.cell(cell).cost).fold(0.0, f64::max);
        let margin = self.margin * (self.excess(worst) + 1.0);
        old.sum::<f64>() - trial.members.iter().map(|member| self.excess(member.cost)).sum::<f64>() - margin
    }

    /// Whether the new cells are proved valid, no cell is worse than the worst was, and the model is no farther.
    pub fn is_sound<const D: usize>(&self, complex: &Complex<D>, trial: &Trial<D>) -> bool {
        let old = || trial.old_cells().map(|cell| complex.cell(cell));
        let worst = old().map(|cell| cell.cost).fold(0.0, f64::max);
        let farthest = |cell: &Cell| cell.pieces.iter().map(|piece| piece.farthest).fold(0.0, f64::max);
        let distance = old().map(|cell| farthest(&cell.state)).fold(0.0, f64::max);
        let is_sound = |member: &Member| {
            let was_invalid = !member.is_new && complex.cell(member.origin).cost.is_infinite();
            (was_invalid || (member.cost.is_finite() && member.cost <= worst))
                && member.state.pieces.iter().all(|piece| !piece.is_far() || piece.farthest <= distance)
        };
        trial.members.iter().all(is_sound)
    }
}
