//! Functions of a symmetric tensor, through its eigenvalues.
//!
//! This is nalgebra's decomposition, for a dimension known at run time. The kernels, which need one in
//! lanes, have `eigen::closed_form`.

use nalgebra::{Matrix3, Vector3};
use radapt_element::small;
use radapt_mesh::Tensor;

/// The tensor as a matrix.
pub fn matrix(tensor: Tensor) -> Matrix3<f64> {
    small::unpack::<f64, 3>(&tensor).into()
}

/// The upper triangle of a matrix.
pub fn tensor(matrix: &Matrix3<f64>) -> Tensor {
    small::pack::<3>(matrix.as_ref())
}

/// The coarsest metric that is in no direction coarser than either of two, among those with their common axes.
pub fn intersection(a: Tensor, b: Tensor, dim: usize) -> Tensor {
    let first = Spectrum::of(a, dim).map(f64::sqrt);
    let [root, inverse] = [first, first.map(f64::recip)].map(|spectrum| matrix(spectrum.tensor()));
    let ratios = Spectrum::of(tensor(&(inverse * matrix(b) * inverse)), dim).map(|ratio| ratio.max(1.0));
    tensor(&(root * matrix(ratios.tensor()) * root))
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

    pub fn greatest(&self) -> f64 {
        self.values().iter().copied().fold(f64::MIN, f64::max)
    }

    pub fn determinant(&self) -> f64 {
        self.values().iter().product()
    }

    /// With the lesser eigenvalues raised until the lengths differ by at most this ratio.
    pub fn within(self, anisotropy: f64) -> Self {
        let least = self.greatest() / (anisotropy * anisotropy);
        self.map(|value| value.max(least))
    }

    /// The map to coordinates along the eigenvectors, each divided by its eigenvalue.
    pub fn to_coordinates(self) -> Matrix3<f64> {
        Matrix3::from_diagonal(&self.values.map(f64::recip)) * self.vectors.transpose()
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
