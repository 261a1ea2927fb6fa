//! A surface at a constant distance d from another, along its normal n.
//!
//! Both have the same normals, so a point's foot on one gives its foot on the other. With the shape
//! operator of the basis, which gives nᵢ = ∂n/∂uᵢ, the offset has the tangents pᵢ + d nᵢ and the second
//! fundamental form n·pᵢⱼ − d nᵢ·nⱼ.

use super::Vector;
use super::bezier::Local;
use super::carrier::{Carrier, Form};
use super::projection::Nearest;
use nalgebra::{Matrix2, Matrix3x2};

impl Carrier {
    /// The side is that of the distance's sign, unless the `border` points are clearly on the other.
    pub fn offset(basis: Self, distance: f64, border: &[Vector]) -> Self {
        let basis = basis.simplified();
        let [asked, opposite] = [distance, -distance].map(|distance| {
            if basis.is_flat() {
                let Local { point, first: [pu, pv], .. } = basis.evaluate([0.0; 2]);
                let normal = pu.cross(&pv).normalize();
                return Self::plane(point + normal * distance, normal);
            }
            Self::new(Form::Offset { basis: Box::new(basis.clone()), distance }, 2, basis.domains, basis.size)
        });
        asked.or_closer(opposite, border)
    }
}

/// The offset of a point of the basis. Of its second derivatives, only the normal parts are given.
pub fn shift(basis: &Carrier, foot: &Nearest, distance: f64) -> Local {
    let Local { first, second, .. } = basis.regular(foot);
    let (tangents, normal) = (Matrix3x2::from_columns(&first), first[0].cross(&first[1]).normalize());
    let [uu, uv, vv] = second.map(|derivative| derivative.dot(&normal));
    let form = Matrix2::new(uu, uv, uv, vv);
    let turning = -tangents * tangents.tr_mul(&tangents).try_inverse().unwrap_or_default() * form;
    let form = form - turning.tr_mul(&turning) * distance;
    Local {
        point: foot.local.point + normal * distance,
        first: [0, 1].map(|k| first[k] + turning.column(k) * distance),
        second: [form.m11, form.m12, form.m22].map(|bend| normal * bend),
    }
}
