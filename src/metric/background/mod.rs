//! The log-Euclidean interpolation M = exp(Σ N_j ln M_j) on a background mesh.

mod sample;
#[cfg(test)]
mod tests;

use super::exponential;
use super::runs::{self, Tensors};
use radapt_base::ranks::agree;
use radapt_base::{Error, Result};
use radapt_element::compiled;
use radapt_element::lanes::{Lanes, gather};
use radapt_element::shape::Shape;
use radapt_element::small::Matrix;
use radapt_field::tiles::{LARGEST_TILE, Payload, Tiles};
use radapt_mesh::{Mesh, Tensor};
use radapt_partition::Team;
use rayon::prelude::*;

/// Which ranks hold which cells of a background mesh.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum BackgroundMode {
    /// Replicated if that takes under a quarter of a node's free memory, else partitioned
    #[default]
    Auto,
    /// Every node holds every cell, in one copy that its ranks share
    Replicated,
    /// Each rank holds a share, and fetches the cells near its elements
    Partitioned,
}

impl radapt_base::by_name::Choice for BackgroundMode {}

/// A background mesh with ln M at its nodes, as one rank holds it.
pub struct Background<const D: usize> {
    pub tiles: Tiles<D>,
    /// At degree 2, the node of a simplex that is halfway between each two corners.
    middles: [[usize; 4]; 4],
}

impl<const D: usize> Background<D> {
    /// A partitioned background, from this rank's slice and the tensors at its nodes. Collective.
    pub fn new(team: &Team, mesh: Mesh, tensors: Vec<Tensor>) -> Result<Self> {
        Self::with_tiles_of(team, mesh, tensors, LARGEST_TILE)
    }

    /// The same, with at most `capacity` cells in a tile.
    pub fn with_tiles_of(team: &Team, mesh: Mesh, mut logs: Vec<Tensor>, capacity: usize) -> Result<Self> {
        agree(team, compiled!(take_logarithms, TakeLogarithms<D>)(&mesh, &mut logs))?;
        let payload = Payload { values: &logs, components: Self::USED, labelled: false };
        let (tiles, mut middles) = (Tiles::new(team, mesh, payload, capacity)?, [[0; 4]; 4]);
        for (node, levels) in tiles.maps.of(Shape::simplex(D)).full.basis.levels.iter().enumerate() {
            let mut ends = (0..=D).filter(|&corner| levels[corner] > 0);
            if let Some(first) = ends.next() {
                let last = ends.next_back().unwrap_or(first);
                (middles[first][last], middles[last][first]) = (node, node);
            }
        }
        Ok(Self { tiles, middles })
    }

    pub fn mode(&self) -> BackgroundMode {
        if self.tiles.holding.is_replicated {
            BackgroundMode::Replicated
        } else {
            BackgroundMode::Partitioned
        }
    }

    /// See [`Tiles::replicate`].
    pub fn replicate(&mut self, team: &Team) {
        self.tiles.replicate(team);
    }

    /// See [`Tiles::fetch_missing`].
    pub fn fetch_missing(&mut self, team: &Team) -> Option<bool> {
        self.tiles.fetch_missing(team)
    }
}

type TakeLogarithms<const D: usize> = fn(&Mesh, &mut [Tensor]) -> Result<()>;

/// Replaces each tensor by its logarithm, or names the first node at which it has none.
fn take_logarithms<const D: usize>(mesh: &Mesh, tensors: &mut [Tensor]) -> Result<()> {
    runs::fill(tensors, &Logarithms::<D>);
    match tensors.par_iter().position_first(|log| log[0].is_nan()) {
        Some(node) => {
            Err(Error::at(format!("node {}", mesh.nodes[node].id), "the metric is not positive definite"))
        }
        None => Ok(()),
    }
}

struct Logarithms<const D: usize>;

impl<const D: usize> Tensors<D> for Logarithms<D> {
    #[inline(always)]
    fn of<V: Lanes>(&self, zero: V, _: usize, old: &[Tensor]) -> Matrix<V, D> {
        let given = gather(
            zero,
            Background::<D>::USED,
            #[inline(always)]
            |lane| &old[lane.min(old.len() - 1)],
        );
        exponential::logarithm_in_lanes::<V, D>(&given)
    }
}
