//! The error of approximating a solution on the cells of a part, wherever its nodes are.
//!
//! The solution is sampled in each cell. Around each, polynomials of a higher degree are fitted to those samples, and stand
//! in for the exact solution. What the cell's own functions miss of them is its error.

mod estimator;
mod factor;
mod fit;
mod moments;
mod params;
mod patches;
mod sampling;

pub use estimator::{CellError, Estimate, Estimator, norm};
pub use params::Params;

use radapt_field::Field;
use radapt_mesh::Mesh;

/// Fields on this rank's slice of their own mesh.
pub struct Solution {
    pub mesh: Mesh,
    pub fields: Vec<Field>,
    /// Its magnitude multiplies the error.
    pub weight: Option<Field>,
}
