//! A surface at a constant distance d from another, along its normal n.
//!
//! Both have the same normals, so a point's foot on one gives its foot on the other. With the shape
//! operator of the basis, which gives nᵢ = ∂n/∂uᵢ, the offset has the tangents pᵢ + d nᵢ and the second
//! fundamental form n·pᵢⱼ − d nᵢ·nⱼ.

use super::Vector;
use super::bezier::Local;
use nalgebra::{Matrix2, Matrix3x2};

/// The offset of a point of the basis, from the derivatives there or just beside it. Of its second derivatives, only the
/// normal parts are given.
pub fn shift(point: Vector, regular: &Local, distance: f64) -> Local {
    let Local { first, second, .. } = *regular;
    let (tangents, normal) = (Matrix3x2::from_columns(&first), first[0].cross(&first[1]).normalize());
    let [uu, uv, vv] = second.map(|derivative| derivative.dot(&normal));
    let form = Matrix2::new(uu, uv, uv, vv);
    let turning = -tangents * tangents.tr_mul(&tangents).try_inverse().unwrap_or_default() * form;
    let form = form - turning.tr_mul(&turning) * distance;
    Local {
        point: point + normal * distance,
        first: [0, 1].map(|k| first[k] + turning.column(k) * distance),
        second: [form.m11, form.m12, form.m22].map(|bend| normal * bend),
    }
}
