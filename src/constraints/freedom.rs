//! The directions in which a node may move.

use nalgebra::{Matrix3, Vector3};
use radapt_geometry::Shape;
use serde::{Deserialize, Serialize};

/// Directions that differ by less than this angle are one; single precision in a file allows no less.
pub const PARALLEL: f64 = 1e-4;

/// The orthogonal projector on them.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(from = "[[f64; 3]; 3]", into = "[[f64; 3]; 3]")]
pub struct Freedom(Matrix3<f64>);

impl From<[[f64; 3]; 3]> for Freedom {
    fn from(projector: [[f64; 3]; 3]) -> Self {
        Self(projector.into())
    }
}

impl From<Freedom> for [[f64; 3]; 3] {
    fn from(freedom: Freedom) -> Self {
        freedom.0.into()
    }
}

impl Freedom {
    pub const NONE: Self = Self(Matrix3::new(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0));

    pub fn whole(dim: usize) -> Self {
        Self(Matrix3::from_diagonal(&Vector3::new(1.0, 1.0, f64::from(dim == 3))))
    }

    pub fn projector(&self) -> Matrix3<f64> {
        self.0
    }

    /// How many independent directions there are.
    pub fn directions(&self) -> usize {
        self.0.trace().round() as usize
    }

    pub fn is_none(&self) -> bool {
        self.directions() == 0
    }

    /// Allows only the motions that `turn` takes to motions of `other`.
    pub fn within(&mut self, other: Self, turn: &Matrix3<f64>) {
        if !self.is_none() {
            self.block_rows((Matrix3::identity() - other.0) * turn);
        }
    }

    /// Forbids motion along `normal`, a vector of length up to about 1.
    pub fn block(&mut self, normal: Vector3<f64>) {
        let within = self.0 * (self.0 * normal);
        if within.norm() > PARALLEL {
            self.0 -= within * within.transpose() / within.norm_squared();
        }
    }

    /// Forbids the motions that `matrix`, of size about 1, does not send to zero.
    pub fn block_rows(&mut self, matrix: Matrix3<f64>) {
        let mut rows = [0, 1, 2].map(|i| matrix.row(i).transpose());
        rows.sort_by(|a, b| (self.0 * b).norm().total_cmp(&(self.0 * a).norm()));
        rows.into_iter().for_each(|row| self.block(row));
    }

    /// Keeps a node on an entity, if that is a point, a line or a plane.
    pub fn on(&mut self, shape: Shape) {
        match shape {
            Shape::Point(_) => *self = Self::NONE,
            Shape::Line { direction, .. } => self.along(direction.into()),
            Shape::Plane { normal, .. } => self.block(normal.into()),
            Shape::Curved => {}
        }
    }

    /// Allows motion along `direction` only.
    pub fn along(&mut self, direction: Vector3<f64>) {
        self.block_rows(Matrix3::identity() - direction * direction.transpose() / direction.norm_squared());
    }
}
