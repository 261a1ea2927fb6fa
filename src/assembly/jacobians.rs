//! The measures of det J by which solvers and Gmsh judge a curved cell.

use radapt_assembly::chunk::Score;
use radapt_assembly::evaluator::Evaluator;
use radapt_element::determinant::{self, Determinant};
use radapt_mesh::part::Part;
use radapt_objective::cell::Cell;
use rayon::prelude::*;

/// What threads may share of an evaluator.
type Scored<'a, const D: usize> = (&'a Part<D>, &'a [Cell], &'a [Score]);

/// In a cell with a frame, each is taken over the same measure of the frame, which is 1 for a simplex.
#[derive(Debug, Clone, Copy)]
pub enum Jacobian {
    /// The least det J over the greatest in magnitude.
    Ratio,
    /// Gmsh's: the least Bernstein coefficient of det J, over det J in the middle of the straight cell on the same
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

    /// The measure of one cell, unless its bounds already show that it is not below `bound`.
    fn if_near<const D: usize>(
        self,
        (part, cells, scores): Scored<D>,
        cell: usize,
        bound: f64,
    ) -> Option<f64> {
        let (det, element) = (&scores[cell].determinant, part.element(cell));
        let [low, high] = det.bounds;
        let margin =
            if let Self::Scaled = self { low - det.least_coefficient_bound(element.shape) } else { 0.0 };
        let samples = (self.of(&cells[cell], det, [low - margin, high + margin]) < bound)
            .then(|| determinant::samples(element, &part.points, part.cell(cell)))?;
        let range = match self {
            Self::Ratio => {
                // The least det J that would reach the bound beside the greatest coefficient.
                let enough = bound * high / self.of(&cells[cell], det, [1.0; 2]);
                determinant::range_unless_above(
                    element,
                    &samples,
                    if bound > 0.0 { enough } else { f64::INFINITY },
                )?
            }
            Self::Scaled => determinant::coefficient_range(element, &samples),
        };
        Some(self.of(&cells[cell], det, range))
    }

    /// The cells of this rank whose measure is below `bound`.
    pub fn below<const D: usize>(self, evaluator: &Evaluator<D>, bound: f64) -> Vec<usize> {
        let all = (&evaluator.part, &evaluator.cells[..], &evaluator.scores[..]);
        let is_below = |&cell: &usize| {
            self.sampled(all, cell) < bound || self.if_near(all, cell, bound).is_some_and(|own| own < bound)
        };
        (0..evaluator.cells.len()).into_par_iter().filter(is_below).collect()
    }

    /// From the values on the lattice, so no less than the measure.
    fn sampled<const D: usize>(self, (_, cells, scores): Scored<D>, cell: usize) -> f64 {
        self.of(&cells[cell], &scores[cell].determinant, scores[cell].determinant.samples)
    }

    /// The least measure of any cell. Collective.
    pub fn least<const D: usize>(self, evaluator: &Evaluator<D>) -> f64 {
        let (all, cells) =
            ((&evaluator.part, &evaluator.cells[..], &evaluator.scores[..]), 0..evaluator.cells.len());
        let sampled = evaluator
            .team
            .min(cells.clone().map(|cell| self.sampled(all, cell)).fold(f64::INFINITY, f64::min));
        // The margin spares the cells of a straight mesh, which all tie.
        let lower =
            cells.into_par_iter().filter_map(|cell| self.if_near(all, cell, sampled - 1e-9 * sampled.abs()));
        evaluator.team.min(lower.reduce(|| sampled, f64::min))
    }
}
