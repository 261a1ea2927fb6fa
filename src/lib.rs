//! Curved r-adaption of high-order triangle and tetrahedron meshes.

mod error;
mod geometry;
mod io;
mod mesh;
mod simplex;

pub use error::{Error, Result};
pub use mesh::Mesh;
