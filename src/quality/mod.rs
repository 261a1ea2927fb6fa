//! Measures of cells, and their statistics over the mesh.

pub mod jacobians;
pub mod statistics;
