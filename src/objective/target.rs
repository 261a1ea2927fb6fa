//! What the objective knows of each cell. It changes only when the objective is revised.

use radapt_element::small::{self, Matrix};
use radapt_geometry::Seed;
use radapt_metric::sampling::Hint;
use serde::{Deserialize, Serialize};
use std::array::from_fn;

/// What a cell should be like, beyond being ideal in the metric.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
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
#[derive(Clone, Serialize, Deserialize)]
pub struct Piece {
    pub entity: u32,
    /// Which of the penalty's sides, and whether that is a facet. Those of the simplex come first.
    pub side: usize,
    pub is_facet: bool,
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

/// The straight form of a cell that is to keep its shape and size. W is its Jacobian.
#[derive(Clone, Serialize, Deserialize)]
pub struct Frame {
    /// W⁻¹ in its middle.
    pub inverse: [[f64; 3]; 3],
    /// Each corner's offset from the first. A simplex needs none, since its W is constant.
    pub corners: Box<[[f64; 3]]>,
    /// The least and the greatest det W, over that in its middle.
    pub range: [f64; 2],
}

impl Frame {
    /// That of the simplex whose Jacobian has these columns.
    pub fn affine<const D: usize>(columns: &Matrix<f64, D>) -> Self {
        let rows = small::inverse(columns);
        Self {
            inverse: from_fn(|b| small::resize(rows[b.min(D - 1)])),
            corners: Box::default(),
            range: [1.0; 2],
        }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cell {
    pub target: Target,
    pub frame: Option<Box<Frame>>,
    /// The level of its quadrature rule, and where each point of that lies in the background.
    pub level: usize,
    #[serde(skip)]
    pub hints: Vec<Hint>,
    pub pieces: Vec<Piece>,
}

impl Cell {
    /// What its distortion counts.
    #[inline(always)]
    pub fn weight(&self) -> f64 {
        if self.frame.is_some() { self.target.weight } else { 1.0 }
    }

    /// That of its frame; without one, a cell should have a constant det J.
    #[inline(always)]
    pub fn range(&self) -> [f64; 2] {
        self.frame.as_ref().map_or([1.0; 2], |frame| frame.range)
    }
}

impl Piece {
    /// Whether it is clearly beyond its tolerance.
    pub fn is_far(&self) -> bool {
        self.farthest > (1.5 * self.tolerance).powi(2)
    }
}
