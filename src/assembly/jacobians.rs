//! Finding the cells' Jacobian ratios and scaled Jacobians, with no more work than a question needs.

use super::evaluator::Evaluator;
use radapt_element::determinant::{self, Determinant};
use radapt_mesh::part::Part;
use radapt_objective::review::Jacobian;
use radapt_objective::target::Target;
use rayon::prelude::*;

/// One cell, where its nodes are now.
#[derive(Clone, Copy)]
pub struct Scored<'a, const D: usize> {
    pub part: &'a Part<D>,
    pub cell: usize,
    pub target: &'a Target,
    pub det: &'a Determinant,
}

impl<const D: usize> Scored<'_, D> {
    /// The measure, unless the bounds already show that it is not below `bound`.
    fn if_near(self, measure: Jacobian, bound: f64) -> Option<f64> {
        let (element, [low, high]) = (self.part.element(self.cell), self.det.bounds);
        let widest = match measure {
            Jacobian::Ratio | Jacobian::Dip => [low, high],
            Jacobian::Scaled => self.det.own_bounds,
        };
        let samples = (measure.of(self.target, self.det, widest) < bound)
            .then(|| determinant::samples(element, &self.part.points, self.part.cell(self.cell)))?;
        let range = match measure {
            Jacobian::Ratio | Jacobian::Dip => {
                // The least det J that would reach the bound beside the greatest coefficient.
                let enough = if bound > 0.0 {
                    bound * high / measure.of(self.target, self.det, [high; 2])
                } else {
                    f64::INFINITY
                };
                determinant::range_unless_above(element, &samples, enough)?
            }
            Jacobian::Scaled => determinant::coefficient_range(element, &samples),
        };
        Some(measure.of(self.target, self.det, range))
    }

    pub fn is_below(self, measure: Jacobian, bound: f64) -> bool {
        measure.sampled(self.target, self.det) < bound
            || self.if_near(measure, bound).is_some_and(|own| own < bound)
    }
}

impl<const D: usize> Evaluator<'_, D> {
    fn scored(&self) -> impl ParallelIterator<Item = Scored<'_, D>> {
        let (part, all) = (&self.part, self.cells.par_iter().zip(&self.scores).enumerate());
        all.map(move |(cell, (own, score))| Scored {
            part,
            cell,
            target: &own.target,
            det: &score.determinant,
        })
    }

    /// The cells of this rank whose measure is below `bound`.
    pub fn below(&self, measure: Jacobian, bound: f64) -> Vec<usize> {
        self.scored().filter(|own| own.is_below(measure, bound)).map(|own| own.cell).collect()
    }

    /// The least measure of any cell. Collective.
    pub fn least(&self, measure: Jacobian) -> f64 {
        let sampled = self.team.min(
            self.scored().map(|own| measure.sampled(own.target, own.det)).reduce(|| f64::INFINITY, f64::min),
        );
        // The margin spares the cells of a straight mesh, which all tie.
        let lower = self.scored().filter_map(|own| own.if_near(measure, sampled - 1e-9 * sampled.abs()));
        self.team.min(lower.reduce(|| sampled, f64::min))
    }
}
