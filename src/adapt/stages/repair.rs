//! The last stage of curving: Newton's method on patches around the cells that curving has distorted.
//!
//! A sum lets one cell lose much so that many lose less, but a solver is held back by the worst. So further rounds
//! take only the cells near the least scaled Jacobian, and weigh them more.

use super::formulation::Formulation;
use super::minimize::minimize;
use super::report::Status;
use super::run::{Run, ToMesh};
use crate::Result;
use crate::quality::jacobians::Jacobian;
use crate::solver::patch::{Patch, grown};
use radapt_assembly::evaluator::Evaluator;
use radapt_mesh::part::Part;
use radapt_objective::AnyTerm;
use radapt_objective::cell::Cell;
use radapt_objective::coefficients::Coefficients;

/// A cell is repaired if det J falls below this share of its straight form's or of its own greatest, or if its
/// distortion from that form exceeds that.
const POOR: f64 = 0.5;
const STRAINED: f64 = 1.3;
/// The further rounds end once the least scaled Jacobian reaches this, or gains less than that factor.
const GOOD: f64 = 0.6;
const GAIN: f64 = 1.04;
const ROUNDS: usize = 3;
/// Each takes the cells within this factor of the least, and raises their weights by that one.
const NEAR: f64 = 1.25;
const EMPHASIS: f64 = 2.5;
/// Their pieces are drawn harder too, or the gain would come from leaving the model and not from the neighbours.
const PULL: f64 = 3.0;
/// The term on the coefficients then acts up to this many times the least.
const FLOOR: f64 = 1.55;
/// The cells within this factor of the greatest weighted distortion are taken as well.
const SPREAD: f64 = 1.6;

/// The first round, on all poor cells, or on those `among` some. The mesh must be valid. Returns why the iterations ended. Collective.
pub fn poor<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    among: Option<Vec<usize>>,
    to_mesh: ToMesh<D>,
) -> Result<Status> {
    let mut poor = poor_cells(&whole.evaluator);
    poor.retain(|cell| among.as_ref().is_none_or(|among| among.binary_search(cell).is_ok()));
    on_patch(run, whole, poor, to_mesh)
}

/// The further rounds, after the first has converged. Collective.
pub fn worst<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    to_mesh: ToMesh<D>,
) -> Result<Status> {
    let (mut status, mut last) = (Status::Converged, 0.0);
    let slivers: Vec<f64> = whole.evaluator.cells.iter().map(|cell| cell.target.weight).collect();
    for _ in 0..ROUNDS {
        let evaluator = &mut whole.evaluator;
        let least = Jacobian::Scaled.least(evaluator);
        if status != Status::Converged || least >= GOOD || (least > 0.0 && least < GAIN * last) {
            break;
        }
        let mut worst = Jacobian::Scaled.below(evaluator, (NEAR * least).clamp(0.0, GOOD));
        worst.extend(most_distorted(evaluator, &slivers));
        worst.sort_unstable();
        worst.dedup();
        for &cell in &worst {
            let Cell { target, pieces, .. } = &mut evaluator.cells[cell];
            target.weight *= EMPHASIS;
            pieces.iter_mut().for_each(|piece| {
                (piece.weight, piece.emphasis) = (PULL * piece.weight, PULL * piece.emphasis)
            });
        }
        for term in &mut evaluator.objective {
            if let AnyTerm::Coefficients(Coefficients { floor, .. }) = term {
                *floor = floor.max(FLOOR * least);
            }
        }
        (status, last) = (on_patch(run, whole, worst, to_mesh)?, least);
    }
    Ok(status)
}

/// The strained cells that are nearly the most distorted, by their first weights.
fn most_distorted<const D: usize>(
    Evaluator { team, cells, scores, .. }: &Evaluator<D>,
    weights: &[f64],
) -> Vec<usize> {
    let strain = |cell: usize| scores[cell].main / cells[cell].target.weight;
    let strained = || (0..cells.len()).filter(|&cell| strain(cell) > STRAINED);
    let most = team.max(strained().map(|cell| strain(cell) * weights[cell]).fold(0.0, f64::max));
    strained().filter(|&cell| SPREAD * strain(cell) * weights[cell] > most).collect()
}

/// Those with a piece that is off the model are among them.
fn poor_cells<const D: usize>(evaluator: &Evaluator<D>) -> Vec<usize> {
    let below = [Jacobian::Scaled, Jacobian::Ratio].map(|measure| measure.below(evaluator, POOR));
    let is_poor = |&number: &usize| {
        let cell = &evaluator.cells[number];
        evaluator.scores[number].main > STRAINED * cell.target.weight
            || cell.pieces.iter().any(|piece| piece.is_far())
    };
    below.into_iter().flatten().chain((0..evaluator.cells.len()).filter(is_poor)).collect()
}

/// Minimizes over these cells and the ring around them.
fn on_patch<const D: usize>(
    run: &mut Run,
    whole: &mut Formulation<D>,
    cells: Vec<usize>,
    to_mesh: ToMesh<D>,
) -> Result<Status> {
    let Formulation { evaluator, rules, unknowns, penalty } = whole;
    if !evaluator.team.any(!cells.is_empty()) {
        return Ok(Status::Converged);
    }
    let patch = Patch::new(evaluator, rules, unknowns, grown(evaluator, unknowns, cells, 1));
    let (unknowns, Patch { evaluator: own, rules, places, .. }) = (patch.unknowns(), patch);
    let mut patch = Formulation { evaluator: own, rules, unknowns, penalty: penalty.clone() };
    let lifted = |_: &Part<D>, moved: &[[f64; D]]| {
        let mut points = evaluator.part.points.clone();
        places.nodes.iter().zip(moved).for_each(|(&node, point)| points[node as usize] = *point);
        to_mesh(&evaluator.part, &points)
    };
    let exponent = run.stage.exponent;
    let status = minimize(run, &mut patch, 1.0, &lifted)?;
    evaluator.objective = patch.evaluator.objective.clone();
    places.merge(patch.evaluator, evaluator);
    if run.stage.exponent > exponent {
        evaluator.rescore();
    }
    Ok(status)
}
