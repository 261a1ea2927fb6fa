//! Measures of cells, and their statistics over the mesh.

pub mod statistics;
