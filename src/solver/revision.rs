//! How the objective is revised between iterations. Until the next revision, it can only fall.
//!
//! The limits are enforced after every iteration. At intervals, and before a run may end, each cell's rule is
//! refined where it is too coarse, and its target brought up to date. Everything here is collective.

use super::formulation::{Formulation, distortion};
use super::limits;
use super::run::Run;
use radapt_assembly::evaluator::Evaluator;
use radapt_assembly::means;
use radapt_objective::smoothness;

/// The iterations between checks of the rules and the targets.
const PERIOD: usize = 6;
/// The relative error of a cell's quadrature beyond which its rule is refined.
const RULE_ERROR: f64 = 0.03;
/// The most levels by which a rule is refined.
const RULE_LEVELS: usize = 4;
/// The smoothness term's weights follow the metric once they are off by this share.
const WEIGHT_ERROR: f64 = 0.3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    None,
    /// Too little to move the minimum much.
    Slight,
    /// Likewise, but a limit was passed, so the run may not end yet.
    Pending,
    /// There is a new minimum to find.
    Material,
}

impl Change {
    pub fn of(any: bool, material: bool) -> Self {
        match (any, material) {
            (_, true) => Self::Material,
            (true, _) => Self::Slight,
            _ => Self::None,
        }
    }
}

/// Readies the objective of a valid mesh.
pub fn begin<const D: usize>(run: &Run, Formulation { evaluator, penalty, .. }: &mut Formulation<D>) {
    if let Some(penalty) = penalty {
        // A piece that starts far off would otherwise drive its cell straight into the barrier.
        let unit = evaluator.mean_main();
        let pieces = evaluator.cells.iter_mut().flat_map(|cell| &mut cell.pieces);
        pieces.for_each(|piece| piece.weight = piece.weight.min(penalty.most_weight(piece, unit)));
        evaluator.rescore();
    }
    keep_barriers_in_proportion(evaluator, 2.0, run.stage.exponent);
    check_cells(run, evaluator);
}

/// After iteration number `count` of a stage. `settled` says that the present objective falls no more.
pub fn revise<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    count: usize,
    settled: bool,
) -> Change {
    // A high power is steep far from its minimum, so it is reached by doubling.
    let (is_last, exponent) = (!run.stage.degree_one, run.stage.exponent);
    let doubles = settled && is_last && exponent < run.settings.exponent;
    if doubles {
        run.stage.exponent = run.settings.exponent.min(2.0 * exponent);
        whole.aim(run.settings, run.stage.exponent);
        keep_barriers_in_proportion(&mut whole.evaluator, exponent, run.stage.exponent);
    }
    let Formulation { evaluator, penalty, .. } = whole;
    let checked =
        if settled || count.is_multiple_of(PERIOD) { check_cells(run, evaluator) } else { Change::None };
    let before = evaluator.value();
    let has_risen =
        limits::enforce(evaluator, penalty.as_ref(), run.settings, evaluator.mean_main(), settled);
    let limited = match has_risen {
        false => Change::None,
        // The start from degree 1 need not settle its boundary, which is about to be curved.
        true if !is_last => Change::Slight,
        true if evaluator.value() < before * (1.0 + run.settings.tolerance) => Change::Pending,
        true => Change::Material,
    };
    checked.max(limited).max(Change::of(doubles, doubles))
}

/// Makes each barrier as strong beside the distortion's power `new` as it was beside `old`.
fn keep_barriers_in_proportion<const D: usize>(evaluator: &mut Evaluator<D>, old: f64, new: f64) {
    if new > old {
        for (cell, score) in evaluator.cells.iter_mut().zip(&evaluator.scores) {
            cell.target.barrier_weight *= score.main.powf(1.0 - old / new);
        }
        evaluator.rescore();
    }
}

fn check_cells<const D: usize>(run: &Run, evaluator: &mut Evaluator<D>) -> Change {
    let (is_identity, is_affine) = (evaluator.metric.borrow().is_identity(), evaluator.part.is_affine());
    if is_identity && is_affine {
        return Change::None;
    }
    let mut change = refine_rules(run, evaluator);
    if is_identity && !run.settings.distortion_only {
        // The barrier can only keep a straight cell valid, not make it so.
        let cells = evaluator.cells.iter_mut().zip(&evaluator.scores);
        let due =
            cells.filter(|(cell, score)| !cell.target.keeps_straight && score.determinant.straight > 0.0);
        let count = due.map(|(cell, _)| cell.target.keeps_straight = true).count();
        change = change.max(Change::of(evaluator.team.any(count > 0), false));
    }
    if change > Change::None {
        evaluator.rescore();
    }
    change
}

/// Compares each cell's rule with the one two levels finer, by which it also finds how the metric varies.
fn refine_rules<const D: usize>(run: &Run, evaluator: &mut Evaluator<D>) -> Change {
    let finest = |cell: usize| {
        let element = evaluator.part.element(cell);
        (element.coarsest().max(1) + RULE_LEVELS).min(element.finest() - 1)
    };
    let most: Vec<usize> = (0..evaluator.cells.len()).map(finest).collect();
    let levels: Vec<_> = evaluator
        .cells
        .iter()
        .zip(&most)
        .map(|(cell, &most)| cell.frame.is_none().then_some((cell.level + 2).min(most)))
        .collect();
    let finer = means::at_levels(evaluator, distortion(run.settings, run.stage.exponent), &levels);
    let (usual, bound) = (evaluator.mean_main(), RULE_ERROR * run.stage.exponent / 2.0);
    let (mut sum, mut worst, mut varied) = (0.0, 0f64, false);
    let is_smoothed = run.settings.is_smoothed() && evaluator.part.degree > 1;
    for (((cell, score), truth), most) in
        evaluator.cells.iter_mut().zip(&evaluator.scores).zip(finer).zip(most)
    {
        if cell.frame.is_some() {
            continue;
        }
        let error = (truth.distortion - score.main).abs() / truth.distortion.max(usual);
        if error > bound && cell.level < most {
            cell.level = (cell.level + if error > 4.0 * bound { 2 } else { 1 }).min(most);
            cell.hints.clear();
            (sum, worst) = (sum + error, worst.max(error));
        }
        if is_smoothed {
            let target = &mut cell.target;
            target.least_bending = target.least_bending.min(truth.bending);
            let weights = smoothness::weights(truth.turn.max(target.least_bending));
            if (weights[0] / target.smoothness[0]).ln().abs() > WEIGHT_ERROR {
                (target.smoothness, varied) = (weights, true);
            }
        }
    }
    let (team, cells) = (evaluator.team, evaluator.team.sum(levels.len() as f64));
    let (sum, worst) = (team.sum(sum), team.max(worst));
    Change::of(team.any(varied) || sum > 0.0, sum > 0.05 * bound * cells || worst > 10.0 * bound)
}
