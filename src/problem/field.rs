//! A field as the library's users hold it.

use radapt_field::{self as field, Site};

/// Where a [`Field`] has its values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// At each node of the mesh.
    Nodes,
    /// Once in each cell.
    Cells,
    /// At each cell's own nodes of this degree, in Gmsh's order, so that it may jump between cells. Every cell has room
    /// for the nodes of the mesh's largest shape, and the rest of its row is NaN.
    CellNodes(usize),
}

/// Values on one rank's slice of a mesh, from [`Session::field`](crate::Session::field) or
/// [`Session::read_fields`](crate::Session::read_fields).
#[derive(Debug, Clone, PartialEq)]
pub struct Field(pub(crate) field::Field);

impl Field {
    /// Its name in files.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Where it has its values.
    pub fn place(&self) -> Place {
        match self.0.site {
            Site::Nodes => Place::Nodes,
            Site::Elements { .. } => Place::Cells,
            Site::ElementNodes { degree, .. } => Place::CellNodes(degree),
        }
    }

    /// The number of values at each place.
    pub fn components(&self) -> usize {
        self.0.components()
    }

    /// By node or cell, then by a cell's node, then by component. NaN stands for no value.
    pub fn values(&self) -> &[f64] {
        &self.0.values
    }
}
