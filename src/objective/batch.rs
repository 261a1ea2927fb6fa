//! Gathering cells into lanes, and their Jacobians at the points of a table.

use super::tables::Entry;
use crate::element::lanes::{Lanes, MAX_LANES};
use crate::element::small::{self, Matrix};
use crate::element::taylor::add;
use crate::mesh::part::Part;
use crate::metric::sampling::set_lane;

/// The cells that one task takes in a row.
pub const CHUNK: usize = 64;

/// Some cells of one chunk, one to a lane. Spare lanes repeat the last cell.
pub struct Batch<V, const D: usize> {
    /// The position of each lane's cell in the chunk.
    pub members: [usize; MAX_LANES],
    pub count: usize,
    origin: [V; D],
    /// The nodes relative to the first, in which J loses no digits far from the origin.
    offsets: Vec<[V; D]>,
}

impl<V: Lanes, const D: usize> Batch<V, D> {
    #[inline(always)]
    pub fn new(zero: V, nodes: usize) -> Self {
        Self { members: [0; MAX_LANES], count: 0, origin: [zero; D], offsets: vec![[zero; D]; nodes] }
    }

    /// Takes the cells `members` of the chunk that starts at cell `first`.
    #[inline(always)]
    pub fn gather(&mut self, part: &Part<D>, points: &[[f64; D]], first: usize, members: &[usize]) {
        self.count = members.len();
        for lane in 0..V::LEN {
            self.members[lane] = members[lane.min(members.len() - 1)];
            let nodes = part.cell(first + self.members[lane]);
            let origin = &points[nodes[0] as usize];
            set_lane(&mut self.origin, lane, origin);
            for (offset, &node) in self.offsets.iter_mut().zip(nodes) {
                set_lane(offset, lane, &small::difference(&points[node as usize], origin));
            }
        }
    }

    /// One number of each lane's cell.
    #[inline(always)]
    pub fn load<C>(&self, chunk: &[C], get: impl Fn(&C) -> f64) -> V {
        let mut values = self.origin[0];
        for lane in 0..V::LEN {
            values.lanes_mut()[lane] = get(&chunk[self.members[lane]]);
        }
        values
    }

    /// The columns of J, and x.
    #[inline(always)]
    pub fn map(&self, entries: &[Entry]) -> (Matrix<V, D>, [V; D]) {
        let zero = self.origin[0].splat(0.0);
        let (mut columns, mut x) = ([[zero; D]; D], [zero; D]);
        for (offset, entry) in self.offsets.iter().zip(entries).skip(1) {
            for a in 0..D {
                add(&mut columns[a], zero.splat(entry[a]), offset, D);
            }
            add(&mut x, zero.splat(entry[D]), offset, D);
        }
        add(&mut x, zero.splat(1.0), &self.origin, D);
        (columns, x)
    }
}

/// The chunk's cells that have a rung, in runs of at most `lanes` with the same one.
pub fn runs(rungs: impl Iterator<Item = Option<usize>>, lanes: usize) -> Vec<(usize, Vec<usize>)> {
    let mut cells: Vec<(usize, usize)> =
        rungs.enumerate().filter_map(|(cell, rung)| Some((rung?, cell))).collect();
    cells.sort_unstable();
    let runs = cells.chunk_by(|a, b| a.0 == b.0).flat_map(|same| same.chunks(lanes));
    runs.map(|run| (run[0].0, run.iter().map(|cell| cell.1).collect())).collect()
}
