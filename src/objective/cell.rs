//! What the objective knows of each cell. It changes only when the objective is revised.

use crate::geometry::Seed;
use crate::metric::sampling::Hint;

/// What a cell should be like, beyond being ideal in the metric.
#[derive(Debug, Clone, Copy, Default)]
pub struct Target {
    /// ln of the volume in the metric that the distortion compares the cell's with.
    pub log_volume: f64,
    /// What the distortion of a cell with a frame counts, and what is taken off so that a stiff cell does not swell H.
    pub weight: f64,
    pub offset: f64,
    /// The smoothness term's weights.
    pub smoothness: [f64; 3],
    /// The bending that the cell has never been without, which is taken to be the boundary's doing.
    pub least_bending: f64,
    pub barrier_weight: f64,
    /// Whether the barrier also keeps the straight cell on the same corners valid.
    pub keeps_straight: bool,
    /// δ, the regularization of det J. It is zero except while untangling.
    pub regularization: f64,
}

/// A facet or an edge of a cell that lies on a curved entity of the model.
#[derive(Clone)]
pub struct Piece {
    pub entity: u32,
    /// Which of `lattice::facets_and_edges`.
    pub side: usize,
    /// How near it should come.
    pub tolerance: f64,
    /// What it may cost, beside other pieces.
    pub emphasis: f64,
    /// λ, and the greatest that keeps CG's digits.
    pub weight: f64,
    pub most_weight: f64,
    /// Where each point of its rule was last projected, and the greatest γ² then.
    pub seeds: Vec<Seed>,
    pub farthest: f64,
}

#[derive(Clone, Default)]
pub struct Cell {
    pub target: Target,
    /// W⁻¹, if the cell is to keep the shape and size of its straight form, whose Jacobian was W.
    pub frame: Option<Box<[[f64; 3]; 3]>>,
    /// The level of its quadrature rule, and where each point of that lies in the background.
    pub level: usize,
    pub hints: Vec<Hint>,
    pub pieces: Vec<Piece>,
}

impl Piece {
    /// Whether it is clearly beyond its tolerance.
    pub fn is_far(&self) -> bool {
        self.farthest > (1.5 * self.tolerance).powi(2)
    }
}
