//! A point of a reference domain.

use radapt_element::lattice::Corners;
use radapt_element::shape::Shape;
use radapt_element::small::{Matrix, resize};

/// How far below a facet a point may be, and still be inside its cell.
pub const SLACK: f64 = 1e-10;

/// The least 1 − ζ in a pyramid, whose map has no derivative at the apex.
const APEX: f64 = 4.0 * f64::EPSILON;

/// The reference coordinates of a point, or of the nearest point of a face.
#[derive(Clone, Copy)]
pub struct Place<const D: usize> {
    pub xi: [f64; D],
    pub shape: Shape,
    /// `rates[a]` = ∂ξ/∂x_a, if the cell is affine.
    pub(super) rates: Matrix<f64, D>,
    /// The corners that span the vertex, edge or facet; `None` for the cell itself.
    pub(super) span: Option<Corners>,
}

impl<const D: usize> Place<D> {
    /// The facet with the least depth, and that depth, which is NaN if ξ is.
    #[inline(always)]
    pub fn least(&self) -> (usize, f64) {
        if !self.shape.is_simplex() {
            return least_depth(self.shape, resize(self.xi));
        }
        let first = (0, 1.0 - self.xi.iter().sum::<f64>());
        (0..D).fold(first, |least, k| if self.xi[k] < least.1 { (k + 1, self.xi[k]) } else { least })
    }

    #[inline(always)]
    pub fn is_inside(&self) -> bool {
        self.least().1 >= -SLACK
    }

    /// Whether it is the nearest point to one outside the cell.
    pub fn is_foot(&self) -> bool {
        self.span.is_some()
    }

    /// The same place, without the slack by which it may be inside. Beside an apex that is wider than the cell.
    pub(super) fn without_slack(self) -> Self {
        if self.is_inside() {
            Self { xi: resize(confine(self.shape, resize(self.xi), 0.0)), ..self }
        } else {
            self
        }
    }
}

#[inline(never)]
fn least_depth(shape: Shape, xi: [f64; 3]) -> (usize, f64) {
    let depths = shape.depths(xi).enumerate();
    depths.reduce(|least, next| if next.1 < least.1 { next } else { least }).unwrap_or_default()
}

/// A point near ξ that is at most `margin` below any facet, and ξ itself if that is.
///
/// Each axis is cut off by itself, so that a long step across a thin layer does not spoil the step along it.
/// Beside a pyramid the margin narrows toward the apex, since its functions have poles at that height.
#[inline]
pub fn confine(shape: Shape, xi: [f64; 3], margin: f64) -> [f64; 3] {
    let slanted = match shape {
        Shape::Pyramid if xi[2].is_nan() => return xi,
        Shape::Pyramid if xi[2] >= 1.0 - APEX => return [APEX / 2.0, APEX / 2.0, 1.0 - APEX],
        Shape::Pyramid => {
            let z = if xi[2] < -margin { -margin } else { xi[2] };
            let [x, y, _] = xi.map(|x| x.clamp(-margin * (1.0 - z), (1.0 + margin) * (1.0 - z)));
            return [x, y, z];
        }
        Shape::Triangle | Shape::Prism => 2,
        Shape::Tetrahedron => 3,
        _ => 0,
    };
    let mut xi: [f64; 3] =
        std::array::from_fn(|k| xi[k].clamp(-margin, if k < slanted { f64::MAX } else { 1.0 + margin }));
    let (sum, shift) = (xi[..slanted].iter().sum::<f64>(), slanted as f64 * margin);
    if sum > 1.0 + margin {
        xi[..slanted]
            .iter_mut()
            .for_each(|x| *x = (*x + margin) * (1.0 + margin + shift) / (sum + shift) - margin);
    }
    xi
}

/// The point of the cube that collapses onto this one of the pyramid, below its apex.
pub fn in_cube([x, y, z]: [f64; 3]) -> [f64; 3] {
    [x / (1.0 - z), y / (1.0 - z), z]
}
