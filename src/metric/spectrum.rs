//! Functions of a symmetric tensor, through its eigenvalues.
//!
//! This is nalgebra's decomposition, for a dimension known at run time. The kernels, which need one in
//! lanes, have `exponential::eigen`.

use crate::element::small;
use crate::mesh::Tensor;
use nalgebra::{Matrix3, Vector3};

/// The tensor as a matrix.
pub fn matrix(tensor: Tensor) -> Matrix3<f64> {
    small::unpack::<f64, 3>(&tensor).into()
}

/// The upper triangle of a matrix.
pub fn tensor(matrix: &Matrix3<f64>) -> Tensor {
    small::pack::<3>(matrix.as_ref())
}

/// M = U diag(values) Uᵀ. In 2D the third value is 1, and its vector is the z axis.
#[derive(Debug, Clone, Copy)]
pub struct Spectrum {
    dim: usize,
    values: Vector3<f64>,
    vectors: Matrix3<f64>,
}

impl Spectrum {
    pub fn of(tensor: Tensor, dim: usize) -> Self {
        let full = matrix(tensor);
        let (mut values, mut vectors) = (Vector3::repeat(1.0), Matrix3::identity());
        if dim == 2 {
            let plane = full.fixed_view::<2, 2>(0, 0).symmetric_eigen();
            values.fixed_rows_mut::<2>(0).copy_from(&plane.eigenvalues);
            vectors.fixed_view_mut::<2, 2>(0, 0).copy_from(&plane.eigenvectors);
        } else {
            let space = full.symmetric_eigen();
            (values, vectors) = (space.eigenvalues, space.eigenvectors);
        }
        Self { dim, values, vectors }
    }

    /// The `dim` eigenvalues, in no order.
    pub fn values(&self) -> &[f64] {
        &self.values.as_slice()[..self.dim]
    }

    /// f(M).
    pub fn map(mut self, f: impl Fn(f64) -> f64) -> Self {
        self.values.iter_mut().take(self.dim).for_each(|value| *value = f(*value));
        self
    }

    pub fn tensor(&self) -> Tensor {
        tensor(&(self.vectors * Matrix3::from_diagonal(&self.values) * self.vectors.transpose()))
    }
}
