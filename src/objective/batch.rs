//! What a term sees: some cells of one block that share a quadrature rule, one to a lane.

use super::params::Params;
use super::target::Target;
use radapt_element::determinant::Determinant;
use radapt_element::lanes::{Lanes, MAX_LANES};
use radapt_element::maps::CellMaps;
use radapt_element::reference::ReferenceElement;
use radapt_element::small::Matrix;
use radapt_element::table::Table;
use radapt_metric::field::MetricField;
use radapt_metric::sampling::{Hint, NO_HINT, Sample, Sampler, Slopes};
use std::sync::Arc;

/// Spare lanes repeat the last cell.
pub struct Batch<'a, 'c, V, const D: usize> {
    pub zero: V,
    pub element: &'a Arc<ReferenceElement<D>>,
    pub metric: &'a MetricField<D>,
    pub params: &'a Params,
    /// That of the rule.
    pub level: usize,
    pub maps: CellMaps<V, D>,
    /// The number of lanes that are not spare.
    pub count: usize,
    /// Of each lane: its nodes, its det J, its place among `targets`, and where its last point lay in the background.
    pub nodes: [&'a [u32]; MAX_LANES],
    pub determinants: [Determinant; MAX_LANES],
    pub members: [usize; MAX_LANES],
    pub hints: [Hint; MAX_LANES],
    pub targets: Vec<&'c mut Target>,
}

impl<'a, V: Lanes, const D: usize> Batch<'a, '_, V, D> {
    #[inline(always)]
    pub fn rule(&self) -> &'a Table {
        self.element.rule(self.level)
    }

    /// One number of each lane's cell.
    #[inline(always)]
    pub fn load(&self, get: impl Fn(&Target, &Determinant) -> f64) -> V {
        let mut values = self.zero;
        for lane in 0..V::LEN {
            values.lanes_mut()[lane] = get(self.targets[self.members[lane]], &self.determinants[lane]);
        }
        values
    }

    /// The metric at point `point` of the rule. In a background, the search starts where that point was last time if
    /// the rule is the cell's own, and else where the point before it is.
    #[inline(always)]
    pub fn sample(
        &mut self,
        point: usize,
        x: [V; D],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let remembers = usize::from(matches!(self.metric, MetricField::Background(_)));
        for lane in 0..V::LEN * remembers {
            let cell = &mut *self.targets[self.members[lane]];
            if cell.level == self.level {
                if cell.hints.len() <= point {
                    cell.hints.resize(self.element.rule(self.level).weights.len(), NO_HINT);
                }
                self.hints[lane] = cell.hints[point];
            }
        }
        let sample = self.metric.sample(x, &mut self.hints, slopes);
        for lane in 0..self.count * remembers {
            let cell = &mut *self.targets[self.members[lane]];
            if cell.level == self.level {
                cell.hints[point] = self.hints[lane];
            }
        }
        sample
    }
}
