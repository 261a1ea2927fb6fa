//! The foot of a point on a curve or a surface, and Newton's step toward it.

use super::bezier::Local;
use super::{Parameters, Vector};
use nalgebra::{Matrix2, Matrix3x2, Vector2};

/// A point of a carrier, with its parameters.
#[derive(Debug, Clone, Copy)]
pub struct Nearest {
    pub at: Parameters,
    pub local: Local,
}

impl Nearest {
    pub fn distance(&self, x: Vector) -> f64 {
        (x - self.local.point).norm()
    }
}

/// The Jacobian J and the inverse of A = JᵀJ − r·∂²p, in the free parameters. From a centre of curvature on, where A is
/// not positive definite, JᵀJ stands in for it.
pub(super) fn linearize(local: &Local, r: Vector, free: [bool; 2]) -> (Matrix3x2<f64>, Matrix2<f64>) {
    let free = [0, 1].map(|k| free[k] && local.first[k].norm_squared() > 0.0);
    let [pu, pv] = [0, 1].map(|k| if free[k] { local.first[k] } else { Vector::zeros() });
    let lengths = Vector2::from_fn(|k, _| if free[k] { local.first[k].norm_squared() } else { 1.0 });
    let bend = |k: usize, used: bool| if used { r.dot(&local.second[k]) } else { 0.0 };
    let invert = |uu: f64, uv: f64, vv: f64| {
        let determinant = uu * vv - uv * uv;
        (uu > 1e-8 * lengths.x && determinant > 1e-14 * lengths.x * lengths.y)
            .then(|| Matrix2::new(vv, -uv, -uv, uu) / determinant)
    };
    let skew = pu.dot(&pv);
    let inverse = invert(
        lengths.x - bend(0, free[0]),
        skew - bend(1, free[0] && free[1]),
        lengths.y - bend(2, free[1]),
    )
    .or_else(|| invert(lengths.x, skew, lengths.y))
    .unwrap_or_else(|| Matrix2::from_diagonal(&lengths.map(|l| 0.5 / l)));
    (Matrix3x2::from_columns(&[pu, pv]), inverse)
}
