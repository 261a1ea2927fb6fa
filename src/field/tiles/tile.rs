//! A few thousand nearby cells, with their own nodes and search tables.

use super::kind::Kind;
use super::neighbours::match_facets;
use bytemuck::{Pod, Zeroable};
use radapt_mesh::boxes::Boxes;
use radapt_partition::Array;
use std::sync::OnceLock;

/// A hint has this many bits for the cell, and the rest for the tile.
pub const CELL_BITS: u32 = 14;

/// The arrays of a packed tile.
const ARRAYS: usize = 7;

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
    /// See [`Tile::bytes`].
    pub bytes: u64,
    pub bounds: [[f64; 3]; 2],
}

#[derive(Default)]
pub struct Tile<const D: usize> {
    pub points: Array<[f64; D]>,
    /// The payload's components at each point.
    pub values: Array<f64>,
    /// If the payload asks for them: each cell's position in the whole mesh.
    pub labels: Array<u64>,
    /// A row for each cell, with room for the nodes of the tile's widest shape.
    pub connectivity: Array<u16>,
    pub kinds: Array<Kind>,
    /// A cell near each stretch of the curve, to walk from.
    pub seeds: Array<u16>,
    /// The most nodes and facets of a cell. Like `only`, they are set by `set_kinds`.
    width: usize,
    facets: usize,
    /// The kind of all cells, if they have one. It spares a large mesh one read from memory at each point.
    only: Option<Kind>,
    /// The cell across each facet. Its home builds it when it is first needed, or when the tile is first packed.
    neighbours: OnceLock<Array<u16>>,
    /// The boxes of short runs of cells. A rank builds them for itself, in the few tiles where no walk finds a point.
    pub groups: OnceLock<Boxes<D>>,
    /// Likewise, whether each cell is folded.
    pub folds: OnceLock<Vec<bool>>,
}

impl<const D: usize> Tile<D> {
    /// Gives each cell of the connectivity its kind, and notes what they have in common.
    pub fn set_kinds(&mut self, kinds: Array<Kind>) {
        self.kinds = kinds;
        self.width = self.connectivity.len() / self.kinds.len();
        self.only = Some(self.kinds[0]).filter(|first| self.kinds.iter().all(|kind| kind == first));
        let kinds = if self.only.is_some() { &self.kinds[..1] } else { &self.kinds[..] };
        self.facets = kinds.iter().map(|kind| kind.shape().facets().len()).max().unwrap_or(0);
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

    /// The cell of this tile across a facet, or `NO_CELL`.
    #[inline(always)]
    pub fn neighbour(&self, cell: usize, facet: usize) -> u16 {
        self.neighbours()[cell * self.facets + facet]
    }

    #[inline(always)]
    pub fn neighbours(&self) -> &[u16] {
        self.neighbours.get_or_init(|| {
            match_facets::<D>(&self.kinds, &self.connectivity, self.width, self.facets).into()
        })
    }

    /// The arrays that make the tile, with these neighbours.
    fn arrays<'a>(&'a self, neighbours: &'a [u16]) -> [&'a [u8]; ARRAYS] {
        use bytemuck::cast_slice as bytes;
        let Self { points, values, labels, connectivity, kinds, seeds, .. } = self;
        [
            bytes(points),
            bytes(values),
            bytes(labels),
            bytes(connectivity),
            bytes(kinds),
            bytes(seeds),
            bytes(neighbours),
        ]
    }

    /// Its size when it is packed with its neighbours.
    pub fn bytes(&self) -> u64 {
        let mut sizes = self.arrays(&[]).map(<[u8]>::len);
        sizes[ARRAYS - 1] = self.kinds.len() * self.facets * size_of::<u16>();
        sizes.iter().map(|size| 8 + size.next_multiple_of(8) as u64).sum()
    }

    /// Writes the size of each array, and then each, into as many words as `bytes` says.
    pub fn pack(&self, words: &mut [u64]) {
        let (sizes, mut rest) = words.split_at_mut(ARRAYS);
        for (size, bytes) in sizes.iter_mut().zip(self.arrays(self.neighbours())) {
            let own = rest.split_off_mut(..bytes.len().div_ceil(8)).expect("room for the tile");
            bytemuck::cast_slice_mut(own)[..bytes.len()].copy_from_slice(bytes);
            *size = bytes.len() as u64;
        }
    }

    /// The tile that lies in these words. It copies none.
    pub fn unpack(words: &Array<u64>) -> Self {
        fn array<T: Pod>(words: &Array<u64>, number: usize) -> Array<T> {
            let start = ARRAYS + words[..number].iter().map(|size| size.div_ceil(8) as usize).sum::<usize>();
            words.part(|words| {
                bytemuck::cast_slice(
                    &bytemuck::cast_slice::<_, u8>(&words[start..])[..words[number] as usize],
                )
            })
        }
        let mut tile = Self {
            points: array(words, 0),
            values: array(words, 1),
            labels: array(words, 2),
            connectivity: array(words, 3),
            seeds: array(words, 5),
            neighbours: array(words, 6).into(),
            ..Self::default()
        };
        tile.set_kinds(array(words, 4));
        tile
    }
}
