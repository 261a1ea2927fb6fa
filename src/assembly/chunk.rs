//! A thread's run of cells, and how they are gathered into batches.

use radapt_element::lanes::{Lanes, MAX_LANES, lane_of};
use radapt_element::maps::CellMaps;
use radapt_element::reference::ReferenceElement;
use radapt_mesh::part::Part;
use radapt_metric::field::MetricField;
use radapt_metric::sampling::NO_HINT;
use radapt_objective::batch::Batch;
use radapt_objective::review::Score;
use radapt_objective::{Cell, Objective, States};
use std::ops::Range;
use std::sync::Arc;

/// The most cells of a chunk.
const CHUNK: usize = 64;

/// The cells of each chunk. None has cells of two blocks.
pub fn ranges<const D: usize>(part: &Part<D>) -> impl Iterator<Item = Range<usize>> {
    let blocks = part.blocks.iter().map(|block| block.cells.clone());
    blocks
        .flat_map(|cells| cells.clone().step_by(CHUNK).map(move |first| first..cells.end.min(first + CHUNK)))
}

/// Where a chunk's cells are.
#[derive(Clone, Copy)]
pub struct Source<'a, const D: usize> {
    pub part: &'a Part<D>,
    pub points: &'a [[f64; D]],
    pub metric: &'a MetricField<D>,
    pub objective: &'a Objective,
    pub element: &'a Arc<ReferenceElement<D>>,
    /// The number of the first cell.
    pub first: usize,
}

pub struct Chunk<'a, const D: usize> {
    pub source: Source<'a, D>,
    pub cells: &'a mut [Cell],
    pub scores: &'a mut [Score],
}

impl<'a, const D: usize> Source<'a, D> {
    /// With the cells' states, which the terms take beside it.
    #[inline(always)]
    pub fn empty_batch<'c, V: Lanes>(
        &self,
        zero: V,
        cells: &'c mut [Cell],
    ) -> (Batch<'a, 'c, V, D>, Vec<&'c mut States>) {
        let (targets, states) = cells.iter_mut().map(|cell| (&mut cell.target, &mut cell.terms)).unzip();
        let batch = Batch {
            zero,
            element: self.element,
            metric: self.metric,
            params: &self.objective.params,
            level: 0,
            maps: CellMaps::new(zero, self.element),
            count: 0,
            nodes: [&[]; MAX_LANES],
            determinants: Default::default(),
            members: [0; MAX_LANES],
            hints: [NO_HINT; MAX_LANES],
            targets,
        };
        (batch, states)
    }

    /// Puts some of the chunk's cells in the batch, with the rule at `level`.
    #[inline(always)]
    pub fn gather<V: Lanes>(
        &self,
        batch: &mut Batch<'a, '_, V, D>,
        scores: &[Score],
        level: usize,
        members: &[usize],
    ) {
        (batch.count, batch.level) = (members.len(), level);
        batch.hints = [NO_HINT; MAX_LANES];
        for lane in 0..V::LEN {
            let member = members[lane.min(members.len() - 1)];
            (batch.members[lane], batch.nodes[lane]) = (member, self.part.cell(self.first + member));
            batch.determinants[lane] = scores[member].determinant;
        }
        batch.maps.gather(self.element, self.points, &batch.nodes);
    }
}

/// The `cells` that have a level, in groups of at most `lanes` with the same one. Those with a frame are apart.
pub fn groups(
    cells: &[Cell],
    levels: impl Iterator<Item = Option<usize>>,
    lanes: usize,
) -> Vec<(usize, Vec<usize>)> {
    let kinds = levels
        .enumerate()
        .filter_map(|(cell, level)| Some(((level?, cells[cell].target.frame.is_some()), cell)));
    let mut kinds: Vec<((usize, bool), usize)> = kinds.collect();
    kinds.sort_unstable();
    let groups = kinds.chunk_by(|a, b| a.0 == b.0).flat_map(|same| same.chunks(lanes));
    groups.map(|group| (group[0].0.0, group.iter().map(|cell| cell.1).collect())).collect()
}

/// Gives each member's score its lane of the objective's sums.
#[inline(always)]
pub fn store<V: Lanes>(scores: &mut [Score], members: &[usize], sums: &[V; 3]) {
    for (lane, &member) in members.iter().enumerate() {
        let score = &mut scores[member];
        [score.goal, score.guard, score.total] = lane_of(sums, lane);
    }
}
