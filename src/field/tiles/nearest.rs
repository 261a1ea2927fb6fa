//! A cell's nearest point to one outside it, and how that foot moves with the point.

use super::cell::Cell;
use super::interpolant::TIP;
use super::kind::Form;
use super::place::Place;
use nalgebra::{Const, SMatrix, SVector};
use num_dual::{Derivative, Dual2SVec64};
use radapt_element::lattice::Corners;
use radapt_element::shape::Shape;
use radapt_element::small::{self, Matrix, difference, dot, resize};
use radapt_element::taylor::Taylor;
use std::array::from_fn;

/// Bounds a descent whose steps do not fall to rounding.
const ITERATIONS: usize = 40;

/// The cell, or one of its facets, edges or vertices.
#[derive(Clone, Copy)]
struct Face {
    /// `None` for the cell.
    corners: Option<Corners>,
    /// As few corners as span it.
    span: Corners,
}

impl Face {
    fn of(corners: impl Iterator<Item = usize> + Clone) -> Self {
        Self { corners: Some(Corners::of(corners.clone())), span: Corners::of(corners.take(3)) }
    }
}

/// The cell first, and its vertices last.
fn faces(shape: Shape) -> impl Iterator<Item = Face> {
    let whole = Face { corners: None, span: Corners::of(shape.axes().iter().copied().chain([0])) };
    let sides = shape.sides().skip(if shape.dimension() == 2 { shape.facets().len() } else { 0 });
    let sides = sides.map(|side| Face::of(side.iter().copied()));
    let vertices = (0..shape.corner_count()).map(|corner| Face::of([corner].into_iter()));
    [whole].into_iter().chain(sides).chain(vertices)
}

/// Half the squared distance around ξ, as ½ δᵀHδ − pull·δ.
struct Model<const D: usize> {
    shape: Shape,
    xi: [f64; D],
    pull: [f64; D],
    hessian: Matrix<f64, D>,
}

/// The least point of a model on one face.
struct Foot<const D: usize> {
    face: Face,
    /// Its rates are the inverse of the Hessian on the face.
    place: Place<D>,
    value: f64,
    /// Whether the model rises from there toward every other corner.
    is_least: bool,
}

impl<const D: usize> Model<D> {
    /// `None` if the model has no least point within the face.
    fn on_face(&self, face: Face) -> Option<Foot<D>> {
        let pull_at =
            |xi: &[f64; D]| difference(&self.pull, &small::apply(&self.hessian, &difference(xi, &self.xi)));
        let base: [f64; D] = corner(self.shape, face.span.first());
        let rates = restricted_inverse(self.shape, &self.hessian, face.span)?;
        let step = small::apply(&rates, &pull_at(&base));
        let (xi, span) = (from_fn(|k| base[k] + step[k]), face.corners.map(|_| face.span));
        let place = Some(Place { xi, shape: self.shape, rates, span }).filter(Place::is_inside)?;
        let (pull, moved) = (pull_at(&xi), difference(&xi, &self.xi));
        let mut others = (0..self.shape.corner_count())
            .filter(|&other| face.corners.is_some_and(|own| !own.contains(other)));
        let is_least = others.all(|other| dot(&pull, &difference(&corner(self.shape, other), &xi)) <= 0.0);
        Some(Foot { face, place, value: -0.5 * (dot(&self.pull, &moved) + dot(&pull, &moved)), is_least })
    }

    /// The least point in the cell, for a positive definite Hessian.
    fn in_cell(&self) -> Option<Foot<D>> {
        let feet = || faces(self.shape).filter_map(|face| self.on_face(face));
        // Between two faces, rounding can fault both.
        feet().find(|foot| foot.is_least).or_else(|| feet().min_by(|a, b| a.value.total_cmp(&b.value)))
    }
}

impl<const D: usize> Cell<'_, D> {
    /// The nearest point of the cell, and its squared distance.
    pub fn nearest(&self, point: [f64; D]) -> (Place<D>, f64) {
        let (shape, target) = (self.shape(), difference(&point, &self.point(0)));
        let found = self.descend(target, resize(shape.centre()));
        if shape != Shape::Pyramid || self.kind.form() == Form::Affine || found.0.xi[D - 1] < 1.0 - TIP {
            return found;
        }
        // No one tangent map holds at an apex, so each edge that ends there is tried with its own.
        let on_edge = |k: usize| from_fn(|a| if a == 2 { 1.0 - TIP } else { TIP * corner::<D>(shape, k)[a] });
        let others = (0..4).map(|k| self.descend(target, on_edge(k)));
        others.fold(found, |best, next| if next.1 < best.1 { next } else { best })
    }

    /// Projects on the tangent cell to choose a face, and takes Newton's steps for as long as that face serves.
    fn descend(&self, target: [f64; D], start: [f64; D]) -> (Place<D>, f64) {
        let (shape, mut face) = (self.shape(), None);
        let mut place = Place { xi: start, shape, rates: [[0.0; D]; D], span: None };
        for _ in 0..if self.kind.form() == Form::Affine { 1 } else { ITERATIONS } {
            let xi = place.xi;
            let map = if face.is_some() { self.map::<2>(xi) } else { self.map::<1>(xi) };
            let pull = small::apply(&map.first, &difference(&target, &map.value));
            let model = |hessian| Model { shape, xi, pull, hessian };
            let newton = face.and_then(|face| model(hessian(&map, target)).on_face(face));
            let foot = newton.filter(|foot| foot.is_least).or_else(|| model(gram(&map.first)).in_cell());
            let Some(foot) = foot else { break };
            let rates = small::times_transposed(&small::transpose(&map.first), &foot.place.rates);
            (face, place) = (Some(foot.face), Place { rates, ..foot.place.without_slack() });
            if difference(&place.xi, &xi).iter().all(|step| step.abs() < 1e-12) {
                break;
            }
        }
        let miss = difference(&self.map::<0>(place.xi).value, &target);
        (place, dot(&miss, &miss))
    }

    /// The foot makes (X − x)·∂X vanish along its face. Two Newton steps on that, in dual numbers,
    /// give its first and second derivatives exactly.
    #[inline(never)]
    pub(super) fn foot_derivatives(
        &self,
        point: [f64; D],
        foot: [f64; D],
        span: Corners,
    ) -> Taylor<f64, D, D> {
        let target = difference(&point, &self.point(0));
        let Some(inverse) = restricted_inverse(self.shape(), &hessian(&self.map::<2>(foot), target), span)
        else {
            // At a centre of curvature the foot jumps.
            return Taylor { value: foot, ..Taylor::zero(0.0) };
        };
        let variable = |a| {
            Dual2SVec64::<D>::new(
                target[a],
                Derivative::derivative_generic(Const, Const, a),
                Derivative::none(),
            )
        };
        let mut xi: [Dual2SVec64<D>; 3] = resize(foot).map(Dual2SVec64::from_re);
        for _ in 0..2 {
            let mut miss: [_; D] = from_fn(|a| -variable(a));
            let mut tangents = [[Dual2SVec64::from_re(0.0); D]; D];
            for (node, (value, gradient)) in
                self.interpolant().basis.with_gradients(xi).into_iter().enumerate()
            {
                for (m, x) in self.offset(node).into_iter().enumerate() {
                    miss[m] += value * x;
                    (0..D).for_each(|i| tangents[i][m] += gradient[i] * x);
                }
            }
            for j in 0..D {
                let slope: Dual2SVec64<D> = (0..D).map(|m| tangents[j][m] * miss[m]).sum();
                (0..D).for_each(|i| xi[i] -= slope * inverse[i][j]);
            }
        }
        let first: [_; D] = from_fn(|i| xi[i].v1.unwrap_generic(Const, Const));
        let second: [_; D] = from_fn(|i| xi[i].v2.unwrap_generic(Const, Const));
        Taylor {
            value: foot,
            first: from_fn(|a| from_fn(|i| first[i][a])),
            second: from_fn(|a| from_fn(|b| from_fn(|i| second[i][(a, b)]))),
        }
    }
}

/// The reference coordinates of a corner.
fn corner<const D: usize>(shape: Shape, corner: usize) -> [f64; D] {
    from_fn(|k| f64::from(shape.corners()[corner][k]))
}

fn gram<const D: usize>(rows: &Matrix<f64, D>) -> Matrix<f64, D> {
    small::times_transposed(rows, rows)
}

/// That of ½ |X(ξ) − target|².
fn hessian<const D: usize>(map: &Taylor<f64, D, D>, target: [f64; D]) -> Matrix<f64, D> {
    let (plain, miss) = (gram(&map.first), difference(&map.value, &target));
    from_fn(|i| from_fn(|j| plain[i][j] + dot(&miss, &map.second[i][j])))
}

/// E (Eᵀ A E)⁻¹ Eᵀ, where the columns of E span a face. `None` unless Eᵀ A E is positive definite.
fn restricted_inverse<const D: usize>(
    shape: Shape,
    a: &Matrix<f64, D>,
    span: Corners,
) -> Option<Matrix<f64, D>> {
    let base = span.first();
    let (a, mut inverse) = (SMatrix::<f64, D, D>::from(*a), SMatrix::<f64, D, D>::zeros());
    // Each edge, made conjugate to those before it, adds a term of rank one.
    for other in (base + 1..shape.corner_count()).filter(|&other| span.contains(other)) {
        let edge = SVector::from(difference::<D>(&corner(shape, other), &corner(shape, base)));
        let conjugate = edge - inverse * (a * edge);
        let pivot = Some(conjugate.dot(&(a * conjugate))).filter(|&pivot| pivot > 0.0)?;
        inverse += conjugate * conjugate.transpose() / pivot;
    }
    Some(inverse.into())
}
