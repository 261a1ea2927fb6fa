//! Continuation: how the objective changes between iterations.
//!
//! A tangled mesh is first untangled. Then each cell's rule is refined where it is too coarse, and
//! each piece's λ raised where the boundary is too far off. The exponent starts at 2.
//!
//! While a varying metric drives large motions, a guard widens and strengthens the barrier. Without it
//! the first steps pinch many cells, whose stiffness then stalls both CG and the line search.

use super::cell::{Grade, REACH};
use super::energy::Energy;
use super::judge::Judge;
use super::{Pace, Revision};
use crate::metric::sampling::MetricField;
use rayon::prelude::*;

/// The relative error of a cell's quadrature beyond which its rule is refined.
const RULE_ERROR: f64 = 0.03;
/// The iterations between checks of the rules.
const RULE_PERIOD: usize = 6;
/// The most rungs by which a rule is refined.
const RULE_RUNGS: usize = 4;
/// A mesh with a mean η² below this already suits its metric, and needs no guard.
const SUITED: f64 = 1.2;
/// The barrier's reach and weight under the full guard.
const GUARD_REACH: f64 = 0.7;
const GUARD_WEIGHT: f64 = 50.0;
/// What the guard loses in an iteration, once the large motions are over.
const GUARD_FALL: f64 = 0.34;
/// It falls after this many iterations anyway, since the barrier's frozen mean can feign progress.
const GUARD_ITERATIONS: usize = 100;

/// How far the continuation has come, which a checkpoint keeps.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Stage {
    guard: f64,
    exponent: f64,
}

impl<const D: usize> Energy<'_, D> {
    pub fn stage(&self) -> Stage {
        Stage { guard: self.guard, exponent: self.judge.law.exponent }
    }

    /// Goes on from the stage of an earlier run, unless the mesh must first be untangled. Collective.
    pub fn resume(&mut self, stage: Stage) {
        if self.untangling.is_none() {
            self.guard = stage.guard.clamp(0.0, self.guard);
            self.judge.law.exponent = stage.exponent.clamp(self.exponent.min(2.0), self.exponent.max(2.0));
            self.judge.rescore();
            self.weigh_barriers();
            refine_rules(&mut self.judge);
        }
    }

    /// Puts the nodes at `points`. If that loses a valid mesh, it is returned. Collective.
    pub fn place(&mut self, points: Vec<[f64; D]>) -> Option<Vec<[f64; D]>> {
        let was_valid = self.judge.invalid() == 0;
        let before = std::mem::replace(&mut self.judge.part.points, points);
        self.judge.rescore();
        (was_valid && self.judge.invalid() > 0).then_some(before)
    }

    /// Readies the objective. `refuge` is a valid mesh to go back to if untangling fails. Collective.
    pub fn begin(&mut self, refuge: Option<Vec<[f64; D]>>) {
        match self.judge.invalid() {
            0 => {
                self.raise_guard();
                refine_rules(&mut self.judge);
            }
            invalid => self.begin_untangling(invalid, refuge),
        }
    }

    /// Readies the barrier for the large motions that a varying metric asks of a valid mesh. Collective.
    pub(super) fn raise_guard(&mut self) {
        let may_pinch = self.judge.part.degree > 1 && !matches!(self.judge.target, MetricField::Identity);
        self.guard = f64::from(may_pinch && self.judge.mean_distortion() > SUITED);
        self.weigh_barriers();
    }

    /// Sets each cell's barrier from the guard, and from what the cell has been through.
    fn weigh_barriers(&mut self) {
        let (power, guard) = (1.0 - 2.0 / self.judge.law.exponent, self.guard);
        let (reach, weight) = (REACH + guard * (GUARD_REACH - REACH), GUARD_WEIGHT.powf(guard));
        self.judge.cells.par_iter_mut().for_each(|cell| {
            // The barrier is to be as strong beside ηᵏ as it is beside η².
            let strength = if power > 0.0 { cell.now.distortion.powf(power).max(1.0) } else { 1.0 };
            cell.barrier_weight = (weight + cell.pressure) * strength;
            cell.reach = reach.max(REACH + cell.widening);
        });
    }

    /// Collective.
    pub(super) fn next_objective(&mut self, pace: Pace) -> Revision {
        self.iterations += 1;
        let (settled, guarded) = (pace == Pace::Settled, self.guard > 0.0);
        if pace != Pace::Fast || self.guard < 1.0 || self.iterations > GUARD_ITERATIONS {
            self.guard = (self.guard - GUARD_FALL).max(0.0);
        }
        self.judge.cells.par_iter_mut().for_each(|cell| {
            cell.damping = if cell.damping < 0.02 { 0.0 } else { cell.damping / 3.0 };
            cell.pressure = match cell.now.grade {
                Grade::Invalid => 1.3 * cell.pressure + 0.1,
                _ => 0.7 * cell.pressure,
            };
            if std::mem::take(&mut cell.blocked) {
                (cell.widening, cell.pressure) = ((cell.widening + 0.1).min(0.2), cell.pressure + 1.0);
            }
        });
        self.weigh_barriers();
        if let Some(state) = self.untangling.take() {
            return self.untangle(state);
        }
        // A high power is steep far from its minimum, so it is reached by doubling.
        if settled && !guarded && self.judge.law.exponent != self.exponent {
            self.judge.law.exponent = self.exponent.min(2.0 * self.judge.law.exponent);
            self.judge.rescore();
            refine_rules(&mut self.judge);
            return Revision::Changed;
        }
        let refined =
            (settled || self.iterations.is_multiple_of(RULE_PERIOD)) && refine_rules(&mut self.judge);
        if tighten_penalty(&mut self.judge) || refined || (guarded && self.guard < 1.0) {
            Revision::Changed
        } else {
            Revision::Kept
        }
    }
}

/// Compares each cell's rule with the one two rungs finer. Returns whether the change matters.
fn refine_rules<const D: usize>(judge: &mut Judge<D>) -> bool {
    if judge.part.degree == 1 && matches!(judge.target, MetricField::Identity) {
        return false;
    }
    let finest = judge.tables.finest();
    let most = (judge.tables.coarsest().max(1) + RULE_RUNGS).min(finest - 1);
    let finer = judge.measure(judge.law, &|cell| {
        (cell.rung < most).then_some((cell.rung + 2).min(most.max(cell.rung + 1)))
    });
    let (usual, bound) = (judge.mean_distortion(), RULE_ERROR * judge.law.exponent / 2.0);
    let (mut change, mut worst) = (0.0, 0f64);
    for (cell, [truth, ..]) in judge.cells.iter_mut().zip(finer).filter(|(cell, _)| cell.rung < most) {
        let error = (truth - cell.now.distortion).abs() / truth.max(usual);
        if error > bound {
            cell.rung = (cell.rung + if error > 4.0 * bound { 2 } else { 1 }).min(most);
            cell.hints.clear();
            (change, worst) = (change + error, worst.max(error));
        }
    }
    let team = judge.team;
    (team.sum(change) > 0.05 * bound * team.sum(judge.cells.len() as f64)) | (team.max(worst) > 10.0 * bound)
}

fn tighten_penalty<const D: usize>(judge: &mut Judge<D>) -> bool {
    let unit = judge.mean_distortion();
    let Some(penalty) = &judge.penalty else { return false };
    let pieces = judge.cells.iter_mut().flat_map(|cell| &mut cell.pieces);
    judge.team.any(pieces.map(|piece| penalty.tighten(piece, unit)).filter(|&rose| rose).count() > 0)
}
