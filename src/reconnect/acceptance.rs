//! Whether a change makes its patch better, and by how much.
//!
//! A change may alter the number of cells, so the plain sum of their costs would favour every collapse. Each cell counts
//! by its excess instead: a power of its cost over a usual cell's, less 1. The power makes the worst cells decide.

use super::complex::Complex;
use super::screen::Candidate;
use super::trial::{Member, Trial};
use radapt_objective::Cell;
use radapt_partition::Team;

const POWER: i32 = 4;
/// Beyond this many usual costs the excess goes on along its tangent, so that one very bad cell leaves the others a say.
const KNEE: f64 = 3.0;
/// An invalid cell counts as this many usual ones, which is more than any valid one does.
const INVALID: f64 = 1e9;
/// From this many usual costs a cell is stubborn, and worth more effort.
const STUBBORN: f64 = 2.0;
/// A change must gain this share of what its worst cell weighs, or of what one weighs that is just stubborn.
const MARGIN: f64 = 0.2;
/// A cell that remains may become worse by this factor, even if it is worse than the whole cavity.
const SLACK: f64 = 1.3;

/// The criterion by which a change is accepted, and by which a cell is worth trying.
#[derive(Clone, Copy)]
pub struct Acceptance {
    /// The geometric mean cost of the mesh's valid cells.
    pub usual: f64,
    poor: f64,
}

impl Acceptance {
    /// For a mesh whose cells on this rank have these costs. Collective.
    pub fn new(team: &Team, costs: &[f64], poor: f64) -> Self {
        let valid = || costs.iter().filter(|cost| cost.is_finite());
        let sums = team.sums(&[valid().map(|cost| cost.ln()).sum(), valid().count() as f64]);
        Self { usual: (sums[0] / sums[1].max(1.0)).exp(), poor }
    }

    pub fn is_poor(&self, cost: f64) -> bool {
        cost > self.poor * self.usual
    }

    pub fn is_stubborn(&self, cost: f64) -> bool {
        cost > STUBBORN * self.usual
    }

    /// A cell's excess, plus 1.
    pub fn weight(&self, cost: f64) -> f64 {
        let ratio = if cost.is_finite() { (cost / self.usual).clamp(0.0, INVALID) } else { INVALID };
        if ratio < KNEE {
            ratio.powi(POWER)
        } else {
            KNEE.powi(POWER) * (1.0 + f64::from(POWER) * (ratio / KNEE - 1.0))
        }
    }

    fn excess(&self, cost: f64) -> f64 {
        self.weight(cost) - 1.0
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
        let worst = trial.cavity.worst_cost(complex);
        let margin = MARGIN * self.weight(worst.min(STUBBORN * self.usual));
        old.sum::<f64>() - trial.members.iter().map(|member| self.excess(member.cost)).sum::<f64>() - margin
    }

    /// Whether the new cells are proved valid, no cell becomes worse than the worst of the cavity, and the model is no farther.
    pub fn is_sound<const D: usize>(&self, complex: &Complex<D>, trial: &Trial<D>) -> bool {
        let old = || trial.old_cells().map(|cell| complex.cell(cell));
        let worst = trial.cavity.worst_cost(complex);
        let farthest =
            |cell: &Cell| cell.terms.boundary.iter().map(|piece| piece.farthest).fold(0.0, f64::max);
        // The iterations that follow can bring a facet back to the model, but cannot remove a fold.
        let distance = match trial.cavity.has_fold(complex) {
            true => f64::INFINITY,
            false => old().map(|cell| farthest(&cell.state)).fold(0.0, f64::max),
        };
        let is_sound = |member: &Member| {
            let was = if member.is_new { 0.0 } else { complex.cell(member.origin).cost };
            (was.is_infinite() || (member.cost.is_finite() && member.cost <= worst.max(was * SLACK)))
                && member
                    .state
                    .terms
                    .boundary
                    .iter()
                    .all(|piece| !piece.is_far() || piece.farthest <= distance)
        };
        trial.members.iter().all(is_sound)
    }
}
