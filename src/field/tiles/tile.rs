//! A few thousand nearby cells, with their own nodes and search tables.

use crate::element::old::lattice;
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
    /// The first key of the bucket that holds the centres of its cells.
    pub first: u64,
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
    pub connectivity: Vec<u16>,
    /// For each cell, 1 if it is not affine.
    pub curved: Vec<u8>,
    /// A cell near each stretch of the curve, to walk from.
    pub seeds: Vec<u16>,
    /// The cell across from each corner; built when first needed, like `groups`.
    pub neighbours: OnceLock<Vec<[u16; 4]>>,
    /// The boxes of short runs of cells.
    pub groups: OnceLock<Boxes<D>>,
}

impl<const D: usize> Tile<D> {
    #[inline(always)]
    pub fn nodes(&self, cell: usize, width: usize) -> &[u16] {
        &self.connectivity[cell * width..][..width]
    }

    /// An estimate that includes the search tables.
    pub fn bytes(&self) -> u64 {
        let nodes = size_of_val(&self.points[..]) + size_of_val(&self.values[..]);
        (nodes + size_of_val(&self.labels[..]) + 2 * self.connectivity.len() + 20 * self.curved.len()) as u64
    }

    #[inline]
    pub fn neighbours(&self) -> &[[u16; 4]] {
        self.neighbours.get_or_init(|| self.match_facets())
    }

    /// Chains the unmatched facets at their least corner, where each finds its twin in a few steps.
    fn match_facets(&self) -> Vec<[u16; 4]> {
        const END: u32 = u32::MAX;
        let cells = self.curved.len();
        let mut neighbours = vec![[NO_CELL; 4]; cells];
        let mut heads = vec![END; self.points.len()];
        // The other corners, the next in the chain, and 4 · cell + facet.
        let mut waiting: Vec<[u32; 3]> = Vec::with_capacity(2 * cells);
        for (cell, nodes) in self.connectivity.chunks_exact(self.connectivity.len() / cells).enumerate() {
            for (facet, corners) in lattice::facets(D).iter().enumerate() {
                let [a, b, c] = [0, 1, D - 1].map(|k| u32::from(nodes[corners[k]]));
                let (least, most) = (a.min(b).min(c), a.max(b).max(c));
                let others = if D == 2 { most } else { most << 16 | (a + b + c - least - most) };
                let mut link = heads[least as usize];
                while link != END && waiting[link as usize][0] != others {
                    link = waiting[link as usize][1];
                }
                if link == END {
                    let next = std::mem::replace(&mut heads[least as usize], waiting.len() as u32);
                    waiting.push([others, next, (4 * cell + facet) as u32]);
                } else {
                    let twin = waiting[link as usize][2] as usize;
                    (neighbours[cell][facet], neighbours[twin / 4][twin % 4]) =
                        ((twin / 4) as u16, cell as u16);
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
        append(&mut words, &self.curved);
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
        Self {
            points,
            values,
            labels,
            connectivity,
            curved: take(words),
            seeds: take(words),
            ..Self::default()
        }
    }
}
