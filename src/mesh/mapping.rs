//! The map x(ξ) from the reference element to each cell of a whole mesh.

use super::{Mesh, Point};
use nalgebra::{Matrix3, Vector3};
use radapt_element::lagrange::{Bases, Lagrange};
use radapt_element::shape::Shape;

/// A mesh that one rank holds whole, with the bases of its cells.
pub struct Mapping<'a> {
    pub mesh: &'a Mesh,
    bases: Bases,
    starts: Vec<usize>,
}

impl<'a> Mapping<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        Self { mesh, bases: Bases::new(mesh.degree), starts: mesh.cells().starts(mesh.degree) }
    }

    pub fn cell_count(&self) -> usize {
        self.mesh.cells().len()
    }

    pub fn shape(&self, cell: usize) -> Shape {
        self.mesh.shapes()[cell]
    }

    pub fn basis(&self, cell: usize) -> &Lagrange {
        self.bases.of(self.shape(cell))
    }

    pub fn nodes(&self, cell: usize) -> &'a [u64] {
        &self.mesh.cells().connectivity[self.starts[cell]..self.starts[cell + 1]]
    }

    /// x and ∂x/∂ξ. In 2D, z is 0 and the matrix is completed by the identity.
    pub fn at(&self, cell: usize, xi: [f64; 3]) -> (Point, Matrix3<f64>) {
        let (mut point, mut jacobian) = (Vector3::zeros(), Matrix3::zeros());
        for (&node, (value, gradient)) in self.nodes(cell).iter().zip(self.basis(cell).with_gradients(xi)) {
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
        let (centre, jacobian) = self.at(cell, self.shape(cell).centre());
        (centre, self.shape(cell).volume() * jacobian.determinant())
    }
}
