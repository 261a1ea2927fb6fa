//! What the objective remembers of each cell.

use super::penalty::Piece;
use crate::metric::sampling::Hint;

/// The barrier begins where det J falls to this share of the cell's mean.
pub const REACH: f64 = 0.2;
/// A step is shortened if it takes a cell's least det J from above this share of its mean to below.
pub const AMPLE: f64 = 0.04;

/// What has been proved of det J.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    #[default]
    Invalid,
    Valid,
    Ample,
}

/// A cell at one position of its nodes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Score {
    pub distortion: f64,
    pub barrier: f64,
    pub penalty: f64,
    /// The mean of det J; of its magnitude in an invalid cell.
    pub volume: f64,
    /// The least det J on the lattice.
    pub least: f64,
    pub grade: Grade,
}

impl Score {
    pub fn total(&self) -> f64 {
        self.distortion + self.barrier + self.penalty
    }
}

#[derive(Default)]
pub struct Cell {
    pub now: Score,
    pub trial: Score,
    /// Its quadrature rule, and where each point of that lies in the background.
    pub rung: usize,
    pub hints: Vec<Hint>,
    /// Its facets and edges on curved entities.
    pub pieces: Vec<Piece>,
    /// The regularization of det J; zero once the mesh is valid.
    pub delta: f64,
    /// The barrier's reach as a share of `now.volume`, and its weight.
    pub reach: f64,
    pub barrier_weight: f64,
    /// What is added to the reach, since the barrier has failed to feel a dip.
    pub widening: f64,
    /// Grows while the cell stays invalid, and fades after. It adds to the barrier's weight.
    pub pressure: f64,
    /// Added to the solver's damping, after the cell has stood in a step's way.
    pub damping: f64,
    /// Whether the proof stopped a step that the barrier did not feel.
    pub blocked: bool,
    /// Whether the next sweep is to visit it.
    pub due: bool,
}
