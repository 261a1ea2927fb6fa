//! A mesh with values at its nodes, cut into tiles of nearby cells for point location.
//!
//! The tiles are the same on any number of ranks. Once replicated, every rank has every tile. Until
//! then a rank notes the tiles that a pass over its points missed, fetches them, and repeats the pass;
//! so both give the same result.

mod build;
pub mod cell;
mod interpolant;
mod inverse;
pub mod lanes;
pub mod locate;
mod nearest;
pub mod place;
#[cfg(test)]
mod tests;
pub mod tile;

pub use build::{LARGEST_TILE, Payload};

use cell::Maps;
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tile::{Boxes, Entry, Tile};

/// The tiles of a mesh, as one rank holds them.
pub struct Tiles<const D: usize> {
    pub maps: Maps<D>,
    curve: Curve<D>,
    /// Where each tile is, in space and among the ranks.
    directory: Vec<Entry>,
    boxes: Boxes<D>,
    tiles: Vec<Option<Tile<D>>>,
    /// The tiles that were needed and not held, since the last fetch.
    missed: Vec<AtomicBool>,
    replicated: bool,
}

impl<const D: usize> Tiles<D> {
    /// The bytes of all tiles, with their search tables.
    pub fn bytes(&self) -> u64 {
        self.directory.iter().map(|entry| entry.bytes).sum()
    }

    /// The least and the greatest corner.
    pub fn bounds(&self) -> [[f64; D]; 2] {
        self.curve.bounds
    }

    pub fn is_replicated(&self) -> bool {
        self.replicated
    }

    /// The share of the tiles that this rank holds.
    pub fn share_held(&self) -> f64 {
        self.tiles.iter().flatten().count() as f64 / self.tiles.len() as f64
    }

    /// Gives every rank every tile. Collective.
    pub fn replicate(&mut self, team: &Team) {
        if team.size() > 1 {
            for (entry, tile) in self.directory.iter().zip(&mut self.tiles) {
                let home = entry.home as usize;
                let mine = tile.as_ref().filter(|_| home == team.rank());
                let words = team.broadcast(home, mine.map(Tile::pack).unwrap_or_default());
                tile.get_or_insert_with(|| Tile::unpack(&mut &words[..]));
            }
        }
        self.replicated = true;
    }

    /// Fetches the tiles that were missed. `None` if no rank missed any, else whether this one did.
    pub fn fetch_missing(&mut self, team: &Team) -> Option<bool> {
        /// Bounds the message buffers.
        const TILES_A_ROUND: usize = 16;
        if self.replicated {
            return None;
        }
        let missed: Vec<usize> =
            (0..self.tiles.len()).filter(|&t| self.missed[t].swap(false, Relaxed)).collect();
        let rounds = team.max(missed.len().div_ceil(TILES_A_ROUND) as u64) as usize;
        for round in 0..rounds {
            let mut wanted = vec![Vec::new(); team.size()];
            for &tile in missed.iter().skip(round).step_by(rounds) {
                wanted[self.directory[tile].home as usize].push(tile);
            }
            let pack = |&tile: &usize| self.tiles[tile].as_ref().expect("a rank keeps its own tiles").pack();
            let asked = team.exchange(wanted.clone());
            let replies =
                team.exchange(asked.iter().map(|tiles| tiles.iter().flat_map(pack).collect()).collect());
            for (tiles, words) in wanted.iter().zip(replies) {
                let mut words = &words[..];
                tiles.iter().for_each(|&tile| self.tiles[tile] = Some(Tile::unpack(&mut words)));
            }
        }
        (rounds > 0).then_some(!missed.is_empty())
    }

    /// A tile, or `None` after noting that it is needed.
    #[inline]
    fn tile(&self, tile: usize) -> Option<&Tile<D>> {
        let held = self.tiles[tile].as_ref();
        if held.is_none() {
            self.missed[tile].store(true, Relaxed);
        }
        held
    }
}
