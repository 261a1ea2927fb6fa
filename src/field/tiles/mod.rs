//! A mesh with values at its nodes, cut into tiles of nearby cells for point location.
//!
//! The tiles are the same on any number of ranks. Once replicated, every rank has every tile. Until
//! then a rank notes the tiles that a pass over its points missed, fetches them, and repeats the pass;
//! so both give the same result.

mod buckets;
mod build;
pub mod cell;
pub mod facet;
mod holding;
mod interpolant;
mod inverse;
pub mod kind;
pub mod lanes;
pub mod locate;
mod nearest;
mod neighbours;
pub mod place;
mod rows;
#[cfg(test)]
mod tests;
pub mod tile;

pub use build::{LARGEST_TILE, Payload};

use cell::Maps;
use holding::Holding;
use radapt_mesh::boxes::Boxes;
use radapt_partition::spatial::Curve;
use tile::{Entry, Tile};

/// The tiles of a mesh, as one rank holds them.
pub struct Tiles<const D: usize> {
    pub maps: Maps<D>,
    curve: Curve<D>,
    /// Where each tile is, in space and among the ranks.
    directory: Vec<Entry>,
    boxes: Boxes<D>,
    tiles: Vec<Option<Tile<D>>>,
    pub holding: Holding,
}

impl<const D: usize> Tiles<D> {
    /// The bytes of all tiles, with their neighbours.
    pub fn bytes(&self) -> u64 {
        self.directory.iter().map(|entry| entry.bytes).sum()
    }

    /// The least and the greatest corner.
    pub fn bounds(&self) -> [[f64; D]; 2] {
        self.curve.bounds.corners()
    }

    /// The share of the tiles that this rank holds.
    pub fn share_held(&self) -> f64 {
        self.tiles.iter().flatten().count() as f64 / self.tiles.len() as f64
    }

    /// A tile if this rank holds it. Either way it notes that the pass needs it.
    #[inline(always)]
    fn tile(&self, tile: usize) -> Option<&Tile<D>> {
        self.holding.note(tile);
        self.tiles[tile].as_ref()
    }
}
