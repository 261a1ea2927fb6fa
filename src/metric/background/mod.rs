//! The log-Euclidean interpolation M = exp(Σ N_j ln M_j) on a background mesh.
//!
//! The background is cut into tiles of nearby cells, which are the same on any number of ranks. A
//! replicated background has every tile on every rank. A partitioned one notes the tiles that a
//! pass over the points missed, fetches them, and repeats the pass; so both give the same result.

mod build;
mod cell;
mod locate;
#[cfg(test)]
mod tests;
mod tile;

use super::exponential;
use super::sampling::{Hint, Sample, Sampler, Slopes};
use crate::element::lanes::{Lanes, MAX_LANES, lane_of, set_lane};
use crate::element::small::{self, Matrix};
use crate::element::taylor::{Taylor, add};
use cell::Shape;
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use tile::{Boxes, Entry, Tile};

/// Which ranks hold which cells of a background mesh.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum BackgroundMode {
    /// Replicated if the copies take under a quarter of the available memory, else partitioned
    #[default]
    Auto,
    /// Every rank holds every cell
    Replicated,
    /// Each rank holds a share, and fetches the cells near its elements
    Partitioned,
}

/// A background mesh with ln M at its nodes, as one rank holds it.
pub struct Background<const D: usize> {
    shape: Shape<D>,
    curve: Curve<D>,
    /// Where each tile is, in space and among the ranks.
    directory: Vec<Entry>,
    boxes: Boxes<D>,
    tiles: Vec<Option<Tile<D>>>,
    /// The tiles that were needed and not held, since the last fetch.
    missed: Vec<AtomicBool>,
    replicated: bool,
}

impl<const D: usize> Background<D> {
    /// The bytes of all tiles, with their search tables.
    pub fn bytes(&self) -> u64 {
        self.directory.iter().map(|entry| entry.bytes).sum()
    }

    /// The least and the greatest corner.
    pub fn bounds(&self) -> [[f64; D]; 2] {
        self.curve.bounds
    }

    pub fn mode(&self) -> BackgroundMode {
        if self.replicated { BackgroundMode::Replicated } else { BackgroundMode::Partitioned }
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

impl<const D: usize> Sampler<D> for Background<D> {
    #[inline(always)]
    fn sample<V: Lanes>(
        &self,
        x: [V; D],
        hints: &mut [Hint],
        slopes: Option<(&Matrix<V, D>, &mut Slopes<V, D>)>,
    ) -> Sample<V, D> {
        let zero = x[0].splat(0.0);
        let used = D * (D + 1) / 2;
        let width = self.shape.basis.nodes.len();
        // ξ(x) in each lane's cell. A lane whose tile is missing reads zeros.
        let mut xi = Taylor::<V, D, D>::zero(zero);
        let mut cells: [(&[f64], &[u16]); MAX_LANES] = [(&[0.0; 6], &[0; 84][..width]); MAX_LANES];
        let mut bent = false;
        for lane in 0..V::LEN {
            let point = lane_of(&x, lane);
            let Some((tile, cell, place)) = self.locate(point, &mut hints[lane]) else { continue };
            cells[lane] = (&tile.logs, tile.nodes(cell, width));
            set_lane(&mut xi.value, lane, &place.xi);
            if slopes.is_some() {
                let (first, second) = self.shape.cell(tile, cell).derivatives(point, &place);
                for a in 0..D {
                    set_lane(&mut xi.first[a], lane, &first[a]);
                }
                if let Some(second) = second {
                    bent = true;
                    for (a, b) in (0..D * D).map(|n| (n / D, n % D)) {
                        set_lane(&mut xi.second[a][b], lane, &second[a][b]);
                    }
                }
            }
        }
        let mut log = Taylor::interpolate(
            &self.shape.basis,
            xi.value,
            if slopes.is_some() { 2 } else { 0 },
            used,
            #[inline(always)]
            |node| {
                let mut values = [zero; 6];
                for (lane, (logs, nodes)) in cells[..V::LEN].iter().enumerate() {
                    set_lane(&mut values, lane, &logs[usize::from(nodes[node]) * used..][..used]);
                }
                values
            },
        );
        if slopes.is_some() {
            // ∂_a L = L_i ∂_a ξ_i, and ∂_ab L = L_ij ∂_a ξ_i ∂_b ξ_j + L_i ∂_ab ξ_i.
            let in_cell = log;
            for c in 0..used {
                let (mut first, mut second) = ([zero; D], [[zero; D]; D]);
                for i in 0..D {
                    first[i] = in_cell.first[i][c];
                    for j in 0..D {
                        second[i][j] = in_cell.second[i][j][c];
                    }
                }
                if self.shape.basis.degree > 1 {
                    second = small::congruence(&xi.first, &second);
                }
                for a in 0..D {
                    log.first[a][c] = small::dot(&xi.first[a], &first);
                    for b in 0..=a {
                        log.second[a][b][c] = second[a][b];
                    }
                }
            }
            for (a, b, i) in (0..D * D * D * usize::from(bent)).map(|n| (n / (D * D), n / D % D, n % D)) {
                add(&mut log.second[a][b], xi.second[a][b][i], &in_cell.first[i], used);
            }
        }
        exponential::sample(&log, slopes)
    }
}
