//! Measures of cells, and their statistics over the mesh.

pub mod assess;
pub mod statistics;
pub mod tags;
