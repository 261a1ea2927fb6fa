//! The principal axes of a set of points.

use super::{Matrix, Vector, cheapest};

/// An orthonormal frame that follows a set of points: the first axis is its longest direction, and
/// the second the longest across that. Unlike the eigenvectors of the covariance, it resolves
/// thicknesses down to rounding.
#[derive(Debug, Clone, Copy)]
pub struct Spread {
    pub centre: Vector,
    /// One axis a column.
    pub axes: Matrix,
    /// The greatest distance from the centre along each axis.
    pub extents: Vector,
}

impl Spread {
    pub fn of(points: &[Vector]) -> Self {
        let centre = points.iter().sum::<Vector>() / points.len() as f64;
        let offsets = || points.iter().map(|p| p - centre);
        let longest = cheapest(offsets(), |d| -d.norm_squared()).unwrap_or_default();
        let first = longest.try_normalize(0.0).unwrap_or_else(Vector::x);
        let widest = cheapest(offsets().map(|d| first.cross(&d)), |n| -n.norm_squared()).unwrap_or_default();
        let second =
            widest.cross(&first).try_normalize(1e-14 * longest.norm()).unwrap_or_else(|| across(first));
        let axes = Matrix::from_columns(&[first, second, first.cross(&second)]);
        let extents = offsets().fold(Vector::zeros(), |most, d| most.sup(&axes.tr_mul(&d).abs()));
        Self { centre, axes, extents }
    }

    pub fn axis(&self, k: usize) -> Vector {
        self.axes.column(k).into()
    }

    /// Whether the points lie on a line (`dim` = 1) or in a plane (2), to the digits of a CAD file.
    pub fn is_flat(&self, dim: usize) -> bool {
        self.extents[dim] <= 1e-9 * self.extents[0]
    }
}

/// A unit vector at right angles to a unit vector.
pub fn across(direction: Vector) -> Vector {
    direction.cross(&Vector::ith(direction.iamin(), 1.0)).normalize()
}
