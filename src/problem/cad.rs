//! A model with what a checkpoint knows it by.

use crate::Result;

/// A CAD model, from [`Session::read_cad`](crate::Session::read_cad).
///
/// Its methods are not collective, and speak in the coordinates of the model's file.
#[derive(Clone)]
pub struct Cad {
    pub(crate) geometry: radapt_geometry::Cad,
    /// The hash of its files' bytes.
    pub(crate) fingerprint: u64,
}

impl Cad {
    /// The lowest and the highest corner of the box around sample points of the model.
    pub fn bounding_box(&self) -> [[f64; 3]; 2] {
        self.geometry.bounding_box()
    }

    /// The implicit function γ of the whole model at each point: the r-conjunction over all its curves
    /// (`dimension` 2) or faces (3). It is zero on them, and infinite at a pole.
    pub fn implicit_function(&self, dimension: usize, points: &[[f64; 3]]) -> Result<Vec<f64>> {
        self.geometry.implicit_function(dimension, points)
    }
}
