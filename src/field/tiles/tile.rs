//! A few thousand nearby cells, with their own nodes and search tables.

use super::cell::Kind;
use bytemuck::{Pod, Zeroable};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use std::sync::OnceLock;

/// A hint has this many bits for the cell, and the rest for the tile.
pub const CELL_BITS: u32 = 14;
pub const NO_CELL: u16 = u16::MAX;

/// Numbered boxes.
pub type Boxes<const D: usize> = RTree<GeomWithData<Rectangle<[f64; D]>, usize>>;

pub fn boxes<const D: usize>(bounds: impl Iterator<Item = [[f64; D]; 2]>) -> Boxes<D> {
    let numbered = |(number, [low, high]): (usize, [[f64; D]; 2])| {
        GeomWithData::new(Rectangle::from_corners(low, high), number)
    };
    RTree::bulk_load(bounds.enumerate().map(numbered).collect())
}

/// What every rank knows of a tile.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    /// The first and the last key of the bucket that holds the centres of its cells.
    pub first: u64,
    pub last: u64,
    /// The bits of a key that do not matter to `Tile::seeds`.
    pub shift: u32,
    /// The rank that built it, and always holds it.
    pub home: u32,
    pub bytes: u64,
    pub bounds: [[f64; 3]; 2],
}

#[derive(Default)]
pub struct Tile<const D: usize> {
    pub points: Vec<[f64; D]>,
    /// The payload's components at each point.
    pub values: Vec<f64>,
    /// If the payload asks for them: each cell's position in the whole mesh, and its entity.
    pub labels: Vec<[u64; 2]>,
    /// A row for each cell, with room for the nodes of the tile's widest shape.
    pub connectivity: Vec<u16>,
    pub kinds: Vec<Kind>,
    /// A cell near each stretch of the curve, to walk from.
    pub seeds: Vec<u16>,
    /// The most nodes and facets of a cell. Like `only`, they are set by `summarize`.
    width: usize,
    facets: usize,
    /// The kind of all cells, if they have one. It spares a large mesh one read from memory at each point.
    only: Option<Kind>,
    /// The cell across each facet; built when first needed, like `groups`.
    neighbours: OnceLock<Vec<u16>>,
    /// The boxes of short runs of cells.
    pub groups: OnceLock<Boxes<D>>,
}

impl<const D: usize> Tile<D> {
    /// Notes what the cells have in common, once they or their kinds have changed.
    pub fn summarize(&mut self) {
        self.width = self.connectivity.len() / self.kinds.len();
        self.facets = self.kinds.iter().map(|kind| kind.shape().facets().len()).max().unwrap_or(0);
        self.only = Some(self.kinds[0]).filter(|first| self.kinds.iter().all(|kind| kind == first));
    }

    /// A cell's nodes, and then perhaps some padding.
    #[inline(always)]
    pub fn nodes(&self, cell: usize) -> &[u16] {
        &self.connectivity[cell * self.width..][..self.width]
    }

    #[inline(always)]
    pub fn kind(&self, cell: usize) -> Kind {
        match self.only {
            Some(kind) => kind,
            None => self.kinds[cell],
        }
    }

    /// An estimate that includes the search tables.
    pub fn bytes(&self) -> u64 {
        let nodes = size_of_val(&self.points[..]) + size_of_val(&self.values[..]);
        let tables = (12 + 2 * self.facets) * self.kinds.len();
        (nodes + size_of_val(&self.labels[..]) + 2 * self.connectivity.len() + tables) as u64
    }

    /// The cell of this tile across a facet, or `NO_CELL`.
    #[inline]
    pub fn neighbour(&self, cell: usize, facet: usize) -> u16 {
        self.neighbours.get_or_init(|| self.match_facets())[cell * self.facets + facet]
    }

    /// Chains the unmatched facets at their least corner, where each finds its twin in a few steps.
    fn match_facets(&self) -> Vec<u16> {
        const END: u32 = u32::MAX;
        let mut neighbours = vec![NO_CELL; self.kinds.len() * self.facets];
        let mut heads = vec![END; self.points.len()];
        // The next two corners, the next in the chain, and the facet's place in `neighbours`.
        let mut waiting: Vec<[u32; 3]> = Vec::with_capacity(neighbours.len() / 2);
        for (cell, kind) in self.kinds.iter().enumerate() {
            let nodes = self.nodes(cell);
            for (slot, corners) in (cell * self.facets..).zip(kind.shape().facets()) {
                // In a conforming mesh, no two facets share three corners.
                let mut lowest = [u16::MAX; 3];
                for &corner in *corners {
                    let ([a, b, c], node) = (lowest, nodes[corner]);
                    lowest = [a.min(node), b.min(a.max(node)), c.min(b.max(node))];
                }
                let (least, others) =
                    (usize::from(lowest[0]), u32::from(lowest[1]) << 16 | u32::from(lowest[2]));
                let mut link = heads[least];
                while link != END && waiting[link as usize][0] != others {
                    link = waiting[link as usize][1];
                }
                if link == END {
                    let next = std::mem::replace(&mut heads[least], waiting.len() as u32);
                    waiting.push([others, next, slot as u32]);
                } else {
                    let twin = waiting[link as usize][2] as usize;
                    (neighbours[slot], neighbours[twin]) = ((twin / self.facets) as u16, cell as u16);
                }
            }
        }
        neighbours
    }

    /// The tile as a message.
    pub fn pack(&self) -> Vec<u64> {
        fn append<T: Pod>(words: &mut Vec<u64>, values: &[T]) {
            words.push(values.len() as u64);
            let (start, bytes) = (words.len(), bytemuck::cast_slice::<T, u8>(values));
            words.resize(start + bytes.len().div_ceil(8), 0);
            bytemuck::cast_slice_mut(&mut words[start..])[..bytes.len()].copy_from_slice(bytes);
        }
        let mut words = Vec::new();
        append(&mut words, &self.points);
        append(&mut words, &self.values);
        append(&mut words, &self.labels);
        append(&mut words, &self.connectivity);
        append(&mut words, &self.kinds);
        append(&mut words, &self.seeds);
        words
    }

    /// Takes one tile off the front of a message.
    pub fn unpack(words: &mut &[u64]) -> Self {
        fn take<T: Pod>(words: &mut &[u64]) -> Vec<T> {
            let bytes = words[0] as usize * size_of::<T>();
            let (taken, rest) = words[1..].split_at(bytes.div_ceil(8));
            *words = rest;
            bytemuck::cast_slice(&bytemuck::cast_slice::<u64, u8>(taken)[..bytes]).to_vec()
        }
        let (points, values, labels, connectivity) = (take(words), take(words), take(words), take(words));
        let (kinds, seeds) = (take(words), take(words));
        let mut tile = Self { points, values, labels, connectivity, kinds, seeds, ..Self::default() };
        tile.summarize();
        tile
    }
}
