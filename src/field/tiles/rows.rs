//! The cells of a slice on their way into tiles: a row of words each, which also holds the cell's key on the curve.

use radapt_element::shape::Shape;
use radapt_mesh::{Mesh, Point};
use radapt_partition::spatial::{Curve, KEY_BITS};
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// The words of rows that a rank handles in one round of messages.
pub const ROUND: usize = 1 << 22;

/// A thread's share of a round.
const TASK: usize = 1 << 16;

/// Every cell has three corners, and no node's number needs a whole word. So a third of the key stands above
/// each of the first three numbers, which spares an array as long as the slice.
const KEY_THIRD: u32 = KEY_BITS / 3;
const NODE_BITS: u32 = u64::BITS - KEY_THIRD;

/// The node in a word of a row.
#[inline]
pub fn node(word: u64) -> u64 {
    word % (1 << NODE_BITS)
}

/// The place of a cell's centre on the curve, once [`set_keys`] has run.
#[inline]
pub fn key(row: &[u64]) -> u64 {
    (row[0] >> NODE_BITS << KEY_THIRD | row[1] >> NODE_BITS) << KEY_THIRD | row[2] >> NODE_BITS
}

/// How a cell travels: as its nodes, filled up to those of the mesh's widest shape, then its label if it has one.
#[derive(Clone, Copy)]
pub struct Layout {
    pub degree: usize,
    widest: Shape,
    /// The words for nodes, and all words.
    pub room: usize,
    pub width: usize,
}

impl Layout {
    /// Fills the row of a narrower shape. No node has this number.
    const FILLER: u64 = u64::MAX;

    pub fn new(degree: usize, widest: Shape, labelled: bool) -> Self {
        let room = widest.node_count(degree);
        Self { degree, widest, room, width: room + usize::from(labelled) }
    }

    /// The rows of a slice's cells. A label is the position in the whole mesh, counted from `first`.
    pub fn rows(self, mesh: &mut Mesh, first: u64) -> Vec<u64> {
        if mesh.cells().connectivity.len() == mesh.cells().len() * self.width {
            return std::mem::take(&mut mesh.elements[mesh.dim].connectivity);
        }
        let mut rows = Vec::with_capacity(mesh.cells().len() * self.width);
        for (cell, nodes) in mesh.connectivity().enumerate() {
            rows.extend(nodes);
            rows.resize(cell * self.width + self.room, Self::FILLER);
            if self.width > self.room {
                rows.push(first + cell as u64);
            }
        }
        rows
    }

    /// The shape with the most nodes that a row has, and their number.
    #[inline(always)]
    pub fn shape(self, row: &[u64]) -> (Shape, usize) {
        if row[self.room - 1] == Self::FILLER { self.narrower(row) } else { (self.widest, self.room) }
    }

    #[inline(never)]
    fn narrower(self, row: &[u64]) -> (Shape, usize) {
        let mut shape = self.widest;
        while row[shape.node_count(self.degree) - 1] == Self::FILLER {
            shape = Shape::ALL[shape as usize - 1];
        }
        (shape, shape.node_count(self.degree))
    }

    #[inline(always)]
    fn corners(self, row: &[u64]) -> &[u64] {
        let (shape, count) = self.shape(row);
        &row[..if self.degree == 1 { count } else { shape.corner_count() }]
    }
}

/// Writes each cell's key into its row. `points` is this rank's slice of the `nodes`. Collective.
pub fn set_keys<const D: usize>(
    team: &Team,
    curve: &Curve<D>,
    (nodes, points): (&Slices, &[Point]),
    rows: &mut [u64],
    layout: Layout,
) {
    let (mine, task) = (nodes.range(team.rank()), TASK.next_multiple_of(layout.width));
    let mut rounds = rows.chunks_mut(task * (ROUND / TASK));
    for _ in 0..team.max(rounds.len() as u64) {
        let round = rounds.next().unwrap_or_default();
        // The corners of each task that other ranks hold, each once, and then with its place among those fetched.
        let elsewhere = |rows: &[u64]| {
            let mut places = FxHashMap::default();
            if points.len() as u64 != nodes.total() {
                let corners = rows.chunks_exact(layout.width).flat_map(|row| layout.corners(row));
                corners.filter(|node| !mine.contains(node)).for_each(|&node| _ = places.insert(node, 0));
            }
            places
        };
        let (mut places, mut wanted): (Vec<_>, _) =
            (round.par_chunks(task).map(elsewhere).collect(), Vec::new());
        for (&node, place) in places.iter_mut().flatten() {
            *place = wanted.len();
            wanted.push(node);
        }
        let fetched = nodes.fetch(team, &wanted, |node| points[node]);
        round.par_chunks_mut(task).zip(places).for_each(|(rows, places)| {
            let point = |node: u64| match points.get(node.wrapping_sub(mine.start) as usize) {
                Some(own) => own,
                None => far(&fetched, &places, node),
            };
            for row in rows.chunks_exact_mut(layout.width) {
                let corners = layout.corners(row);
                // The commonest shape has its loop unrolled.
                let centre = if corners.len() == D + 1 {
                    centre(&corners[..D + 1], point)
                } else {
                    centre(corners, point)
                };
                let key = curve.key(centre);
                for k in 0..3 {
                    row[2 - k] |= key >> (k as u32 * KEY_THIRD) << NODE_BITS;
                }
            }
        });
    }
}

#[inline(never)]
fn far<'a>(fetched: &'a [Point], places: &FxHashMap<u64, usize>, node: u64) -> &'a Point {
    &fetched[places[&node]]
}

#[inline(always)]
fn centre<'a, const D: usize>(corners: &[u64], point: impl Fn(u64) -> &'a Point) -> [f64; D] {
    let (mut sum, share) = ([0.0; D], 1.0 / corners.len() as f64);
    for &corner in corners {
        let point = point(corner);
        for k in 0..D {
            sum[k] += share * point[k];
        }
    }
    sum
}
