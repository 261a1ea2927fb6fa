//! What all terms know of a cell: what it should be like, and how it is integrated.

use radapt_element::small::{self, Matrix};
use radapt_metric::sampling::Hint;
use serde::{Deserialize, Serialize};
use std::array::from_fn;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Target {
    /// Without one, the cell should be ideal in the metric.
    pub frame: Option<Box<Frame>>,
    /// ln of the volume in the metric that the distortion compares the cell's with.
    pub log_volume: f64,
    /// δ, the regularization of det J. It is zero except while untangling.
    pub regularization: f64,
    /// The level of its quadrature rule, and where each point of that lies in the background.
    pub level: usize,
    #[serde(skip)]
    pub hints: Vec<Hint>,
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
    /// What the cell's distortion counts, and what is taken off so that a stiff cell does not swell H.
    pub weight: f64,
    pub offset: f64,
}

impl Frame {
    /// That of the simplex whose Jacobian has these columns.
    pub fn affine<const D: usize>(columns: &Matrix<f64, D>) -> Self {
        let rows = small::inverse(columns);
        let inverse = from_fn(|b| small::resize(rows[b.min(D - 1)]));
        Self { inverse, corners: Box::default(), range: [1.0; 2], weight: 1.0, offset: 0.0 }
    }
}

impl Target {
    /// What the cell's distortion counts.
    #[inline(always)]
    pub fn weight(&self) -> f64 {
        self.frame.as_ref().map_or(1.0, |frame| frame.weight)
    }

    /// That of its frame; without one, a cell should have a constant det J.
    #[inline(always)]
    pub fn range(&self) -> [f64; 2] {
        self.frame.as_ref().map_or([1.0; 2], |frame| frame.range)
    }
}

/// η of the straight simplex whose Jacobian has these columns, with no metric.
pub fn distortion<const D: usize>(columns: &Matrix<f64, D>) -> f64 {
    small::inner(columns, columns) / (D as f64 * small::determinant(columns).abs().powf(2.0 / D as f64))
}
