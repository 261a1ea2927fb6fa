//! A curve or a surface that is made of Lagrange elements, and the nearest point on it.
//!
//! Its parameters are (u, v) in one element, with `STRIDE` times the element's number added to u.

use crate::bezier::Local;
use crate::foot::{Nearest, linearize};
use crate::{Parameters, Vector, cheapest};
use nalgebra::{DMatrix, Vector2};
use radapt_element::MAX_DEGREE;
use radapt_element::lattice::{self, Index};
use radapt_element::shape::{ByShape, Shape};
use radapt_mesh::boxes::Boxes;
use radapt_mesh::skin::edge;
use radapt_mesh::{Point, Rows};
use radapt_partition::Bounds;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Rounding u over this gives back the element, since u stays well within half of it, even at `REACH` beyond the element.
const STRIDE: f64 = 8.0;
/// An element's polynomials are continued by up to this many of its sizes beyond it.
const REACH: f64 = 0.5;
/// A foot inside the seed's element is taken if it is within this share of the element's size.
const CLOSE: f64 = 0.02;

/// The elements of a sheet, as the root finds them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Facets {
    dim: usize,
    degree: usize,
    /// Whether each point takes the element of its first foot, continued, for the sheet. That holds only nearby, but it is
    /// smooth however sharp the kinks between coarse elements are.
    pub(super) keeps_elements: bool,
    /// The nodes of each element in turn.
    pub(crate) points: Vec<Point>,
    shapes: Vec<Shape>,
    /// Of each element, a bit for each side that another element shares.
    shared: Vec<u8>,
}

impl Facets {
    pub fn new(dim: usize, degree: usize, elements: &[&[u32]], points: &[Point]) -> Self {
        let shapes: Vec<Shape> =
            elements.iter().filter_map(|nodes| Shape::with_nodes(dim, degree, nodes.len())).collect();
        let (mut shared, mut open) = (vec![0; elements.len()], FxHashMap::default());
        for (number, nodes) in elements.iter().enumerate() {
            for (side, ends) in shapes[number].facets().iter().enumerate() {
                if let Some((other, its_side)) =
                    open.insert(edge(nodes[ends[0]], nodes[ends[dim - 1]]), (number, side))
                {
                    shared[number] |= 1 << side;
                    shared[other] |= 1 << its_side;
                }
            }
        }
        let points = elements.iter().copied().flatten().map(|&node| points[node as usize]).collect();
        Self { dim, degree, keeps_elements: false, points, shapes, shared }
    }

    fn is_rim(&self, element: usize, side: usize) -> bool {
        self.shared[element] >> side & 1 == 0
    }
}

#[derive(Debug, Clone)]
pub struct Sheet {
    facets: Facets,
    /// The powers of u and v in each term.
    powers: ByShape<Vec<Index>>,
    /// Each element's coefficients of those in turn, and where they start.
    coefficients: Vec<Vector>,
    starts: Vec<usize>,
    boxes: Boxes,
}

impl Sheet {
    pub fn new(facets: Facets) -> Self {
        let shapes = || facets.shapes.iter().copied();
        let powers = ByShape::new(shapes(), |shape| lattice::nodes(shape, facets.degree));
        let inverses = ByShape::new(shapes(), |shape| {
            let nodes = &powers[shape];
            let term = |node: usize, term: usize| {
                let [u, v, _] = lattice::reference_point(nodes[node], facets.degree);
                u.powi(nodes[term][0].into()) * v.powi(nodes[term][1].into())
            };
            DMatrix::from_fn(nodes.len(), nodes.len(), term)
                .try_inverse()
                .expect("the nodes determine a polynomial")
        });
        let elements = || Rows::new(&facets.shapes, facets.degree, &facets.points);
        let (mut coefficients, mut starts) = (Vec::with_capacity(facets.points.len()), Vec::new());
        for (shape, own) in elements() {
            starts.push(coefficients.len());
            // The first term is the constant, and the first node is at the origin.
            let offsets = || own.iter().map(|&x| Vector::from(x) - Vector::from(own[0]));
            coefficients.push(own[0].into());
            coefficients.extend(
                inverses[shape]
                    .row_iter()
                    .skip(1)
                    .map(|row| offsets().zip(&row).map(|(x, w)| x * *w).sum::<Vector>()),
            );
        }
        let leaf = |(number, (_, nodes)): (usize, (Shape, &[Point]))| {
            let bounds = Bounds::of(nodes.iter().copied());
            // Between its nodes an element bulges a little.
            (number, bounds.widened(if facets.degree > 1 { 0.03 * bounds.diagonal() } else { 0.0 }))
        };
        let boxes = Boxes::new(elements().enumerate().map(leaf));
        Self { facets, powers, coefficients, starts, boxes }
    }

    pub fn dim(&self) -> usize {
        self.facets.dim
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::of(self.facets.points.iter().copied())
    }

    pub fn evaluate(&self, at: Parameters) -> Local {
        let (element, at) = Self::split(at);
        self.in_element(element, at)
    }

    /// The foot that the penalty sees.
    pub fn nearest(&self, x: Vector, seed: Option<Parameters>) -> Nearest {
        if let Some((element, at)) = seed.map(Self::split).filter(|_| self.facets.keeps_elements) {
            return Self::numbered(element, self.descend(x, element, at));
        }
        self.truly_nearest(x, seed)
    }

    /// The nearest point. Beyond the rim, the outermost elements are continued.
    pub fn truly_nearest(&self, x: Vector, seed: Option<Parameters>) -> Nearest {
        let mut best = seed.map(Self::split).map(|(element, at)| self.on_element(x, element, at));
        // Anywhere else, the foot must not depend on the seed, which a rejected step may have led astray.
        let is_close = |foot: &Nearest| foot.distance(x) < CLOSE * foot.local.first[0].norm();
        if let Some(found) = best.filter(|found| found.is_inside && is_close(&found.foot)) {
            return found.foot;
        }
        for (element, square) in self.boxes.by_distance(x.into()) {
            if best.is_some_and(|found| found.distance.powi(2) <= square) {
                break;
            }
            let [u, v, _] = self.facets.shapes[element].centre();
            let found = self.on_element(x, element, [u, v]);
            best = best.filter(|old| old.distance <= found.distance).or(Some(found));
        }
        best.expect("a sheet has elements").foot
    }

    fn numbered(element: usize, foot: Nearest) -> Nearest {
        Nearest { at: [foot.at[0] + STRIDE * element as f64, foot.at[1]], ..foot }
    }

    fn split([u, v]: Parameters) -> (usize, Parameters) {
        let element = (u / STRIDE).round();
        (element as usize, [u - STRIDE * element, v])
    }

    fn in_element(&self, element: usize, [u, v]: Parameters) -> Local {
        // Each power, with its two derivatives.
        let [in_u, in_v] = [u, v].map(|t| {
            let mut table = [[1.0, 0.0, 0.0]; MAX_DEGREE + 1];
            for k in 1..=self.facets.degree {
                table[k] = [t * table[k - 1][0], k as f64 * table[k - 1][0], k as f64 * table[k - 1][1]];
            }
            table
        });
        let mut sums = [Vector::zeros(); 6];
        let powers = &self.powers[self.facets.shapes[element]];
        for (powers, coefficient) in powers.iter().zip(&self.coefficients[self.starts[element]..]) {
            let [i, j, _] = powers.map(usize::from);
            for (sum, (a, b)) in sums.iter_mut().zip([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]) {
                *sum += coefficient * (in_u[i][a] * in_v[j][b]);
            }
        }
        let [point, pu, pv, uu, uv, vv] = sums;
        Local { point, first: [pu, pv], second: [uu, uv, vv] }
    }

    fn depths(&self, element: usize, [u, v]: Parameters) -> impl Iterator<Item = f64> {
        self.facets.shapes[element].depths([u, v, 0.0])
    }

    /// The foot on one element's polynomials, by Newton's method, or the place where that leaves their reach.
    fn descend(&self, x: Vector, element: usize, mut at: Parameters) -> Nearest {
        let mut local = self.in_element(element, at);
        for _ in 0..20 {
            let r = x - local.point;
            let (jacobian, inverse) = linearize(&local, r, [true, self.dim() == 2]);
            let step = inverse * jacobian.tr_mul(&r);
            let ends = self.depths(element, at).zip(self.depths(element, [at[0] + step.x, at[1] + step.y]));
            let shares = ends.filter(|(_, to)| *to < -REACH).map(|(from, to)| (from + REACH) / (from - to));
            let share = shares.fold(1.0, f64::min).max(0.0);
            if !step.norm().is_finite() || share * step.norm() < 1e-13 {
                break;
            }
            at = [at[0] + share * step.x, at[1] + share * step.y];
            local = self.in_element(element, at);
        }
        Nearest { at, local }
    }

    /// The nearest point of one side, by Gauss and Newton's method.
    fn on_side(&self, x: Vector, element: usize, side: usize) -> Nearest {
        let shape = self.facets.shapes[element];
        let place =
            |end: usize| Vector2::from_fn(|j, _| f64::from(shape.corners()[shape.facets()[side][end]][j]));
        let (start, way, mut t) = (place(0), place(self.dim() - 1) - place(0), 0.5);
        let at = |t: f64| -> Parameters { (start + way * t).into() };
        let mut local = self.in_element(element, at(t));
        for _ in 0..20 * (self.dim() - 1) {
            let tangent = local.first[0] * way.x + local.first[1] * way.y;
            let next = (t + tangent.dot(&(x - local.point)) / tangent.norm_squared()).clamp(0.0, 1.0);
            if !next.is_finite() || (next - t).abs() < 1e-10 {
                break;
            }
            (t, local) = (next, self.in_element(element, at(next)));
        }
        Nearest { at: at(t), local }
    }

    fn on_element(&self, x: Vector, element: usize, start: Parameters) -> Found {
        let free = self.descend(x, element, start);
        let beyond = || {
            self.depths(element, free.at).enumerate().filter(|(_, depth)| *depth < -1e-12).map(|side| side.0)
        };
        let held = cheapest(beyond().map(|side| self.on_side(x, element, side)), |foot| foot.distance(x));
        let foot = held.filter(|_| beyond().any(|side| !self.facets.is_rim(element, side))).unwrap_or(free);
        Found {
            foot: Self::numbered(element, foot),
            distance: held.unwrap_or(free).distance(x),
            is_inside: held.is_none(),
        }
    }
}

/// A foot on one element.
#[derive(Clone, Copy)]
struct Found {
    foot: Nearest,
    /// To the element itself, without its continuation.
    distance: f64,
    is_inside: bool,
}
