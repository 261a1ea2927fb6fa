//! The point of one facet of a cell that lies under another point.

use super::cell::Cell;
use nalgebra::{Matrix2, Vector2, Vector3};
use radapt_element::small::resize;

/// The distance is small beside the facet's radius, so each step gains a digit or more.
const STEPS: usize = 8;

pub struct FacetFoot {
    /// Of the cell's shape, and in the cell.
    pub facet: usize,
    pub xi: [f64; 3],
    /// From the foot to the point.
    pub offset: Vector3<f64>,
    /// Of length 1, and out of the cell.
    pub normal: Vector3<f64>,
}

impl<const D: usize> Cell<'_, D> {
    /// The nearest point of a facet, if that is inside it, and otherwise a point of its rim on that side.
    pub fn facet_foot(&self, facet: usize, point: [f64; 3]) -> FacetFoot {
        let (shape, corners) = (self.shape(), self.shape().facets()[facet]);
        let corner = |k: usize| Vector3::from(shape.corners()[corners[k]].map(f64::from));
        let second = if D == 3 { corner(corners.len() - 1) - corner(0) } else { Vector3::zeros() };
        let (base, axes, is_triangle) = (corner(0), [corner(1) - corner(0), second], corners.len() == 3);
        let measure = |at: Vector2<f64>| {
            let xi = base + axes[0] * at.x + axes[1] * at.y;
            let map = self.map::<1>(resize(xi.into()));
            let image = |step: Vector3<f64>| -> Vector3<f64> {
                (0..D).map(|k| Vector3::from(resize::<D, 3>(map.first[k])) * step[k]).sum()
            };
            let tangents = [image(axes[0]), if D == 3 { image(axes[1]) } else { Vector3::z() }];
            let across = tangents[0].cross(&tangents[1]).normalize();
            let is_inward = across.dot(&image(Vector3::from(shape.centre()) - xi)) > 0.0;
            let offset = Vector3::from(point) - Vector3::from(resize::<D, 3>(self.point(0)));
            let offset = offset - Vector3::from(resize::<D, 3>(map.value));
            let offset = if D == 3 { offset } else { Vector3::new(offset.x, offset.y, 0.0) };
            (
                FacetFoot { facet, xi: xi.into(), offset, normal: if is_inward { -across } else { across } },
                tangents,
            )
        };
        let mut at = Vector2::repeat(if is_triangle { 1.0 / 3.0 } else { 0.5 });
        for _ in 0..STEPS {
            let (foot, tangents) = measure(at);
            let Some(inverse) = Matrix2::from_fn(|i, j| tangents[i].dot(&tangents[j])).try_inverse() else {
                break;
            };
            let next = (at + inverse * Vector2::from_fn(|i, _| tangents[i].dot(&foot.offset)))
                .map(|x| x.clamp(0.0, 1.0));
            let next = if is_triangle { next / next.sum().max(1.0) } else { next };
            if (next - std::mem::replace(&mut at, next)).norm() < 1e-9 {
                break;
            }
        }
        measure(at).0
    }
}
