//! A model as the library's users hold it.

use super::{Model, implicit};
use radapt_base::{Error, Result};
use std::path::PathBuf;

/// A CAD model, from `Session::read_cad`.
///
/// Its methods are not collective, and speak in the coordinates of the model's file.
#[derive(Clone)]
pub struct Cad {
    #[doc(hidden)]
    pub model: Model,
    /// For messages.
    #[doc(hidden)]
    pub file: PathBuf,
}

impl Cad {
    /// The lowest and the highest corner of the box around sample points of the model.
    pub fn bounding_box(&self) -> [[f64; 3]; 2] {
        self.model.bounds.corners()
    }

    /// The implicit function γ of the whole model at each point: the r-conjunction over all its curves
    /// (`dimension` 2) or faces (3). It is zero on them, and infinite at a pole.
    pub fn implicit_function(&self, dimension: usize, points: &[[f64; 3]]) -> Result<Vec<f64>> {
        if !(2..=3).contains(&dimension) {
            return Err(Error::input(format!("the dimension is {dimension}, not 2 or 3")));
        }
        implicit::of_model(&self.model, dimension, points).map_err(|error| error.in_file(&self.file))
    }
}
