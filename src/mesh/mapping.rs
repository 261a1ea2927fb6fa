//! The map x(ξ) from the reference simplex to each cell of a whole mesh.

use super::{Mesh, Point};
use crate::simplex::lagrange::Lagrange;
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

/// The image under `map` of [−0.5, 0.5]^d, with `side` cubes a side split into positively oriented simplices.
#[cfg(test)]
pub fn mapped_box(dim: usize, degree: usize, side: usize, map: impl Fn(Point) -> Point) -> Mesh {
    use crate::simplex::{lattice, quadrature};
    let (mut mesh, n) = (Mesh::empty(dim, degree), side * degree + 1);
    for i in 0..n.pow(dim as u32) {
        mesh.points.push(map([i % n, i / n % n, i / n / n].map(|k| k as f64 / (n - 1) as f64 - 0.5)));
        mesh.nodes.push(super::NodeLabel { id: i as u64 + 1, entity_dim: -1, entity: 0 });
    }
    let cells = &mut mesh.elements[dim];
    for corners in (0..side.pow(dim as u32)).flat_map(|cube| quadrature::kuhn_simplices(dim, side, cube)) {
        let rows = corners.map(|[i, j, k]| (i + n * (j + n * k)) as u64);
        let node =
            |index: lattice::Index| rows.iter().zip(index).map(|(row, i)| row * u64::from(i)).sum::<u64>();
        cells.connectivity.extend(lattice::nodes(dim, degree).into_iter().map(node));
        cells.labels.push(super::ElementLabel { id: cells.labels.len() as u64 + 1, entity: 1, physical: 0 });
    }
    mesh
}
