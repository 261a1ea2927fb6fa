//! The facets that have a shape to keep: the boundary, and the interfaces inside.

use super::Point;
use crate::element::lattice::node_count;

/// A mesh of lines (in 2D) or triangles (in 3D), whole and on one rank.
#[derive(Debug, Clone, Default)]
pub struct Skin {
    /// The dimension of space.
    pub dim: usize,
    pub degree: usize,
    /// In 2D every z is 0.
    pub points: Vec<Point>,
    /// Each node's number in the file, for messages.
    pub ids: Vec<u64>,
    /// Each facet's nodes, in the order of `element::lattice::nodes`. Boundary facets face outward.
    pub connectivity: Vec<u32>,
    /// Whether each facet has a cell on both sides.
    pub interior: Vec<bool>,
}

impl Skin {
    pub fn facets(&self) -> std::slice::ChunksExact<'_, u32> {
        self.connectivity.chunks_exact(node_count(self.dim - 1, self.degree))
    }

    pub fn facet(&self, number: usize) -> &[u32] {
        let width = node_count(self.dim - 1, self.degree);
        &self.connectivity[number * width..][..width]
    }

    /// The numbers of the facets that have a cell on one side only.
    pub fn boundary(&self) -> Vec<usize> {
        (0..self.interior.len()).filter(|&facet| !self.interior[facet]).collect()
    }
}
