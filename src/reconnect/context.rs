//! What every step of a pass works with, and what a cell costs.

use super::complex::Element;
use crate::solver::Params;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_constraints::supports::Supports;
use radapt_element::small;
use radapt_geometry::Geometry;
use radapt_mesh::Mesh;
use radapt_metric::field::MetricField;
use radapt_objective::Cell;
use radapt_objective::Objective;
use radapt_objective::review::Score;
use radapt_objective::target;
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use std::cell::RefCell;
use std::sync::Arc;

/// In curving, a cell's cost grows with this power of the tolerances by which it misses the model.
const MISS_POWER: i32 = 3;

/// What is reconnected.
pub struct Subject<'a, 'e, const D: usize> {
    /// With its scores up to date.
    pub evaluator: &'a mut Evaluator<'e, D>,
    pub rules: &'a NodeRules,
    pub unknowns: &'a Unknowns<D>,
    pub mesh: &'a mut Mesh,
    pub supports: &'a mut Supports,
    /// Whether each cell of this rank's slice of the mesh must remain.
    pub locked: &'a [bool],
}

/// What a change is for.
#[derive(Debug, Clone, Copy)]
pub struct Policy {
    /// A cell is poor from this many usual costs.
    pub poor: f64,
    /// Whether a new cell takes the straight form that it finds for its target.
    pub keeps_shapes: bool,
}

impl Policy {
    /// A simulation gains nothing from changes around cells that are nearly as good as the rest, but the mean quality does.
    pub const ACCURACY: Self = Self { poor: 1.5, keeps_shapes: false };
    pub const QUALITY: Self = Self { poor: 1.1, ..Self::ACCURACY };
    pub const CURVING: Self = Self { keeps_shapes: true, ..Self::ACCURACY };
}

/// What trials are evaluated with.
pub struct Context<'a, const D: usize> {
    pub team: &'a Team,
    pub metric: &'a RefCell<MetricField<D>>,
    pub objective: Objective,
    pub geometry: Option<Arc<Geometry>>,
    pub curve: Curve<D>,
    pub params: &'a Params,
    pub policy: Policy,
}

impl<const D: usize> Context<'_, D> {
    /// Whether a cell is invalid, overlaps another, or keeps a piece off the model.
    pub fn must_change(&self, cell: &Element) -> bool {
        let modelled = self.geometry.as_ref().map_or(0, |geometry| geometry.modelled());
        let mut pieces = cell.state.terms.boundary.iter();
        cell.cost.is_infinite()
            || cell.is_folded
            || pieces.any(|piece| piece.entity < modelled && piece.is_far())
    }

    /// A cell's share of H, or infinity if it is not valid.
    ///
    /// In curving that would make a straight sliver as good as any cell. So there the distortion from the frame is
    /// multiplied by the frame's own; and since that dwarfs the boundary's penalty, a miss of the model is a factor too.
    pub fn cost(&self, cell: &Cell, score: &Score) -> f64 {
        match &cell.target.frame {
            _ if score.determinant.is_invalid() || score.total.is_nan() => f64::INFINITY,
            Some(frame) if self.policy.keeps_shapes => {
                let columns =
                    small::inverse::<f64, D>(&std::array::from_fn(|b| small::resize(frame.inverse[b])));
                let eta = target::distortion(&columns);
                let shape =
                    score.total + score.goal * (eta.powf(self.objective.exponent()) / frame.weight - 1.0);
                let miss = cell
                    .terms
                    .boundary
                    .iter()
                    .map(|piece| piece.farthest.sqrt() / piece.tolerance)
                    .fold(1.0, f64::max);
                shape * miss.powi(MISS_POWER)
            }
            // A far cell counts in full here, since a change of cells can mend it.
            _ => {
                let share = cell.terms.distortion.share(self.objective.exponent());
                score.total + score.goal * (share.recip() - 1.0)
            }
        }
    }
}
