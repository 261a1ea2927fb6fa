//! What a term sees: some cells of one block that share a quadrature rule, one to a lane.

use super::cell::Cell;
use crate::element::determinant::Determinant;
use crate::element::lanes::{Lanes, MAX_LANES};
use crate::element::maps::CellMaps;
use crate::element::reference::ReferenceElement;
use crate::element::small::Matrix;
use crate::element::table::Table;
use crate::metric::field::MetricField;
use crate::metric::sampling::{Hint, NO_HINT, Sample, Sampler, Slopes};
use std::sync::Arc;

/// Spare lanes repeat the last cell.
pub struct Batch<'a, 'c, V, const D: usize> {
    pub zero: V,
    pub element: &'a Arc<ReferenceElement<D>>,
    pub metric: &'a MetricField<D>,
    pub rule: &'a Table,
    pub maps: CellMaps<V, D>,
    /// The number of lanes that are not spare.
    pub count: usize,
    /// Of each lane: its nodes, its det J, and its place among `cells`.
    pub nodes: [&'a [u32]; MAX_LANES],
    pub determinants: [Determinant; MAX_LANES],
    pub members: [usize; MAX_LANES],
    pub cells: &'c mut [Cell],
}

impl<V: Lanes, const D: usize> Batch<'_, '_, V, D> {
    /// One number of each lane's cell.
    #[inline(always)]
    pub fn load(&self, get: impl Fn(&Cell, &Determinant) -> f64) -> V {
        let mut values = self.zero;
        for lane in 0..V::LEN {
            values.lanes_mut()[lane] = get(&self.cells[self.members[lane]], &self.determinants[lane]);
        }
        values
    }

    /// The metric at point `point` of the cells' own rule, found from where it was last time.
    #[inline(always)]
    pub fn sample(
        &mut self,
        point: usize,
        x: [V; D],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let mut hints: [Hint; MAX_LANES] = [NO_HINT; MAX_LANES];
        let remembers = usize::from(matches!(self.metric, MetricField::Background(_)));
        for lane in 0..V::LEN * remembers {
            let known = &mut self.cells[self.members[lane]].hints;
            if known.len() <= point {
                known.push(NO_HINT);
            }
            hints[lane] = known[point];
        }
        let sample = self.metric.sample(x, &mut hints, slopes);
        for lane in 0..self.count * remembers {
            self.cells[self.members[lane]].hints[point] = hints[lane];
        }
        sample
    }
}
