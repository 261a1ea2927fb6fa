//! Continuation: how the objective changes between iterations.
//!
//! First the regularization is driven to zero, if the mesh is tangled. Then each cell's rule is
//! refined where it is too coarse, and each piece's λ raised where the boundary is too far off.

use super::Revision;
use super::cell::{Cell, Grade};
use super::energy::{Energy, Judge};
use crate::metric::field::Target;
use rayon::prelude::*;

/// Untangling ends after this many iterations that leave no fewer invalid cells.
const PATIENCE: usize = 60;
/// The relative error of a cell's quadrature beyond which its rule is refined.
const RULE_ERROR: f64 = 0.02;
/// The iterations between checks of the rules.
const RULE_PERIOD: usize = 6;

#[derive(Default)]
pub struct Schedule<const D: usize> {
    iterations: usize,
    /// While untangling: the fewest invalid cells so far, when, and the nodes then.
    best: Option<(u64, usize, Vec<[f64; D]>)>,
}

impl<const D: usize> Energy<'_, D> {
    /// Readies the objective at the nodes' present positions. Collective.
    pub fn begin(&mut self) {
        let judge = &mut self.judge;
        judge.rescore();
        match judge.invalid() {
            0 => _ = refine_rules(judge),
            invalid => {
                self.schedule.best = Some((invalid, 0, judge.part.points.clone()));
                regularize(judge, true);
                judge.rescore();
            }
        }
        weigh_barriers(judge);
    }

    /// Leaves the nodes where the fewest cells were invalid.
    pub fn end(&mut self) {
        if let Some((_, _, points)) = self.schedule.best.take() {
            self.judge.part.points = points;
        }
    }
}

impl<const D: usize> Schedule<D> {
    pub fn revise(&mut self, judge: &mut Judge<D>, settled: bool) -> Revision {
        self.iterations += 1;
        judge.cells.par_iter_mut().for_each(|cell| {
            cell.damping = if cell.damping < 0.02 { 0.0 } else { cell.damping / 3.0 };
            if std::mem::take(&mut cell.blocked) {
                cell.reach = (cell.reach + 0.1).min(0.7);
            }
        });
        weigh_barriers(judge);
        if self.best.is_some() {
            return self.untangle(judge);
        }
        let refined = (settled || self.iterations.is_multiple_of(RULE_PERIOD)) && refine_rules(judge);
        if tighten_penalty(judge) || refined { Revision::Changed } else { Revision::Kept }
    }

    fn untangle(&mut self, judge: &mut Judge<D>) -> Revision {
        let invalid = judge.invalid();
        let Some((fewest, when, points)) = self.best.as_mut().filter(|_| invalid > 0) else {
            self.best = None;
            judge.cells.iter_mut().for_each(|cell| cell.delta = 0.0);
            return Revision::Changed;
        };
        if invalid < *fewest {
            (*fewest, *when) = (invalid, self.iterations);
            points.copy_from_slice(&judge.part.points);
        }
        let stalled = self.iterations - *when;
        regularize(judge, stalled > 0 && stalled.is_multiple_of(PATIENCE / 4));
        if stalled < PATIENCE { Revision::Changed } else { Revision::GivenUp }
    }
}

/// Sets each cell's δ: near its most negative determinant if it is invalid, and otherwise fading.
/// `loosen` lets valid cells give way again.
fn regularize<const D: usize>(judge: &mut Judge<D>, loosen: bool) {
    let Judge { team, part, cells, .. } = judge;
    // A flat cell has no volume to measure δ by.
    let usual =
        team.sum(cells.iter().map(|cell| cell.now.volume).sum::<f64>()) / team.sum(part.cell_count() as f64);
    cells.par_iter_mut().for_each(|cell| {
        cell.now.volume = cell.now.volume.max(1e-9 * usual);
        let Cell { now, .. } = *cell;
        let need = match now.grade {
            Grade::Invalid => (0.02 * now.volume).hypot(crate::tune("UD", 0.3) * now.least.min(0.0)),
            _ => f64::from(loosen) * crate::tune("UV", 0.05) * now.volume,
        };
        cell.blocked |= now.grade == Grade::Invalid && now.least > 0.5 * cell.reach * now.volume;
        cell.delta = need.max(crate::tune("UF", 0.7) * cell.delta);
    });
}

/// Keeps the barrier as strong beside ηᵏ as it is beside η².
fn weigh_barriers<const D: usize>(judge: &mut Judge<D>) {
    let power = 1.0 - 2.0 / judge.law.exponent;
    judge.cells.par_iter_mut().for_each(|cell| {
        cell.barrier_weight = crate::tune("BW", 1.0) * cell.now.distortion.powf(power).max(1.0)
    });
}

/// Compares each cell's rule with the one two rungs finer. Returns whether the change matters.
fn refine_rules<const D: usize>(judge: &mut Judge<D>) -> bool {
    if judge.part.degree == 1 && matches!(judge.target, Target::Identity) {
        return false;
    }
    let finest = judge.tables.finest();
    let most = (judge.tables.coarsest() + 4).min(finest);
    let finer = judge.measure(judge.law, &|cell| (cell.rung < most).then_some((cell.rung + 2).min(finest)));
    let (usual, bound) = (judge.mean_distortion(), crate::tune("RE", RULE_ERROR) * judge.law.exponent / 2.0);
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
