//! A hierarchical basis of the same functions as the Lagrange one, with a mode for each node.
//!
//! ```text
//! corner i                    φ_i, its function at degree 1
//! node m of the edge i–j      φ_i e_m, where e_m = 4 λ_j P_m(λ_j − λ_i), with Jacobi's polynomial for the weights (1, 1)
//! a node of a quadrilateral   φ_i times one such e for each axis from its corner i; a hexahedron likewise
//! a node of a triangle        φ_i λ_j λ_k, times a Lagrange polynomial on its inner nodes
//! any other inner node        its Lagrange function
//! ```
//!
//! λ_j is the depth below the facet that ends the side opposite j; in a simplex it is j's barycentric coordinate.
//! A straight cell has only the corners' modes. Each mode has the same degree in the cell as on its own
//! edge or face, so a curved side with nothing else is blended into the cell without any roughness.

use super::lagrange::Lagrange;
use super::lattice::{self, Corners};
use super::shape::Shape;
use nalgebra::DMatrix;
use num_dual::DualNum;

/// The nonzero entries of a matrix's row, with their columns.
pub type SparseRow = Vec<(usize, f64)>;

/// What a mode of an edge or a quadrilateral face becomes when that side is read from one of its corners.
#[derive(Debug, Clone, Copy)]
pub struct Reading {
    /// The side's inner node at that corner.
    pub origin: usize,
    /// The node that is as far from that corner.
    pub node: usize,
    pub sign: f64,
}

#[derive(Debug, Clone)]
pub struct Hierarchical {
    pub lagrange: Lagrange,
    linear: Lagrange,
    /// For each node, the corners of the side or the cell that it lies inside.
    pub supports: Vec<Corners>,
    /// For each node, the value of each mode there.
    pub to_nodes: Vec<SparseRow>,
    /// For each mode, the weight of each node's value in its coefficient.
    pub to_modes: Vec<SparseRow>,
    /// For each mode; none if it is the same from every corner.
    pub readings: Vec<Vec<Reading>>,
}

impl Hierarchical {
    pub fn new(shape: Shape, degree: usize) -> Self {
        let (lagrange, linear) = (Lagrange::new(shape, degree), Lagrange::new(shape, 1));
        let (supports, count) = (lattice::supports(shape, degree), lagrange.nodes.len());
        let sides: Vec<Side> = supports.iter().map(|&support| Side::new(shape, support)).collect();
        let mut values = DMatrix::zeros(count, count);
        for (node, xi) in lattice::reference_points(shape, degree).into_iter().enumerate() {
            let (phi, lambda): (_, Vec<f64>) = (linear.values(xi), shape.depths(xi).collect());
            for mode in (0..count).filter(|&mode| supports[mode].is_within(supports[node])) {
                let value = sides[mode].mode(&lagrange, mode, &phi, &lambda);
                values[(node, mode)] =
                    if supports[node].len() == 1 { 1.0 } else { value.unwrap_or(f64::from(node == mode)) };
            }
        }
        let inverse = values.clone().try_inverse().expect("the modes are a basis");
        let sparse = |matrix: &DMatrix<f64>| {
            let row = |i: usize| {
                let within = (0..count).filter(|&j| supports[j].is_within(supports[i]));
                within.map(|j| (j, matrix[(i, j)])).filter(|entry| entry.1.abs() > 1e-11).collect()
            };
            (0..count).map(row).collect()
        };
        let readings = (0..count).map(|mode| sides[mode].readings(&lagrange, &supports, mode)).collect();
        Self { to_nodes: sparse(&values), to_modes: sparse(&inverse), readings, supports, lagrange, linear }
    }

    /// The value of each mode at ξ, and its gradient.
    pub fn with_gradients(&self, xi: [f64; 3]) -> Vec<(f64, [f64; 3])> {
        let mut modes = self.linear.with_gradients(xi);
        let corners = modes.len();
        modes.resize(self.to_nodes.len(), (0.0, [0.0; 3]));
        for (row, (value, gradient)) in self.to_nodes.iter().zip(self.lagrange.with_gradients(xi)) {
            for &(mode, weight) in row.iter().filter(|entry| entry.0 >= corners) {
                let (sum, slopes) = modes[mode];
                modes[mode] = (sum + weight * value, [0, 1, 2].map(|k| slopes[k] + weight * gradient[k]));
            }
        }
        modes
    }

    /// The coefficient of one mode in the function with these values at the nodes.
    pub fn coefficient<const N: usize>(&self, mode: usize, at_node: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        sum(&self.to_modes[mode], at_node)
    }

    /// The value at one node of the function with these coefficients.
    pub fn at_node<const N: usize>(&self, node: usize, of_mode: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        sum(&self.to_nodes[node], of_mode)
    }

    /// The share that a node takes of the move of each node on the rim of its edge, face or cell.
    pub fn blend(&self, node: usize) -> Vec<f64> {
        let mut weights = vec![0.0; self.to_nodes.len()];
        for &(mode, value) in
            self.to_nodes[node].iter().filter(|entry| self.supports[entry.0] != self.supports[node])
        {
            self.to_modes[mode].iter().for_each(|&(other, weight)| weights[other] += value * weight);
        }
        weights
    }
}

fn sum<const N: usize>(row: &SparseRow, term: impl Fn(usize) -> [f64; N]) -> [f64; N] {
    let mut sum = [0.0; N];
    for &(column, weight) in row {
        sum.iter_mut().zip(term(column)).for_each(|(sum, x)| *sum += weight * x);
    }
    sum
}

/// A vertex, an edge, a face or the whole cell.
struct Side {
    /// Its corners. The first is the lowest, so that on a hexahedron all modes run along the reference axes.
    corners: Vec<usize>,
    /// For each edge from that corner: the facet that ends the side there, and one that ends it at the other end.
    axes: Vec<[usize; 2]>,
    is_cell: bool,
}

impl Side {
    fn new(shape: Shape, support: Corners) -> Self {
        let mut corners: Vec<usize> = support.iter().collect();
        corners.sort_by_key(|&k| (shape.corners()[k][2], shape.corners()[k].iter().sum::<u8>()));
        let is_edge =
            |a: usize, b: usize| shape.edges().iter().any(|edge| edge.contains(&a) && edge.contains(&b));
        // Of the facets through `on` that lack `off`, the one that has the most of the side.
        let end = |on: usize, off: usize| {
            let shared = |facet: &[usize]| corners.iter().filter(|corner| facet.contains(corner)).count();
            let facets =
                shape.facets().iter().enumerate().filter(|(_, f)| f.contains(&on) && !f.contains(&off));
            facets.max_by_key(|(_, facet)| shared(facet)).expect("a facet parts two corners").0
        };
        let neighbours = corners[1..].iter().filter(|&&other| is_edge(corners[0], other));
        let axes = neighbours.map(|&other| [end(corners[0], other), end(other, corners[0])]).collect();
        Self { is_cell: corners.len() == shape.corner_count(), corners, axes }
    }

    /// Whether it is a product of lines.
    fn is_box(&self) -> bool {
        self.corners.len() == 1 << self.axes.len()
    }

    /// One of its modes, where the corners' functions are φ and the depths λ. `None` for a Lagrange function.
    fn mode(&self, basis: &Lagrange, mode: usize, phi: &[f64], lambda: &[f64]) -> Option<f64> {
        let (levels, first, p) = (&basis.levels[mode], phi[self.corners[0]], basis.degree as f64);
        if self.is_box() {
            // A pyramid's apex ends an edge with two facets, and each depth shrinks toward it.
            let is_pyramid = basis.shape == Shape::Pyramid;
            let along = |&[near, far]: &[usize; 2]| {
                let back = if is_pyramid && self.corners.contains(&4) { first } else { lambda[far] };
                4.0 * lambda[near] * jacobi(usize::from(levels[near]) - 1, lambda[near] - back)
            };
            let height = if is_pyramid && self.axes.len() == 2 { 1.0 - phi[4] } else { 1.0 };
            return Some(first * self.axes.iter().map(along).product::<f64>() / height);
        } else if self.is_cell {
            return None;
        }
        // The point is carried to the face along the line from the opposite corner to the face's centre.
        let facets = [self.axes[0][1], self.axes[0][0], self.axes[1][0]];
        let rest = (1.0 - facets.iter().map(|&facet| lambda[facet]).sum::<f64>()) / 3.0;
        let factor = |facet: usize| {
            let (steps, own) = ((lambda[facet] + rest) * p, f64::from(levels[facet]));
            let bubble = if facet == facets[0] { first } else { lambda[facet] } * p / own;
            (1..levels[facet]).map(f64::from).fold(bubble, |product, j| product * (steps - j) / (own - j))
        };
        Some(facets.into_iter().map(factor).product())
    }

    fn readings(&self, basis: &Lagrange, supports: &[Corners], mode: usize) -> Vec<Reading> {
        if self.is_cell || !self.is_box() || self.axes.is_empty() || basis.degree < 3 {
            return Vec::new();
        }
        let reading = |flips: usize| {
            let is_flipped = |axis: usize| flips >> axis & 1 == 1;
            let find = |level: &dyn Fn(usize) -> u8| {
                let fits = |node: usize, (axis, &[near, _]): (usize, &[usize; 2])| {
                    basis.levels[node][near]
                        == if is_flipped(axis) { basis.degree as u8 - level(near) } else { level(near) }
                };
                let mut inner = (0..supports.len()).filter(|&node| supports[node] == supports[mode]);
                inner
                    .find(|&node| self.axes.iter().enumerate().all(|axis| fits(node, axis)))
                    .expect("a side is symmetric")
            };
            let is_odd =
                |axis: usize| is_flipped(axis) && basis.levels[mode][self.axes[axis][0]].is_multiple_of(2);
            let sign = (0..self.axes.len()).map(|axis| if is_odd(axis) { -1.0 } else { 1.0 }).product();
            Reading { origin: find(&|_| 1), node: find(&|near| basis.levels[mode][near]), sign }
        };
        (0..self.corners.len()).map(reading).collect()
    }
}

/// The mode of a line's node that is this many nodes from its start. A box's modes are products of those.
pub fn on_line<T: DualNum<Primitive = f64> + Copy>(level: usize, degree: usize, t: T) -> T {
    match level {
        0 => T::one() - t,
        _ if level == degree => t,
        _ => t * (T::one() - t) * jacobi(level - 1, t * 2.0 - 1.0) * 4.0,
    }
}

/// Jacobi's polynomial for the weights (1, 1), scaled to 1 at t = 1.
fn jacobi<T: DualNum<Primitive = f64> + Copy>(degree: usize, t: T) -> T {
    let (mut before, mut last) = (T::zero(), T::one());
    for n in (0..degree).map(|n| n as f64) {
        (before, last) = (last, (t * last * (2.0 * n + 3.0) - before * n) / (n + 3.0));
    }
    last
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::MAX_DEGREE;

    fn kinds() -> impl Iterator<Item = (Shape, usize)> {
        Shape::ALL[2..].iter().flat_map(|&shape| (1..=MAX_DEGREE).map(move |degree| (shape, degree)))
    }

    #[test]
    fn the_modes_give_the_lagrange_interpolant_and_its_gradient() {
        let mut random = fastrand::Rng::with_seed(1);
        for (shape, degree) in kinds() {
            let modes = Hierarchical::new(shape, degree);
            let values: Vec<f64> = modes.supports.iter().map(|_| random.f64()).collect();
            let coefficients = (0..values.len()).map(|m| modes.coefficient(m, |a| [values[a]])[0]).collect();
            let xi = [0.21, 0.33, if shape.dimension() == 3 { 0.17 } else { 0.0 }];
            let [nodal, modal] =
                [(modes.lagrange.with_gradients(xi), values), (modes.with_gradients(xi), coefficients)].map(
                    |(basis, weights)| {
                        crate::lagrange::combine(
                            &weights,
                            basis.into_iter().map(|(v, [a, b, c])| [v, a, b, c]),
                        )
                    },
                );
            assert!((0..4).all(|k| (nodal[k] - modal[k]).abs() < 1e-9), "{shape:?} of degree {degree}");
        }
    }

    #[test]
    fn a_side_of_low_degree_is_blended_as_at_that_degree() {
        for (shape, degree) in kinds().filter(|&(shape, degree)| shape != Shape::Pyramid || degree < 4) {
            let xi = [0.21, 0.33, if shape.dimension() == 3 { 0.17 } else { 0.0 }];
            for (low, facet) in (1..degree).zip(shape.facets().iter().cycle()) {
                let blend = |degree: usize| -> f64 {
                    let (modes, places) =
                        (Hierarchical::new(shape, degree), lattice::reference_points(shape, degree));
                    let on_side = |a: usize| {
                        [(0.3 + places[a][0] - 0.7 * places[a][1] + 0.4 * places[a][2]).powi(low as i32)]
                    };
                    let values = modes.with_gradients(xi);
                    lattice::part(shape, degree, facet)
                        .iter()
                        .map(|&m| modes.coefficient(m, on_side)[0] * values[m].0)
                        .sum()
                };
                assert!((blend(degree) - blend(low)).abs() < 1e-11, "{shape:?}, degree {low} in {degree}");
            }
        }
    }
}
