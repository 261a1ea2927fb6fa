//! Which tiles a rank holds: fetching those that a pass missed, giving up old ones, and replicating them all.

use super::Tiles;
use super::tile::{Entry, Tile};
use radapt_partition::{Array, Team, Window};
use rayon::prelude::*;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Bounds the message buffers.
const TILES_A_ROUND: usize = 16;

/// What a rank knows of its own use of the tiles.
pub struct Holding {
    pub is_replicated: bool,
    /// Whether the tiles are in memory that several ranks share.
    pub is_shared: bool,
    /// The bytes of fetched tiles that a rank may keep. It grows to what the largest pass has needed:
    /// that memory has been taken once, and with less each such pass would fetch its tiles again.
    pub budget: u64,
    /// The most bytes that were held at once, with the rank's own tiles.
    pub peak_bytes: u64,
    pub given_up: u64,
    own_bytes: u64,
    /// The number of this pass, from 1. A pass that is repeated keeps its number.
    pass: u64,
    /// The last pass that needed each tile.
    needed: Vec<AtomicU64>,
}

impl Holding {
    pub(super) fn new(directory: &[Entry], rank: usize) -> Self {
        let own_bytes =
            directory.iter().filter(|entry| entry.home as usize == rank).map(|entry| entry.bytes).sum();
        Self {
            is_replicated: false,
            is_shared: false,
            budget: u64::MAX,
            peak_bytes: own_bytes,
            given_up: 0,
            own_bytes,
            pass: 1,
            needed: directory.iter().map(|_| AtomicU64::new(0)).collect(),
        }
    }

    #[inline(always)]
    pub(super) fn note(&self, tile: usize) {
        // Writing each time would make the threads fight over the cache line.
        if self.needed[tile].load(Relaxed) != self.pass {
            self.needed[tile].store(self.pass, Relaxed);
        }
    }
}

impl<const D: usize> Tiles<D> {
    /// Fetches the tiles that were missed. `None` if no rank missed any, which ends the pass; else whether this one did.
    pub fn fetch_missing(&mut self, team: &Team) -> Option<bool> {
        if self.holding.is_replicated {
            return None;
        }
        let is_needed = |&tile: &usize| self.holding.needed[tile].load(Relaxed) == self.holding.pass;
        let missed: Vec<usize> = self.absent().filter(is_needed).collect();
        if !team.any(!missed.is_empty()) {
            self.holding.pass += 1;
            return None;
        }
        self.make_room(team.rank(), &missed);
        self.fetch_copies(team, &missed);
        Some(!missed.is_empty())
    }

    fn absent(&self) -> impl Iterator<Item = usize> {
        (0..self.tiles.len()).filter(|&tile| self.tiles[tile].is_none())
    }

    fn bytes_of(&self, tiles: &[usize]) -> u64 {
        tiles.iter().map(|&tile| self.directory[tile].bytes).sum()
    }

    /// Gives up the tiles that were needed longest ago, until those that are `coming` fit the budget.
    fn make_room(&mut self, rank: usize, coming: &[usize]) {
        let is_fetched =
            |&tile: &usize| self.tiles[tile].is_some() && self.directory[tile].home as usize != rank;
        let mut fetched: Vec<usize> = (0..self.tiles.len()).filter(is_fetched).collect();
        let (mut bytes, holding) = (self.bytes_of(&fetched) + self.bytes_of(coming), &mut self.holding);
        fetched.retain(|&tile| holding.needed[tile].load(Relaxed) < holding.pass);
        fetched.sort_by_key(|&tile| holding.needed[tile].load(Relaxed));
        let spare: u64 = fetched.iter().map(|&tile| self.directory[tile].bytes).sum();
        holding.budget = holding.budget.max(bytes - spare);
        for tile in fetched {
            if bytes > holding.budget {
                (self.tiles[tile], bytes) = (None, bytes - self.directory[tile].bytes);
                holding.given_up += 1;
            }
        }
        holding.peak_bytes = holding.peak_bytes.max(holding.own_bytes + bytes);
    }

    /// Gives this rank a copy of each of these tiles. Collective.
    fn fetch_copies(&mut self, team: &Team, wanted: &[usize]) {
        // Each has its own memory, which goes back when it is given up.
        let mut copies = Vec::new();
        self.fetch(team, wanted, |tile, words| copies.push((tile, Tile::unpack(&words.to_vec().into()))));
        copies.into_iter().for_each(|(tile, copy)| self.tiles[tile] = Some(copy));
    }

    /// Asks each tile's home for it, and hands it to `take`, packed. Collective.
    fn fetch(&self, team: &Team, wanted: &[usize], mut take: impl FnMut(usize, &[u64])) {
        let rounds = team.max(wanted.len().div_ceil(TILES_A_ROUND) as u64) as usize;
        for round in 0..rounds {
            // Each rank begins elsewhere, or all that want the same tiles would ask the same homes at once.
            let mut by_home = vec![Vec::new(); team.size()];
            for &tile in wanted.iter().skip((round + team.rank()) % rounds).step_by(rounds) {
                by_home[self.directory[tile].home as usize].push(tile);
            }
            let reply = |tiles: Vec<usize>| {
                let mut words = vec![0; self.bytes_of(&tiles) as usize / 8];
                self.pack(&tiles, self.places(&tiles, &mut words));
                words
            };
            let replies = team.exchange(team.exchange(by_home.clone()).into_iter().map(reply).collect());
            for (tiles, mut words) in by_home.iter().zip(replies) {
                tiles.iter().zip(self.places(tiles, &mut words)).for_each(|(&tile, words)| take(tile, words));
            }
        }
    }

    /// Cuts some words into a place for each tile.
    fn places<'a>(&self, tiles: &[usize], mut words: &'a mut [u64]) -> Vec<&'a mut [u64]> {
        let place = |&tile: &usize| words.split_off_mut(..self.directory[tile].bytes as usize / 8);
        tiles.iter().map(place).collect::<Option<_>>().expect("room for the tiles")
    }

    fn pack(&self, own: &[usize], places: Vec<&mut [u64]>) {
        let pack = |(&tile, words): (&usize, _)| {
            self.tiles[tile].as_ref().expect("a rank keeps its own tiles").pack(words)
        };
        own.par_iter().zip(places).for_each(pack);
    }

    /// Gives every rank every tile: in one copy a node, or in one a rank where the node has no room to share it. Collective.
    pub fn replicate(&mut self, team: &Team) {
        self.replicate_on(team, &team.on_this_node());
    }

    /// The same, where the ranks of `node` can share memory.
    pub(super) fn replicate_on(&mut self, team: &Team, node: &Team) {
        // A tile is written by its home if that is on this node. The node's ranks share out the others.
        let (ranks, me) = (node.each(team.rank() as u32), team.rank() as u32);
        let mut shares = vec![Vec::new(); node.size()];
        for (tile, entry) in self.directory.iter().enumerate() {
            shares[ranks.iter().position(|&rank| rank == entry.home).unwrap_or(tile % node.size())]
                .push(tile);
        }
        let words = self.bytes_of(&shares[node.rank()]) as usize / 8;
        match (node.size() > 1).then(|| Window::new(node, words)).flatten() {
            None => self.fetch_copies(team, &self.absent().collect::<Vec<_>>()),
            Some(mut window) => {
                let places =
                    shares[node.rank()].iter().copied().zip(self.places(&shares[node.rank()], window.own()));
                let (own, others): (Vec<_>, Vec<_>) =
                    places.partition(|&(tile, _)| self.directory[tile].home == me);
                let ((own, places), (others, mut rest)): ((Vec<_>, _), (Vec<_>, Vec<_>)) =
                    (own.into_iter().unzip(), others.into_iter().unzip());
                self.pack(&own, places);
                self.fetch(team, &others, |tile, words| {
                    rest[others.partition_point(|&t| t < tile)].copy_from_slice(words)
                });
                self.adopt(&shares, window.share());
            }
        }
        (self.holding.is_replicated, self.holding.peak_bytes) = (true, self.bytes());
    }

    /// Takes every tile from the segment of the window that it was written to.
    fn adopt(&mut self, shares: &[Vec<usize>], segments: Vec<Array<u64>>) {
        for (tiles, mut words) in shares.iter().zip(segments) {
            for &tile in tiles {
                self.tiles[tile] = Some(Tile::unpack(&words));
                words = words.part(|words| &words[self.directory[tile].bytes as usize / 8..]);
            }
        }
        self.holding.is_shared = true;
    }
}
