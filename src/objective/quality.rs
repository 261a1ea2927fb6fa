//! The paper's measure of a mesh: each cell's quality 1/mean(η), by a rule finer than the solver's.

use super::cell::Grade;
use super::distortion::Law;
use super::energy::Energy;
use super::judge::Judge;
use crate::metric::sampling::MetricField;
use crate::ranks::agree;
use crate::{Error, Result};

/// What is known of one cell.
#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    /// Zero if the cell is not proved valid.
    pub quality: f64,
    /// The mean of η², or infinity.
    pub squared_distortion: f64,
    /// The mean of det J · √(det M).
    pub metric_volume: f64,
}

impl<const D: usize> Judge<'_, D> {
    /// This rank's cells that are not proved valid.
    pub fn invalid_cells(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|&cell| self.cells[cell].now.grade == Grade::Invalid)
    }

    /// A verdict on each cell, with a new proof of its validity. Collective.
    pub fn verdicts(&mut self) -> Result<Vec<Verdict>> {
        self.rescore();
        let constant = matches!(self.target, MetricField::Identity);
        let rung = match (constant, self.part.degree) {
            (true, 1) => 0,
            (true, _) => self.tables.coarsest() + 2,
            (false, _) => (self.tables.coarsest() + 3).max(5),
        };
        let finest = self.tables.finest();
        let means =
            self.measure(Law::SHAPE, &|cell| Some(rung.max(cell.rung + usize::from(rung > 0)).min(finest)));
        let refusal = |cell: usize| {
            let (id, centre) = (self.part.cell_ids[cell], self.part.centre(cell));
            Error::input(format!("the metric is not positive definite in element {id}, near {centre:.4?}"))
        };
        agree(self.team, means.iter().position(|mean| mean[0].is_nan()).map(refusal).map_or(Ok(()), Err))?;
        let verdict =
            |(cell, [eta, square, metric_volume]): (&super::cell::Cell, [f64; 3])| match cell.now.grade {
                Grade::Invalid => Verdict { quality: 0.0, squared_distortion: f64::INFINITY, metric_volume },
                _ => Verdict { quality: 1.0 / eta, squared_distortion: square, metric_volume },
            };
        Ok(self.cells.iter().zip(means).map(verdict).collect())
    }
}

impl<const D: usize> Energy<'_, D> {
    /// Why a cell may have stayed invalid.
    pub fn likely_cause(&self, cell: usize) -> &'static str {
        let (nodes, pieces) = (self.judge.part.cell(cell), &self.judge.cells[cell].pieces);
        let held = |node: &u32| self.unknowns.motion(self.unknowns.links[*node as usize]).is_some();
        if self.unknowns.of(nodes).next().is_none() {
            "none of its nodes may move"
        } else if pieces.iter().filter(|piece| piece.is_facet(D)).count() > 1 {
            "two of its facets lie on a smooth curved boundary, which flattens the angle between them; split or swap it"
        } else if nodes[..=D].iter().all(held) {
            "all its corners lie on the boundary; split or swap it"
        } else if nodes.iter().any(held) {
            "the boundary beside it is folded, or too coarse for its curvature; refine there"
        } else {
            "the cells around it are knotted beyond what moving nodes can undo; remesh there"
        }
    }
}
