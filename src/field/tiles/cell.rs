//! The map X(ξ) of one cell: its inverse, its nearest point, and their derivatives.

use super::tile::Tile;
use crate::element::old::bernstein::Bernstein;
use crate::element::old::lagrange::{Lagrange, combine};
use crate::element::old::taylor::Taylor;
use crate::element::small::{self, Matrix, difference, dot};
use nalgebra::{Const, SVector};
use num_dual::{Derivative, Dual2SVec64};
use std::array::from_fn;
use std::ops::Range;

/// How far a barycentric coordinate may be negative inside a cell.
const SLACK: f64 = 1e-10;
/// The set of all corners of a cell.
const WHOLE: u8 = u8::MAX;

/// The bases that all cells share.
pub struct Shape<const D: usize> {
    pub basis: Lagrange,
    bernstein: Bernstein,
    /// The nodes of a cell that has its points to itself.
    in_order: Vec<u16>,
}

/// One cell of a tile.
pub struct Cell<'a, const D: usize> {
    basis: &'a Lagrange,
    points: &'a [[f64; D]],
    nodes: &'a [u16],
    curved: bool,
}

/// The reference coordinates of a point, or of the nearest point of a face.
#[derive(Clone, Copy)]
pub struct Place<const D: usize> {
    pub xi: [f64; D],
    /// `rates[a]` = ∂ξ/∂x_a; for a face of a curved cell, without the curvature.
    rates: Matrix<f64, D>,
    /// The face's corners, as bits.
    face: u8,
}

impl<const D: usize> Place<D> {
    /// The corner with the least barycentric coordinate, and that coordinate.
    #[inline(always)]
    pub fn least(&self) -> (usize, f64) {
        let first = (0, 1.0 - self.xi.iter().sum::<f64>());
        (0..D).fold(first, |least, k| if self.xi[k] < least.1 { (k + 1, self.xi[k]) } else { least })
    }

    #[inline(always)]
    pub fn is_inside(&self) -> bool {
        self.least().1 >= -SLACK
    }
}

impl<const D: usize> Shape<D> {
    pub fn new(degree: usize) -> Self {
        Self {
            basis: Lagrange::new(D, degree),
            bernstein: Bernstein::new(D, degree, crate::element::old::lattice::evenly),
            in_order: (0..crate::element::old::lattice::node_count(D, degree) as u16).collect(),
        }
    }

    #[inline(always)]
    pub fn cell<'a>(&'a self, tile: &'a Tile<D>, cell: usize) -> Cell<'a, D> {
        let nodes = tile.nodes(cell, self.basis.nodes.len());
        Cell {
            basis: &self.basis,
            points: &tile.points,
            nodes,
            curved: self.basis.degree > 1 && tile.curved[cell] != 0,
        }
    }

    /// The cell whose nodes are these points.
    pub fn cell_of<'a>(&'a self, points: &'a [[f64; D]]) -> Cell<'a, D> {
        let cell = Cell { basis: &self.basis, points, nodes: &self.in_order, curved: false };
        Cell { curved: !cell.is_affine(), ..cell }
    }

    /// A box around some cells: around their corners, or their Bézier control points.
    pub fn bounds(&self, tile: &Tile<D>, cells: Range<usize>) -> [[f64; D]; 2] {
        let (mut low, mut high) = ([f64::INFINITY; D], [f64::NEG_INFINITY; D]);
        let mut cover =
            |x: [f64; D]| (low, high) = (from_fn(|k| low[k].min(x[k])), from_fn(|k| high[k].max(x[k])));
        for cell in cells.map(|cell| self.cell(tile, cell)) {
            (0..=D).for_each(|corner| cover(cell.point(corner)));
            if cell.curved {
                self.bernstein
                    .rows()
                    .for_each(|row| cover(combine(row, (0..row.len()).map(|n| cell.point(n)))));
            }
        }
        let margin: [f64; D] = from_fn(|k| SLACK * (high[k] - low[k]));
        [difference(&low, &margin), from_fn(|k| high[k] + margin[k])]
    }
}

impl<const D: usize> Cell<'_, D> {
    #[inline(always)]
    fn point(&self, node: usize) -> [f64; D] {
        self.points[usize::from(self.nodes[node])]
    }

    /// A node's offset from the first corner, in which the map loses no digits far from the origin.
    #[inline(always)]
    fn offset(&self, node: usize) -> [f64; D] {
        difference(&self.point(node), &self.point(0))
    }

    /// Whether the nodes lie where the corners put them, to rounding.
    pub fn is_affine(&self) -> bool {
        self.basis.nodes.iter().enumerate().skip(D + 1).all(|(node, index)| {
            let weights: [f64; D] = from_fn(|k| f64::from(index[k + 1]) / self.basis.degree as f64);
            let miss = difference(&combine(&weights, (1..=D).map(|k| self.offset(k))), &self.offset(node));
            let size = dot(&self.point(0), &self.point(0)) + 1e4 * dot(&self.offset(1), &self.offset(1));
            dot(&miss, &miss) <= 1e-28 * size
        })
    }

    /// X(ξ) less the first corner, with its derivatives up to `order`.
    fn map(&self, xi: [f64; D], order: usize) -> Taylor<f64, D, D> {
        Taylor::interpolate(self.basis, xi, order, D, |node| self.offset(node))
    }

    /// X(ξ).
    pub fn position(&self, xi: [f64; D]) -> [f64; D] {
        let (origin, offset) = (self.point(0), self.map(xi, 0).value);
        from_fn(|k| origin[k] + offset[k])
    }

    /// The ξ that maps to `point`, which may lie outside the cell by up to `reach` of its heights.
    pub fn invert_within(&self, point: [f64; D], reach: f64) -> Option<Place<D>> {
        let place = self.invert(point);
        let miss = difference(&self.map(place.xi, 0).value, &difference(&point, &self.point(0)));
        let converged = dot(&miss, &miss) <= 1e-12 * dot(&self.offset(1), &self.offset(1));
        (converged && place.least().1 >= -reach).then_some(place)
    }

    /// The ξ that maps to `point`. Outside a curved cell it only points the way.
    #[inline(always)]
    pub fn invert(&self, point: [f64; D]) -> Place<D> {
        let target = difference(&point, &self.point(0));
        let rates = small::inverse(&from_fn(|k| self.offset(k + 1)));
        let place = Place { xi: small::apply(&small::transpose(&rates), &target), rates, face: WHOLE };
        if self.curved { self.invert_curved(target, place) } else { place }
    }

    /// Newton's method with bounded steps, from the affine guess and then from the centre.
    #[inline(never)]
    fn invert_curved(&self, target: [f64; D], affine: Place<D>) -> Place<D> {
        let mut outside =
            Place { xi: affine.xi.map(|x| if affine.is_inside() { f64::NAN } else { x }), ..affine };
        let near = affine.least().1 > -0.5;
        for mut xi in [affine.xi, [1.0 / (D + 1) as f64; D]].into_iter().skip(usize::from(!near)) {
            for _ in 0..16 {
                let map = self.map(xi, 1);
                let rates = small::inverse(&map.first);
                let step = small::apply(&small::transpose(&rates), &difference(&target, &map.value));
                let length = dot(&step, &step).sqrt();
                xi = from_fn(|k| xi[k] + step[k] * (0.4 / length).min(1.0));
                let place = Place { xi, rates, face: WHOLE };
                if length < 1e-11 && (place.is_inside() || place.least().1 > -0.1) {
                    return place;
                } else if length < 1e-11 || place.least().1 < -0.7 {
                    outside = place;
                    break;
                }
            }
        }
        outside
    }

    /// The nearest point of the cell and its squared distance, by projecting on the tangent simplex.
    pub fn nearest(&self, point: [f64; D]) -> (Place<D>, f64) {
        let target = difference(&point, &self.point(0));
        let mut place = Place { xi: [1.0 / (D + 1) as f64; D], rates: [[0.0; D]; D], face: WHOLE };
        for _ in 0..if self.curved { 40 } else { 1 } {
            let (map, from) = (self.map(place.xi, 1), place.xi);
            let tangents = small::transpose(&map.first);
            let miss = |xi: &[f64; D]| {
                let moved = small::apply(&tangents, &difference(xi, &from));
                from_fn(|k| target[k] - map.value[k] - moved[k])
            };
            let on_face = |face: u8| {
                let base: [f64; D] = corner(face.trailing_zeros() as usize);
                let rates = small::times_transposed(&tangents, &restricted_inverse(&gram(&map.first), face));
                let step = small::apply(&small::transpose(&rates), &miss(&base));
                let place = Place { xi: from_fn(|k| base[k] + step[k]), rates, face };
                place.is_inside().then(|| (place, dot(&miss(&place.xi), &miss(&place.xi))))
            };
            let best = (1..1 << (D + 1)).filter_map(on_face).min_by(|a, b| a.1.total_cmp(&b.1));
            place = best.map_or(place, |(place, _)| place);
            if difference(&place.xi, &from).iter().all(|step| step.abs() < 1e-13) {
                break;
            }
        }
        let miss = difference(&self.map(place.xi, 0).value, &target);
        (place, dot(&miss, &miss))
    }

    /// ∂ξ/∂x_a, and for a curved cell ∂²ξ/∂x_a∂x_b.
    #[inline(always)]
    pub fn derivatives(
        &self,
        point: [f64; D],
        place: &Place<D>,
    ) -> (Matrix<f64, D>, Option<[Matrix<f64, D>; D]>) {
        if !self.curved {
            return (place.rates, None);
        }
        let xi = if place.face == WHOLE {
            self.inverse_derivatives(place)
        } else {
            self.foot_derivatives(point, place)
        };
        (xi.first, Some(xi.second))
    }

    /// With K = ∂ξ/∂x: ∂²ξ_i/∂x_a∂x_b = −K_im (∂²X_m/∂ξ_j∂ξ_k) K_ja K_kb.
    #[inline(never)]
    fn inverse_derivatives(&self, place: &Place<D>) -> Taylor<f64, D, D> {
        let map = self.map(place.xi, 2);
        let rates = small::inverse(&map.first);
        let bends: [Matrix<f64, D>; D] =
            from_fn(|m| small::congruence(&rates, &map.second.map(|row| row.map(|x| x[m]))));
        let second =
            |a: usize, b: usize| from_fn(|i| -(0..D).map(|m| rates[m][i] * bends[m][a][b]).sum::<f64>());
        Taylor { value: place.xi, first: rates, second: from_fn(|a| from_fn(|b| second(a, b))) }
    }

    /// The foot makes (X − x)·∂X vanish along its face. Two Newton steps on that, in dual numbers,
    /// give its first and second derivatives exactly.
    #[inline(never)]
    fn foot_derivatives(&self, point: [f64; D], place: &Place<D>) -> Taylor<f64, D, D> {
        let (map, target) = (self.map(place.xi, 2), difference(&point, &self.point(0)));
        let (plain, miss) = (gram(&map.first), difference(&map.value, &target));
        let hessian: Matrix<f64, D> = from_fn(|i| from_fn(|j| plain[i][j] + dot(&miss, &map.second[i][j])));
        let inverse = restricted_inverse(&hessian, place.face);
        let variable = |a| {
            Dual2SVec64::<D>::new(
                target[a],
                Derivative::derivative_generic(Const, Const, a),
                Derivative::none(),
            )
        };
        let mut xi: [Dual2SVec64<D>; 3] = small::resize(place.xi).map(Dual2SVec64::from_re);
        for _ in 0..2 {
            let mut miss: [_; D] = from_fn(|a| -variable(a));
            let mut tangents = [[Dual2SVec64::from_re(0.0); D]; D];
            for (node, (value, gradient)) in self.basis.with_gradients(xi).enumerate() {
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
            value: place.xi,
            first: from_fn(|a| from_fn(|i| first[i][a])),
            second: from_fn(|a| from_fn(|b| from_fn(|i| second[i][(a, b)]))),
        }
    }
}

/// The reference coordinates of a corner.
fn corner<const D: usize>(corner: usize) -> [f64; D] {
    from_fn(|k| f64::from(k + 1 == corner))
}

fn gram<const D: usize>(rows: &Matrix<f64, D>) -> Matrix<f64, D> {
    small::times_transposed(rows, rows)
}

/// E (Eᵀ A E)⁻¹ Eᵀ, where the columns of E span a face of the reference simplex.
fn restricted_inverse<const D: usize>(a: &Matrix<f64, D>, face: u8) -> Matrix<f64, D> {
    let base = face.trailing_zeros() as usize;
    let mut inverse = nalgebra::SMatrix::<f64, D, D>::zeros();
    let a = nalgebra::SMatrix::<f64, D, D>::from(*a);
    // Each edge, made conjugate to those before it, adds a term of rank one.
    for other in (base + 1..=D).filter(|other| face >> other & 1 == 1) {
        let edge = SVector::from(difference::<D>(&corner(other), &corner(base)));
        let conjugate = edge - inverse * (a * edge);
        inverse += conjugate * conjugate.transpose() / conjugate.dot(&(a * conjugate));
    }
    inverse.into()
}
