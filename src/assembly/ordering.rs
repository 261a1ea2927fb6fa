//! The order of the unknowns, which is that of their elimination in the preconditioner.

use radapt_mesh::part::{Block, Part};
use radapt_sparse::schedule::by_colour;
use rayon::prelude::*;
use std::cmp::Reverse;

/// The blocks of the element matrices behind one group of rows: some tens of microseconds of a product.
const GROUP_WORK: usize = 30_000;

/// The nodes in groups, each from a run of cells along the Morton curve.
///
/// The work of elimination grows with the square of a pivot's later neighbours, so nodes with many come late: those
/// inside cells, faces and edges in turn, and all corners last. Among groups, the order lets threads take many at once.
pub fn groups<const D: usize>(part: &Part<D>) -> Vec<Vec<u32>> {
    let (cells, nodes) = (part.cell_count(), Vec::from_iter(0..part.points.len() as u32));
    let of_kind = |corners: bool| {
        let pairs = |block: &Block<D>| {
            let element = if corners { block.element.linear() } else { &block.element };
            block.cells.len() * element.couplings.pairs.len()
        };
        let runs = part.blocks.iter().map(pairs).sum::<usize>().div_ceil(GROUP_WORK).min(cells);
        let cells_of = |run: usize| run * cells / runs..(run + 1) * cells / runs;
        let corners_of =
            |run: usize| cells_of(run).flat_map(|cell| part.corner_nodes(cell)).map(|&k| k as usize);
        let nodes_of = |run: usize| {
            // Nodes are numbered in the order of their home cells.
            let [first, end] = [cells_of(run).start, cells_of(run).end]
                .map(|cell| nodes.partition_point(|&node| part.home(node as usize).0 < cell));
            let mut own: Vec<u32> = nodes[first..end].to_vec();
            own.retain(|&node| part.is_corner(node as usize) == corners);
            own.sort_by_key(|&node| Reverse(part.dimension_at(node as usize)));
            own
        };
        by_colour(runs, nodes.len(), corners_of).into_par_iter().map(nodes_of).collect::<Vec<_>>()
    };
    let (mut all, corners) =
        rayon::join(|| if part.degree > 1 { of_kind(false) } else { Vec::new() }, || of_kind(true));
    all.extend(corners);
    all
}
