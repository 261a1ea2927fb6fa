//! The measures of det J by which solvers and Gmsh judge a curved cell.

use crate::assembly::evaluator::Evaluator;
use crate::element::determinant::{self, Determinant};
use rayon::prelude::*;

/// A measure from a cell's least and greatest det J. It may not rise as that range widens.
pub type JacobianMeasure = fn(&Determinant, [f64; 2]) -> f64;

/// The least det J over the greatest in magnitude.
pub fn ratio(_: &Determinant, [least, greatest]: [f64; 2]) -> f64 {
    least / greatest.max(-least).max(f64::MIN_POSITIVE)
}

/// The least det J over that of the straight cell on the same corners. It is negative if either is.
pub fn scaled(det: &Determinant, [least, greatest]: [f64; 2]) -> f64 {
    let size = greatest.max(-least).max(f64::MIN_POSITIVE);
    // A flat straight cell must not make the figure infinite.
    (if det.straight > 0.0 { least } else { -size }) / det.straight.abs().max(f64::EPSILON * size)
}

/// The cells of this rank whose measure is below `bound`, with that measure.
pub fn below<const D: usize>(
    evaluator: &Evaluator<D>,
    measure: JacobianMeasure,
    bound: f64,
) -> Vec<(usize, f64)> {
    let (part, scores) = (&evaluator.part, &evaluator.scores);
    let of_cell = |cell: usize| {
        let det = &scores[cell].determinant;
        let range = || determinant::range(part.element(cell), &part.points, part.cell(cell));
        let found = (measure(det, det.bounds) < bound).then(|| measure(det, range()))?;
        (found < bound).then_some((cell, found))
    };
    (0..scores.len()).into_par_iter().filter_map(of_cell).collect()
}

/// The least measure of any cell. Collective.
pub fn least<const D: usize>(evaluator: &Evaluator<D>, measure: JacobianMeasure) -> f64 {
    let sampled = evaluator.scores.iter().map(|score| measure(&score.determinant, score.determinant.samples));
    let sampled = evaluator.team.min(sampled.fold(f64::INFINITY, f64::min));
    // The margin spares the cells of a straight mesh, which all tie.
    let lower = below(evaluator, measure, sampled - 1e-9 * sampled.abs());
    evaluator.team.min(lower.into_iter().map(|cell| cell.1).fold(sampled, f64::min))
}
