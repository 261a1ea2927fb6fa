//! The map x(ξ) from the reference simplex to each cell of a whole mesh.

use super::{Mesh, Point};
use crate::element::lagrange::Lagrange;
use nalgebra::{Matrix3, Vector3};

/// A mesh that one rank holds whole, with the basis of its cells.
pub struct Mapping<'a> {
    pub mesh: &'a Mesh,
    pub basis: Lagrange,
}

impl<'a> Mapping<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, basis: Lagrange::new(mesh.dim, mesh.degree) }
    }

    pub fn cell_count(&self) -> usize {
        self.mesh.cells().labels.len()
    }

    pub fn nodes(&self, cell: usize) -> &'a [u64] {
        let width = self.basis.nodes.len();
        &self.mesh.cells().connectivity[cell * width..][..width]
    }

    /// x and ∂x/∂ξ. In 2D, z is 0 and the matrix is completed by the identity.
    pub fn at(&self, cell: usize, xi: [f64; 3]) -> (Point, Matrix3<f64>) {
        let (mut point, mut jacobian) = (Vector3::zeros(), Matrix3::zeros());
        for (&node, (value, gradient)) in self.nodes(cell).iter().zip(self.basis.with_gradients(xi)) {
            let x = Vector3::from(self.mesh.points[node as usize]);
            point += x * value;
            jacobian += x * Vector3::from(gradient).transpose();
        }
        if self.mesh.dim == 2 {
            point.z = 0.0;
            jacobian.set_row(2, &Vector3::z().transpose());
        }
        (point.into(), jacobian)
    }

    /// The image of the centroid, and the cell's signed volume by the one-point rule there.
    pub fn centre_and_volume(&self, cell: usize) -> (Point, f64) {
        let (centroid, volume) = match self.mesh.dim {
            2 => ([1.0 / 3.0, 1.0 / 3.0, 0.0], 1.0 / 2.0),
            _ => ([0.25; 3], 1.0 / 6.0),
        };
        let (centre, jacobian) = self.at(cell, centroid);
        (centre, volume * jacobian.determinant())
    }
}
