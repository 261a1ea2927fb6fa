//! The log-Euclidean interpolation M = exp(Σ N_j ln M_j) on a background mesh.

#[cfg(test)]
mod tests;

use super::exponential;
use super::sampling::{Hint, NO_HINT, Sample, Sampler, Slopes};
use crate::element::lanes::{Lanes, MAX_LANES, lane_of, set_lane};
use crate::element::shape::Shape;
use crate::element::small::{self, Matrix};
use crate::element::taylor::{Taylor, add};
use crate::field::tiles::place::Place;
use crate::field::tiles::tile::Tile;
use crate::field::tiles::{LARGEST_TILE, Payload, Tiles, locate};
use crate::mesh::{Mesh, Tensor};
use crate::ranks::agree;
use crate::{Error, Result};
use radapt_partition::Team;
use rayon::prelude::*;

// The kernels' hints go to the tiles as they are.
const _: () = assert!(NO_HINT == locate::NO_HINT);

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
    tiles: Tiles<D>,
}

impl<const D: usize> Background<D> {
    /// A partitioned background, from this rank's slice and the tensors at its nodes. Collective.
    pub fn new(team: &Team, mesh: Mesh, tensors: Vec<Tensor>) -> Result<Self> {
        Self::with_tiles_of(team, mesh, tensors, LARGEST_TILE)
    }

    /// The same, with at most `capacity` cells in a tile.
    pub fn with_tiles_of(team: &Team, mesh: Mesh, mut logs: Vec<Tensor>, capacity: usize) -> Result<Self> {
        agree(team, take_logarithms::<D>(&mesh, &mut logs))?;
        let payload = Payload { values: &logs, components: D * (D + 1) / 2, labelled: false };
        Tiles::new(team, mesh, payload, capacity).map(|tiles| Self { tiles })
    }

    /// The bytes of all tiles, with their search tables.
    pub fn bytes(&self) -> u64 {
        self.tiles.bytes()
    }

    /// The least and the greatest corner.
    pub fn bounds(&self) -> [[f64; D]; 2] {
        self.tiles.bounds()
    }

    pub fn mode(&self) -> BackgroundMode {
        if self.tiles.is_replicated() { BackgroundMode::Replicated } else { BackgroundMode::Partitioned }
    }

    /// The share of the tiles that this rank holds.
    pub fn share_held(&self) -> f64 {
        self.tiles.share_held()
    }

    /// Gives every rank every tile. Collective.
    pub fn replicate(&mut self, team: &Team) {
        self.tiles.replicate(team);
    }

    /// See [`Tiles::fetch_missing`].
    pub fn fetch_missing(&mut self, team: &Team) -> Option<bool> {
        self.tiles.fetch_missing(team)
    }

    /// See [`Tiles::locate`].
    #[inline(always)]
    pub(crate) fn locate(&self, point: [f64; D], hint: &mut Hint) -> Option<(&Tile<D>, usize, Place<D>)> {
        self.tiles.locate(point, hint)
    }

    /// See [`Tiles::contains`].
    pub fn contains(&self, point: [f64; D]) -> bool {
        self.tiles.contains(point)
    }

    /// ln M in one cell, with its derivatives in ξ if asked.
    fn log_in(
        &self,
        logs: &[f64],
        nodes: &[u16],
        (shape, xi): (Shape, [f64; D]),
        slopes: bool,
    ) -> Taylor<f64, D, 6> {
        let at_node = |node: usize| {
            let (used, mut values) = (D * (D + 1) / 2, [0.0; 6]);
            values[..used].copy_from_slice(&logs[usize::from(nodes[node]) * used..][..used]);
            values
        };
        let interpolant = &self.tiles.maps.of(shape).full;
        if slopes { interpolant.at::<2, D, 6>(xi, at_node) } else { interpolant.at::<0, D, 6>(xi, at_node) }
    }
}

/// Replaces each tensor by its logarithm, or names the first node at which it has none.
fn take_logarithms<const D: usize>(mesh: &Mesh, tensors: &mut [Tensor]) -> Result<()> {
    let refused = tensors.par_iter_mut().enumerate().filter_map(|(node, tensor)| {
        exponential::logarithm::<D>(tensor).map(|log| *tensor = log).is_none().then_some(node)
    });
    match refused.min() {
        Some(node) => {
            Err(Error::at(format!("node {}", mesh.nodes[node].id), "the metric is not positive definite"))
        }
        None => Ok(()),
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
        let maps = &self.tiles.maps;
        // ξ(x) in each lane's cell.
        let mut xi = Taylor::<V, D, D>::zero(zero);
        // Simplices are interpolated together. A lane that has another shape, or whose tile is missing, reads zeros.
        let mut cells: [(&[f64], &[u16]); MAX_LANES] = [(&[0.0; 6], &[0; 84]); MAX_LANES];
        let mut others = [None; MAX_LANES];
        let (mut any_simplex, mut any_other) = (false, false);
        let mut bent = false;
        for lane in 0..V::LEN {
            let point = lane_of(&x, lane);
            let Some((tile, cell, place)) = self.locate(point, &mut hints[lane]) else { continue };
            let own = (&tile.values[..], tile.nodes(cell));
            if place.shape == Shape::simplex(D) {
                (cells[lane], any_simplex) = (own, true);
            } else {
                (others[lane], any_other) = (Some((own, place.shape)), true);
            }
            set_lane(&mut xi.value, lane, &place.xi);
            if slopes.is_some() {
                let (first, second) = maps.cell(tile, cell).derivatives(point, &place);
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
        let mut log = if any_simplex {
            Taylor::interpolate(
                &maps.of(Shape::simplex(D)).full.basis,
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
            )
        } else {
            Taylor::zero(zero)
        };
        // The other shapes go lane by lane: their sums by columns cost no more than the gathering into lanes would.
        for lane in 0..if any_other { V::LEN } else { 0 } {
            let Some(((logs, nodes), shape)) = others[lane] else { continue };
            let own = self.log_in(logs, nodes, (shape, lane_of(&xi.value, lane)), slopes.is_some());
            set_lane(&mut log.value, lane, &own.value);
            for a in 0..if slopes.is_some() { D } else { 0 } {
                set_lane(&mut log.first[a], lane, &own.first[a]);
                for b in 0..D {
                    set_lane(&mut log.second[a][b], lane, &own.second[a][b]);
                }
            }
        }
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
                if maps.degree > 1 || any_other {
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
