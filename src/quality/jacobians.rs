//! The measures of det J by which solvers and Gmsh judge a curved cell.

use crate::assembly::evaluator::Evaluator;
use crate::element::determinant::{self, Determinant};
use crate::objective::cell::Cell;
use rayon::prelude::*;

/// In a cell with a frame, each is taken over the same measure of the frame, which is 1 for a simplex.
#[derive(Debug, Clone, Copy)]
pub enum Jacobian {
    /// The least det J over the greatest in magnitude.
    Ratio,
    /// Gmsh's: the least Bernstein coefficient of det J, over det J at the centre of the straight cell on the same
    /// corners. So it is a lower bound. It is negative if the straight cell is inverted there.
    Scaled,
}

impl Jacobian {
    /// From a least and a greatest value. It does not rise as that range widens.
    fn of(self, cell: &Cell, det: &Determinant, [least, greatest]: [f64; 2]) -> f64 {
        let [low, high] = cell.range();
        let size = greatest.max(-least).max(f64::MIN_POSITIVE);
        match self {
            Self::Ratio => least / size * (high / low),
            // A flat straight cell must not make the figure infinite.
            Self::Scaled => {
                (if det.straight > 0.0 { least } else { -size })
                    / (low * det.straight.abs().max(f64::EPSILON * size))
            }
        }
    }

    /// The cells of this rank whose measure is below `bound`, with that measure.
    pub fn below<const D: usize>(self, evaluator: &Evaluator<D>, bound: f64) -> Vec<(usize, f64)> {
        let Evaluator { part, cells, scores, .. } = evaluator;
        let of_cell = |cell: usize| {
            let (det, element) = (&scores[cell].determinant, part.element(cell));
            let [low, high] = det.bounds;
            let margin =
                if let Self::Scaled = self { low - det.least_coefficient_bound(element.shape) } else { 0.0 };
            let samples = (self.of(&cells[cell], det, [low - margin, high + margin]) < bound)
                .then(|| determinant::samples(element, &part.points, part.cell(cell)))?;
            let range = match self {
                Self::Ratio => determinant::range(element, &samples),
                Self::Scaled => determinant::coefficient_range(element, &samples),
            };
            Some((cell, self.of(&cells[cell], det, range))).filter(|found| found.1 < bound)
        };
        (0..scores.len()).into_par_iter().filter_map(of_cell).collect()
    }

    /// The least measure of any cell. Collective.
    pub fn least<const D: usize>(self, evaluator: &Evaluator<D>) -> f64 {
        let sampled = evaluator
            .cells
            .iter()
            .zip(&evaluator.scores)
            .map(|(cell, score)| self.of(cell, &score.determinant, score.determinant.samples));
        let sampled = evaluator.team.min(sampled.fold(f64::INFINITY, f64::min));
        // The margin spares the cells of a straight mesh, which all tie.
        let lower = self.below(evaluator, sampled - 1e-9 * sampled.abs());
        evaluator.team.min(lower.into_iter().map(|cell| cell.1).fold(sampled, f64::min))
    }
}
