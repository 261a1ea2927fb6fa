//! Values on a mesh, and point location.

pub mod tiles;
