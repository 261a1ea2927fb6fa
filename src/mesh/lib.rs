//! Nodes, cells, tags, the boundary and degree elevation.

pub mod annotations;
mod blend;
pub mod boxes;
pub mod check;
pub mod construct;
pub mod distribute;
pub mod edit;
mod elements;
mod elevate;
pub mod excerpt;
mod fixed;
pub mod mapping;
mod marks;
pub mod near_field;
mod orient;
pub mod outline;
pub mod ownership;
pub mod part;
pub mod pieces;
mod regions;
mod renumber;
pub mod samples;
pub mod shared;
mod sides;
pub mod skin;
mod straight;
mod subdivide;
mod tags;
pub mod walls;

use annotations::Annotations;
use bytemuck::{Pod, Zeroable};
pub use elements::{Elements, Rows};
use radapt_element::shape::Shape;
use radapt_partition::Team;
use radapt_partition::spatial::{self, Bucket};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
pub use tags::Element;

/// A patch does not grow through a vertex with more cells, or each of as many patches would get them all.
pub const HUB: usize = 200;

/// A position. In a plane mesh every z is the same, and is ignored.
pub type Point = [f64; 3];

/// A symmetric tensor as m11 m12 m22 m13 m23 m33. In 2D the last three are 0 0 1.
pub type Tensor = [f64; 6];

/// A mesh of Lagrange elements of one degree and any shapes, or one rank's slice of it.
///
/// The whole mesh is the concatenation of the ranks' slices, and elements refer to nodes by their
/// position in that whole. Slices may have any size: one rank may hold everything.
#[derive(Debug, Clone, PartialEq)]
pub struct Mesh {
    /// 2 or 3: the dimension of the cells and of space.
    #[doc(hidden)]
    pub dim: usize,
    #[doc(hidden)]
    pub degree: usize,
    #[doc(hidden)]
    pub points: Vec<Point>,
    /// What the file says of each node, beside its position.
    #[doc(hidden)]
    pub nodes: Vec<NodeLabel>,
    /// By dimension. Those of dimension `dim` are the cells.
    #[doc(hidden)]
    pub elements: [Elements; 4],
    /// The same on every rank.
    #[doc(hidden)]
    pub annotations: Annotations,
}

/// A node's number and tag.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct NodeLabel {
    /// Unique, at least 1.
    pub id: u64,
    /// The dimension of the Gmsh entity that the node belongs to, or -1 if the file gave none.
    pub entity_dim: i32,
    /// That entity's tag, or Medit's reference.
    pub entity: i32,
}

/// An element's number and tags.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct ElementLabel {
    /// Unique among the elements of all dimensions, at least 1.
    pub id: u64,
    /// Gmsh's elementary tag, or Medit's reference.
    pub entity: i32,
    /// The first physical group, or 0. Further groups of the entity are in the annotations.
    pub physical: i32,
}

impl Mesh {
    /// 2 for a plane mesh, else 3.
    pub fn dimension(&self) -> usize {
        self.dim
    }

    /// The polynomial degree of the elements.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The positions of this rank's nodes.
    pub fn points(&self) -> &[[f64; 3]] {
        &self.points
    }

    /// The nodes of each of this rank's cells, in Gmsh's order.
    pub fn connectivity(&self) -> impl ExactSizeIterator<Item = &[u64]> {
        self.elements_of(self.dim).map(|(_, nodes)| nodes)
    }

    /// The shape of each of this rank's cells.
    pub fn shapes(&self) -> &[Shape] {
        &self.cells().shapes
    }

    /// The shape and the nodes of each of this rank's elements of one dimension.
    #[doc(hidden)]
    pub fn elements_of(&self, dim: usize) -> Rows<'_, u64> {
        Rows::new(&self.elements[dim].shapes, self.degree, &self.elements[dim].connectivity)
    }

    /// The shapes that the elements of one dimension have on any rank, ascending. Collective.
    #[doc(hidden)]
    pub fn shapes_present(&self, team: &Team, dim: usize) -> Vec<Shape> {
        let counts = team.sums(&self.elements[dim].counts());
        Shape::of_dimension(dim).filter(|&shape| counts[shape as usize] > 0).collect()
    }

    #[doc(hidden)]
    pub fn empty(dim: usize, degree: usize) -> Self {
        Self {
            dim,
            degree,
            points: Vec::new(),
            nodes: Vec::new(),
            elements: Default::default(),
            annotations: Annotations::default(),
        }
    }

    #[doc(hidden)]
    pub fn cells(&self) -> &Elements {
        &self.elements[self.dim]
    }
}

/// The mean of some points.
pub fn centre<const D: usize>(points: &[[f64; D]]) -> [f64; D] {
    std::array::from_fn(|k| points.iter().map(|point| point[k]).sum::<f64>() / points.len() as f64)
}

/// Buckets of up to `capacity` of all ranks' cells, from their keys on the Morton curve in any order. Collective.
pub fn buckets_along_curve(team: &Team, keys: &[u64], capacity: u64) -> Vec<Bucket> {
    let mut sorted = keys.to_vec();
    sorted.par_sort_unstable();
    spatial::buckets(team, &sorted, capacity)
}
