//! The two limits that are kept by raising a weight where they are passed: the boundary's distance from the
//! model, and each cell's Jacobian ratio.

use super::problem::Settings;
use crate::quality::jacobians::Jacobian;
use radapt_assembly::chunk::Score;
use radapt_assembly::evaluator::Evaluator;
use radapt_objective::boundary::BoundaryPenalty;

/// A cell's barrier is strengthened while its least det J is below this share of its greatest. The first is a
/// tenth with a margin; the second only keeps the cell clear of the line search's bound.
const LEAST_RATIO: f64 = 0.11;
const BARE_RATIO: f64 = 0.02;
/// It is strengthened by this factor at a time, and no further than to that many times the cell's distortion.
/// A stiffer one, reached early in a run, freezes the mesh far from its minimum.
const STRENGTHENING: f64 = 3.0;
const MOST_STRENGTH: f64 = 1e4;
/// Cells of other shapes often come with a low ratio, which takes many steps to mend. While one costs this many times its
/// distortion, its barrier is taken to be at work, and is strengthened only once H has settled.
const ACTING: f64 = 1.5;

/// Raises the weights where they are too low, and returns whether any rose. `unit` is the whole mesh's mean
/// distortion. Collective.
pub fn enforce<const D: usize>(
    evaluator: &mut Evaluator<D>,
    penalty: Option<&BoundaryPenalty>,
    settings: &Settings,
    unit: f64,
    settled: bool,
) -> bool {
    let least = if settings.is_smoothed() { LEAST_RATIO } else { BARE_RATIO };
    let mut risen = vec![false; evaluator.cells.len()];
    for cell in Jacobian::Ratio.below(evaluator, least) {
        let Score { main, total, .. } = evaluator.scores[cell];
        let waits = !settled && !evaluator.part.element(cell).shape.is_simplex() && total > ACTING * main;
        let weight = &mut evaluator.cells[cell].target.barrier_weight;
        risen[cell] = *weight < MOST_STRENGTH * main && !waits;
        *weight *= if risen[cell] { STRENGTHENING } else { 1.0 };
    }
    if let Some(penalty) = penalty {
        for (cell, risen) in evaluator.cells.iter_mut().zip(&mut risen) {
            cell.pieces.iter_mut().for_each(|piece| *risen |= penalty.tighten(piece, unit));
        }
    }
    let any = evaluator.team.any(risen.contains(&true));
    if any {
        evaluator.score(None, &|cell| risen[cell]);
    }
    any
}
