//! A thread's run of cells, and how they are gathered into batches.

use radapt_element::determinant::Determinant;
use radapt_element::lanes::{Lanes, MAX_LANES};
use radapt_element::maps::CellMaps;
use radapt_element::reference::ReferenceElement;
use radapt_mesh::part::Part;
use radapt_metric::field::MetricField;
use radapt_metric::sampling::NO_HINT;
use radapt_objective::batch::Batch;
use radapt_objective::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

/// The most cells of a chunk.
const CHUNK: usize = 64;

/// A cell at one position of its nodes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Score {
    /// The objective's first term, and the sum of all.
    pub main: f64,
    pub total: f64,
    pub determinant: Determinant,
}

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
    #[inline(always)]
    pub fn empty_batch<'c, V: Lanes>(&self, zero: V, cells: &'c mut [Cell]) -> Batch<'a, 'c, V, D> {
        Batch {
            zero,
            element: self.element,
            metric: self.metric,
            rule: &self.element.lattice,
            level: 0,
            maps: CellMaps::new(zero, self.element),
            count: 0,
            nodes: [&[]; MAX_LANES],
            determinants: Default::default(),
            members: [0; MAX_LANES],
            hints: [NO_HINT; MAX_LANES],
            cells,
        }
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
        (batch.count, batch.rule, batch.level) = (members.len(), self.element.rule(level), level);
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
    let kinds =
        levels.enumerate().filter_map(|(cell, level)| Some(((level?, cells[cell].frame.is_some()), cell)));
    let mut kinds: Vec<((usize, bool), usize)> = kinds.collect();
    kinds.sort_unstable();
    let groups = kinds.chunk_by(|a, b| a.0 == b.0).flat_map(|same| same.chunks(lanes));
    groups.map(|group| (group[0].0.0, group.iter().map(|cell| cell.1).collect())).collect()
}
