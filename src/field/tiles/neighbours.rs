//! The cell across each facet, within a tile.

use super::kind::Kind;
use radapt_element::shape::Shape;

/// Stands for the neighbour across a facet on the border of a tile.
pub const NO_CELL: u16 = u16::MAX;

/// The cells follow the curve, so most facets meet their twins soon. Until then they wait in a table of 2¹² places.
const TABLE_BITS: u32 = 12;

/// A facet of a cell.
#[derive(Clone, Copy)]
struct Facet {
    /// Its three least corners. In a conforming mesh, no two facets share three.
    corners: u64,
    cell: u16,
    /// Its place in the list of neighbours.
    slot: u32,
}

struct Matching {
    /// With one more place at the end, which takes what is written for a facet without a twin.
    neighbours: Vec<u16>,
    waiting: Box<[Facet; 1 << TABLE_BITS]>,
    /// The first `count` are the facets that lost their place in the table.
    displaced: Vec<Facet>,
    count: usize,
}

impl Matching {
    const NONE: Facet = Facet { corners: u64::MAX, cell: NO_CELL, slot: 0 };

    /// It has no branch on the outcome, which no processor could predict.
    #[inline(always)]
    fn add(&mut self, corners: [u16; 3], cell: usize, slot: usize) {
        use std::hint::select_unpredictable as select;
        let corners = corners.iter().fold(0, |all, &corner| all << 16 | u64::from(corner));
        let place = &mut self.waiting[scatter(corners, TABLE_BITS)];
        let (other, spare) = (*place, self.neighbours.len() - 1);
        let is_twin = other.corners == corners;
        *place = Facet {
            corners: select(is_twin, Self::NONE.corners, corners),
            cell: cell as u16,
            slot: slot as u32,
        };
        self.neighbours[slot] = select(is_twin, other.cell, NO_CELL);
        self.neighbours[select(is_twin, other.slot as usize, spare)] = cell as u16;
        if self.count == self.displaced.len() {
            self.displaced.resize(2 * self.count, Self::NONE);
        }
        self.displaced[self.count] = other;
        self.count += usize::from(!is_twin & (other.corners != Self::NONE.corners));
    }

    /// Matches the facets that missed each other.
    fn finish(self) -> Vec<u16> {
        let Self { mut neighbours, waiting, mut displaced, count } = self;
        displaced.truncate(count);
        displaced.extend(waiting.iter().filter(|facet| facet.corners != Self::NONE.corners));
        displaced.sort_unstable_by_key(|facet| facet.corners);
        for pair in displaced.windows(2).filter(|pair| pair[0].corners == pair[1].corners) {
            (neighbours[pair[0].slot as usize], neighbours[pair[1].slot as usize]) =
                (pair[1].cell, pair[0].cell);
        }
        neighbours.pop();
        neighbours
    }
}

/// A place for a key in a table of 2^`bits`, by Fibonacci hashing.
#[inline(always)]
pub fn scatter(key: u64, bits: u32) -> usize {
    (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - bits)) as usize
}

/// The three least of some nodes, ascending, filled up with `u16::MAX`.
#[inline(always)]
fn least(nodes: impl Iterator<Item = u16>) -> [u16; 3] {
    nodes.fold([u16::MAX; 3], |[a, b, c], node| [a.min(node), b.min(a.max(node)), c.min(b.max(node))])
}

/// A row of `facets` neighbours for each cell, with `NO_CELL` where the tile has none. The `connectivity` has
/// rows of `width` nodes.
#[inline(never)]
pub fn match_facets<const D: usize>(
    kinds: &[Kind],
    connectivity: &[u16],
    width: usize,
    facets: usize,
) -> Vec<u16> {
    let mut matching = Matching {
        neighbours: vec![NO_CELL; kinds.len() * facets + 1],
        waiting: Box::new([Matching::NONE; 1 << TABLE_BITS]),
        displaced: vec![Matching::NONE; 1 << TABLE_BITS],
        count: 0,
    };
    for (cell, kind) in kinds.iter().enumerate() {
        let nodes = &connectivity[cell * width..][..width];
        if kind.shape() == Shape::simplex(D) {
            // The commonest shape has its loops unrolled. Facet k is opposite corner k.
            for facet in 0..D + 1 {
                let corners = (0..D).map(|k| nodes[k + usize::from(k >= facet)]);
                matching.add(least(corners), cell, cell * facets + facet);
            }
        } else {
            for (facet, corners) in kind.shape().facets().iter().enumerate() {
                matching.add(least(corners.iter().map(|&corner| nodes[corner])), cell, cell * facets + facet);
            }
        }
    }
    matching.finish()
}
