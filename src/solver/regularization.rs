//! δ, by which the objective is finite in an invalid cell.

use super::params::Params;
use radapt_assembly::evaluator::Evaluator;

/// A flat cell has no volume to measure δ by, so it takes this share of the geometric mean.
const LEAST_VOLUME: f64 = 1e-9;

/// Sets each cell's δ: near its most negative determinant if it is invalid, and otherwise fading.
/// The next linearization brings the scores up to date. Collective.
pub fn regularize<const D: usize>(evaluator: &mut Evaluator<D>, params: &Params) {
    let [logs, cells] = evaluator.sums(|score| {
        Some(score.determinant.size()).filter(|size| *size > 0.0).map_or([0.0; 2], |size| [size.ln(), 1.0])
    });
    let typical = (logs / cells.max(1.0)).exp();
    for (cell, score) in evaluator.cells.iter_mut().zip(&evaluator.scores) {
        let (delta, det) = (&mut cell.target.regularization, &score.determinant);
        let volume = det.size().max(LEAST_VOLUME * typical);
        let need = if det.is_invalid() { det.regularization(volume) } else { 0.0 };
        *delta = need.max(params.delta_fade * *delta);
    }
}
