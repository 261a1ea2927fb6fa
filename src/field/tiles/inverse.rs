//! The inverse ξ(x) of a cell's map, and its derivatives.

use super::cell::Cell;
use super::kind::{Form, Kind};
use super::place::{Place, confine};
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_element::small::{self, Matrix, difference, dot, resize, squared_distance};
use radapt_element::taylor::Taylor;
use std::array::from_fn;

/// Bounds Newton's method where it neither converges nor stalls.
const ITERATIONS: usize = 16;
/// Newton's method leaves about the square of its last step as the error.
const LAST_STEP: f64 = 1e-9;
/// A point is outside once the iterate moves by less than this share of the step that it was denied.
const STALLED: f64 = 1e-3;
/// The same for a walk, which needs only the way on.
const STALLED_IN_A_WALK: f64 = 0.2;

/// The fineness of the lattice on which a cell is searched for folds, in 2D and 3D.
const PROBES: [usize; 2] = [6, 4];

/// How Newton's method ended.
#[derive(PartialEq)]
enum End {
    Converged,
    Outside,
    Undecided,
}

impl<const D: usize> Cell<'_, D> {
    /// The ξ that maps to `point`. Outside a cell that is not affine it only points the way.
    #[inline(always)]
    pub fn invert(&self, point: [f64; D]) -> Place<D> {
        let (target, simplex) = (difference(&point, &self.point(0)), Shape::simplex(D));
        if self.kind == Kind::new(simplex, Form::Affine) {
            self.invert_affine(simplex, target, from_fn(|k| k + 1))
        } else {
            self.invert_any(target).without_slack()
        }
    }

    /// The same in less time, but it may take a point for outside that is not.
    #[inline(always)]
    pub fn invert_in_a_walk(&self, point: [f64; D]) -> Place<D> {
        if self.kind != Kind::new(Shape::simplex(D), Form::Curved) {
            return self.invert(point);
        }
        let target = difference(&point, &self.point(0));
        let guess = self.invert_affine(self.shape(), target, from_fn(|k| k + 1));
        match self.newton(target, guess.xi, 0.0, STALLED_IN_A_WALK) {
            (place, End::Converged) => place.without_slack(),
            (place, End::Outside) if !place.is_inside() => place,
            _ => self.invert(point),
        }
    }

    /// The ξ that maps to `point`, which may lie outside the cell by up to `reach` of its heights.
    pub fn invert_within(&self, point: [f64; D], reach: f64) -> Option<Place<D>> {
        let (mut place, mut end) = (self.invert(point), End::Converged);
        if self.kind.form() != Form::Affine && !place.is_inside() {
            (place, end) = self.newton(difference(&point, &self.point(0)), place.xi, reach, STALLED);
        }
        let confined = resize(confine(self.shape(), resize(place.xi), reach));
        let is_within = difference(&confined, &place.xi).iter().all(|excess| excess.abs() < 1e-13);
        (end == End::Converged && is_within).then_some(Place { xi: confined, ..place })
    }

    /// The ξ in the cell that maps to `point`, from one that is known to be near it.
    pub fn invert_from(&self, point: [f64; D], start: [f64; D]) -> Option<Place<D>> {
        let (place, end) = self.newton(difference(&point, &self.point(0)), start, 0.0, STALLED);
        (end == End::Converged && place.is_inside()).then(|| place.without_slack())
    }

    /// Whether det J has both signs at some points, as in a mesh that is yet to be untangled.
    pub fn is_folded(&self) -> bool {
        let is_positive = |xi| small::determinant(&self.map::<1>(xi).first) > 0.0;
        let mut signs = self.probes().map(is_positive);
        self.kind.form() != Form::Affine && signs.next().is_some_and(|first| signs.any(|sign| sign != first))
    }

    /// Some ξ that maps to `point` in such a cell, where Newton's method needs a start on the right sheet.
    pub fn invert_folded(&self, point: [f64; D]) -> Option<Place<D>> {
        self.probes().find_map(|start| self.invert_from(point, start))
    }

    /// A lattice, drawn in a little since a pyramid has no J at its apex.
    fn probes(&self) -> impl Iterator<Item = [f64; D]> {
        let centre = self.shape().centre();
        let points = lattice::reference_points(self.shape(), PROBES[D - 2]).into_iter();
        points.map(move |xi| from_fn(|k| centre[k] + 0.99 * (xi[k] - centre[k])))
    }

    /// The inverse of the affine map that has the first corner, and those at the ends of the axes.
    #[inline(always)]
    fn invert_affine(&self, shape: Shape, target: [f64; D], ends: [usize; D]) -> Place<D> {
        let rates = small::inverse(&from_fn(|k| self.offset(ends[k])));
        Place { xi: small::apply(&small::transpose(&rates), &target), shape, rates, span: None }
    }

    /// Each form of the map starts from the inverse of the simpler one, and failing that from the centre.
    #[inline(never)]
    fn invert_any(&self, target: [f64; D]) -> Place<D> {
        let (shape, form) = (self.shape(), self.kind.form());
        let mut guess = self.invert_affine(shape, target, from_fn(|k| shape.axes()[k]));
        if form == Form::Affine {
            return guess;
        } else if form == Form::Curved && !shape.is_simplex() {
            guess = self.taken_as(Form::Straight).newton(target, guess.xi, 0.0, STALLED).0;
        }
        let (mut place, mut end) = self.newton(target, guess.xi, 0.0, STALLED);
        // In a cell that is much bent, a start on the boundary can stay there.
        if end == End::Undecided || (end == End::Outside && form == Form::Curved) {
            (place, end) = self.newton(target, resize(shape.centre()), 0.0, STALLED);
        }
        if end == End::Undecided && place.is_inside() { Place { xi: [f64::NAN; D], ..place } } else { place }
    }

    /// Newton's method, with the iterates held within `margin` of the cell, beyond which the map may fold.
    /// The result is the last iterate before it was held.
    fn newton(&self, target: [f64; D], start: [f64; D], margin: f64, stalled: f64) -> (Place<D>, End) {
        let shape = self.shape();
        let held = |xi: [f64; D]| -> [f64; D] { resize(confine(shape, resize(xi), margin)) };
        let (mut xi, mut place) = (held(start), Place { xi: start, shape, rates: [[0.0; D]; D], span: None });
        for _ in 0..ITERATIONS {
            let map = self.map::<1>(xi);
            let rates = small::transpose(&small::inverse(&map.first));
            let step = small::apply(&rates, &difference(&target, &map.value));
            place.xi = from_fn(|k| xi[k] + step[k]);
            if dot(&step, &step) < LAST_STEP * LAST_STEP {
                return (place, End::Converged);
            }
            let next = held(place.xi);
            if squared_distance(&next, &xi) < stalled * stalled * squared_distance(&next, &place.xi).min(1.0)
            {
                return (place, End::Outside);
            }
            xi = next;
        }
        (place, End::Undecided)
    }

    /// ∂ξ/∂x_a, and unless the cell is affine ∂²ξ/∂x_a∂x_b.
    #[inline(always)]
    pub fn derivatives(
        &self,
        point: [f64; D],
        place: &Place<D>,
    ) -> (Matrix<f64, D>, Option<[Matrix<f64, D>; D]>) {
        let xi = match place.span {
            _ if self.kind.form() == Form::Affine => return (place.rates, None),
            None => self.inverse_derivatives(place),
            Some(span) => self.foot_derivatives(point, place.xi, span),
        };
        (xi.first, Some(xi.second))
    }

    /// With K = ∂ξ/∂x: ∂²ξ_i/∂x_a∂x_b = −K_im (∂²X_m/∂ξ_j∂ξ_k) K_ja K_kb.
    #[inline(never)]
    fn inverse_derivatives(&self, place: &Place<D>) -> Taylor<f64, D, D> {
        let map = self.map::<2>(place.xi);
        let rates = small::inverse(&map.first);
        let bends: [Matrix<f64, D>; D] =
            from_fn(|m| small::congruence(&rates, &map.second.map(|row| row.map(|x| x[m]))));
        let second =
            |a: usize, b: usize| from_fn(|i| -(0..D).map(|m| rates[m][i] * bends[m][a][b]).sum::<f64>());
        Taylor { value: place.xi, first: rates, second: from_fn(|a| from_fn(|b| second(a, b))) }
    }
}
