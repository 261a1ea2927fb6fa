//! Whether a change makes its patch better, and by how much.
//!
//! A change may alter the number of cells, so the plain sum of their costs would favour every collapse. Each cell counts
//! by what it costs beyond a usual one instead, and by the square of that, since the worst cells are the ones to mend.

use super::complex::Complex;
use super::screen::Candidate;
use super::trial::{Member, Trial};
use super::tune;
use crate::objective::cell::Cell;
use radapt_partition::Team;

/// An invalid cell counts as this many usual ones, which is more than any valid one does.
const INVALID: f64 = 1e9;

#[derive(Clone, Copy)]
pub struct Judge {
    /// The geometric mean cost of the mesh's valid cells.
    pub usual: f64,
    power: f64,
    margin: f64,
}

impl Judge {
    /// For a mesh whose cells on this rank have these costs. Collective.
    pub fn new(team: &Team, costs: &[f64]) -> Self {
        let valid = || costs.iter().filter(|cost| cost.is_finite());
        let sums = team.sums(&[valid().map(|cost| cost.ln()).sum(), valid().count() as f64]);
        Self {
            usual: (sums[0] / sums[1].max(1.0)).exp(),
            power: tune("POWER", 4.0),
            margin: tune("MARGIN", 0.1),
        }
    }

    pub fn is_poor(&self, cost: f64) -> bool {
        cost > tune("POOR", 1.1) * self.usual
    }

    pub fn excess(&self, cost: f64) -> f64 {
        let ratio = if cost.is_finite() { (cost / self.usual).max(0.0) } else { INVALID };
        let knee = tune("KNEE", 3.0);
        if ratio < knee {
            ratio.powf(self.power) - 1.0
        } else {
            knee.powf(self.power) * (1.0 + self.power * (ratio.min(INVALID) / knee - 1.0)) - 1.0
        }
    }

    /// The gain that the estimate of a candidate's costs promises.
    pub fn promise<const D: usize>(
        &self,
        complex: &Complex<D>,
        Candidate { cavity, costs, .. }: &Candidate,
    ) -> f64 {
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

    /// Whether the new cells are proved valid, no cell becomes worse than the worst of the cavity, and the model is no farther.
    pub fn is_sound<const D: usize>(&self, complex: &Complex<D>, trial: &Trial<D>) -> bool {
        let old = || trial.old_cells().map(|cell| complex.cell(cell));
        let worst = trial.cavity.cells.iter().map(|&cell| complex.cell(cell).cost).fold(0.0, f64::max);
        let farthest = |cell: &Cell| cell.pieces.iter().map(|piece| piece.farthest).fold(0.0, f64::max);
        let distance = old().map(|cell| farthest(&cell.state)).fold(0.0, f64::max);
        let is_sound = |member: &Member| {
            let was = if member.is_new { 0.0 } else { complex.cell(member.origin).cost };
            (was.is_infinite()
                || (member.cost.is_finite() && member.cost <= worst.max(was * tune("SLACK", 1.0))))
                && member.state.pieces.iter().all(|piece| !piece.is_far() || piece.farthest <= distance)
        };
        trial.members.iter().all(is_sound)
    }
}
