//! What every step of a pass works with, and what a cell costs.

use radapt_assembly::chunk::Score;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::unknowns::{NodeRules, Unknowns};
use radapt_constraints::supports::Supports;
use radapt_element::small;
use radapt_geometry::Geometry;
use radapt_mesh::Mesh;
use radapt_metric::field::MetricField;
use radapt_objective::Objective;
use radapt_objective::cell::Cell;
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

/// What the run's objective serves.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// A simulation's accuracy.
    Accuracy,
    /// The elements' quality alone.
    Quality,
    /// A boundary on the model, with each cell's own straight form for its target.
    Curving,
}

/// What trials are evaluated with.
pub struct Context<'a, const D: usize> {
    pub team: &'a Team,
    pub metric: &'a RefCell<MetricField<D>>,
    pub objective: Objective<D>,
    pub geometry: Option<Arc<Geometry>>,
    pub curve: Curve<D>,
    /// The power of the distortion in the objective.
    pub exponent: f64,
    pub aim: Aim,
}

impl<const D: usize> Context<'_, D> {
    /// A cell's share of H, or infinity if it is not valid.
    ///
    /// In curving that would make a straight sliver as good as any cell. So there the distortion from the frame is
    /// multiplied by the frame's own; and since that dwarfs the boundary's penalty, a miss of the model is a factor too.
    pub fn cost(&self, cell: &Cell, score: &Score) -> f64 {
        match &cell.frame {
            _ if score.determinant.is_invalid() || score.total.is_nan() => f64::INFINITY,
            Some(frame) if self.aim == Aim::Curving => {
                let columns =
                    small::inverse::<f64, D>(&std::array::from_fn(|b| small::resize(frame.inverse[b])));
                let volume = small::determinant(&columns).abs().powf(2.0 / D as f64);
                let eta = small::inner(&columns, &columns) / (D as f64 * volume);
                let shape = score.total + score.main * (eta.powf(self.exponent) / cell.target.weight - 1.0);
                let miss = cell
                    .pieces
                    .iter()
                    .map(|piece| piece.farthest.sqrt() / piece.tolerance)
                    .fold(1.0, f64::max);
                shape * miss.powi(MISS_POWER)
            }
            _ => score.total,
        }
    }
}
