//! The Lagrange basis on equally spaced nodes.
//!
//! With λ_f the depth below facet f, and i_f a node's level there, the node's function is Π_f ℓ_{i_f}(λ_f), where
//! ℓ_i(λ) = Π_{j<i} (pλ − j)/(j + 1).
//!
//! A pyramid has no polynomial basis that fits both its kinds of faces. It has Bergot's rational one, as in Gmsh: the
//! span of Π_f λ_f^{i_f} / (1 − ζ)^(p − k), where k is the level above the base.

use super::MAX_DEGREE;
use super::lattice::{self, Index};
use super::shape::{MAX_FACETS, Shape};
use nalgebra::DMatrix;
use num_dual::DualNum;
use std::sync::OnceLock;

/// A pyramid's functions are taken no nearer to its apex than this, since their gradients have no limit there.
const APEX: f64 = 16.0 * f64::EPSILON;

/// The basis of one shape and degree, in radapt's node order.
#[derive(Debug, Clone)]
pub struct Lagrange {
    pub shape: Shape,
    pub degree: usize,
    pub nodes: Vec<Index>,
    /// Of each node.
    pub levels: Vec<[u8; MAX_FACETS]>,
    /// For a pyramid, each column has the share of each spanning function in one of the basis.
    from_powers: Option<DMatrix<f64>>,
}

impl Lagrange {
    pub fn new(shape: Shape, degree: usize) -> Self {
        let nodes = lattice::nodes(shape, degree);
        let levels = nodes.iter().map(|&index| lattice::levels(shape, degree, index)).collect();
        let mut basis = Self { shape, degree, nodes, levels, from_powers: None };
        basis.from_powers = (shape == Shape::Pyramid).then(|| basis.inverse_of_powers());
        basis
    }

    /// The value of each function at ξ. Coordinates beyond the dimension must be zero.
    pub fn values(&self, xi: [f64; 3]) -> Vec<f64> {
        self.with_gradients(xi).into_iter().map(|(value, _)| value).collect()
    }

    /// The value and the gradient in ξ of each function, for plain or dual numbers.
    pub fn with_gradients<T: DualNum<Primitive = f64> + Copy>(&self, xi: [T; 3]) -> Vec<(T, [T; 3])> {
        let Some(shares) = &self.from_powers else {
            let p = self.degree as f64;
            return self.products(xi, |i| [p / (i + 1.0), -i / (i + 1.0)]);
        };
        let powers = self.powers(xi);
        let add = |(value, gradient): (T, [T; 3]), (term, &share): (&(T, [T; 3]), &f64)| {
            (value + term.0 * share, [0, 1, 2].map(|k| gradient[k] + term.1[k] * share))
        };
        let columns = shares.as_slice().chunks_exact(powers.len());
        columns.map(|column| powers.iter().zip(column).fold((T::zero(), [T::zero(); 3]), add)).collect()
    }

    /// Each row has the weights of the nodes in one Bézier control point. The element lies in the hull of those.
    pub fn to_control_points(&self) -> Vec<Vec<f64>> {
        let rows = self.inverse_of_powers();
        rows.row_iter().map(|row| row.iter().map(|weight| weight / row.sum()).collect()).collect()
    }

    /// For each node, the product over the facets of the first i_f of the factors a λ_f + b that `factor` gives.
    fn products<T: DualNum<Primitive = f64> + Copy>(
        &self,
        xi: [T; 3],
        factor: impl Fn(f64) -> [f64; 2],
    ) -> Vec<(T, [T; 3])> {
        let planes = self.shape.planes();
        let mut tables = [[(T::one(), T::zero()); MAX_DEGREE + 1]; MAX_FACETS];
        for (table, plane) in tables.iter_mut().zip(planes) {
            let lambda =
                (0..3).fold(T::from(plane[0].into()), |sum, k| sum + xi[k] * f64::from(plane[k + 1]));
            for i in 0..self.degree {
                let ((value, slope), [a, b]) = (table[i], factor(i as f64));
                table[i + 1] = (value * (lambda * a + b), slope * (lambda * a + b) + value * a);
            }
        }
        let product = |levels: &[u8; MAX_FACETS]| {
            let (mut value, mut gradient) = (T::one(), [T::zero(); 3]);
            for (facet, plane) in planes.iter().enumerate().filter(|(facet, _)| levels[*facet] > 0) {
                let (own, slope) = tables[facet][usize::from(levels[facet])];
                gradient = [0, 1, 2].map(|k| gradient[k] * own + value * slope * f64::from(plane[k + 1]));
                value *= own;
            }
            (value, gradient)
        };
        self.levels.iter().map(product).collect()
    }

    /// Bernstein's functions, each but for a constant factor.
    fn powers<T: DualNum<Primitive = f64> + Copy>(&self, mut xi: [T; 3]) -> Vec<(T, [T; 3])> {
        if self.shape != Shape::Pyramid {
            return self.products(xi, |_| [1.0, 0.0]);
        } else if (1.0 - xi[2].re()).abs() < APEX {
            let near = [APEX / 2.0, APEX / 2.0, 1.0 - APEX];
            xi = [0, 1, 2].map(|k| xi[k] - xi[k].re() + near[k]);
        }
        let (mut all, inverse) = (self.products(xi, |_| [1.0, 0.0]), (T::one() - xi[2]).recip());
        for ((value, gradient), index) in all.iter_mut().zip(&self.nodes) {
            let power = self.degree as i32 - i32::from(index[2]);
            let scale = (0..power).fold(T::one(), |product, _| product * inverse);
            (*value, *gradient) = (*value * scale, gradient.map(|slope| slope * scale));
            gradient[2] += *value * inverse * f64::from(power);
        }
        all
    }

    /// From values at the nodes to the coefficients of `powers`.
    fn inverse_of_powers(&self) -> DMatrix<f64> {
        let at = |&node: &Index| self.powers(lattice::reference_point(node, self.degree));
        let values = self.nodes.iter().flat_map(at).map(|(value, _)| value);
        let count = self.nodes.len();
        DMatrix::from_row_iterator(count, count, values)
            .try_inverse()
            .expect("the nodes determine a function")
    }
}

/// The basis of each shape at one degree, made when it is first needed.
pub struct Bases {
    pub degree: usize,
    made: [OnceLock<Lagrange>; Shape::ALL.len()],
}

impl Bases {
    pub fn new(degree: usize) -> Self {
        Self { degree, made: Default::default() }
    }

    #[inline(always)]
    pub fn of(&self, shape: Shape) -> &Lagrange {
        self.made[shape as usize].get_or_init(|| Lagrange::new(shape, self.degree))
    }
}

/// For each node of this degree, the weights of the corners that give its place in the straight element.
pub fn corner_weights(shape: Shape, degree: usize) -> Vec<Vec<f64>> {
    let linear = Lagrange::new(shape, 1);
    lattice::reference_points(shape, degree).into_iter().map(|xi| linear.values(xi)).collect()
}

/// Σ weights[a] · points[a]: the point of an element at which the basis has these values.
pub fn combine<const N: usize>(weights: &[f64], points: impl IntoIterator<Item = [f64; N]>) -> [f64; N] {
    let mut sum = [0.0; N];
    for (weight, point) in weights.iter().zip(points) {
        for (s, x) in sum.iter_mut().zip(point) {
            *s += weight * x;
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bases() -> impl Iterator<Item = Lagrange> {
        Shape::ALL[1..]
            .iter()
            .flat_map(|&shape| (1..=MAX_DEGREE).map(move |degree| Lagrange::new(shape, degree)))
    }

    fn inside(shape: Shape) -> [f64; 3] {
        [0, 1, 2].map(|k| if k < shape.dimension() { [0.21, 0.33, 0.17][k] } else { 0.0 })
    }

    #[test]
    fn each_function_is_one_at_its_node_and_zero_at_the_others() {
        for basis in bases() {
            for (a, &node) in basis.nodes.iter().enumerate() {
                for (b, value) in
                    basis.values(lattice::reference_point(node, basis.degree)).iter().enumerate()
                {
                    assert!((value - f64::from(a == b)).abs() < 1e-12, "{:?} {}", basis.shape, basis.degree);
                }
            }
        }
    }

    #[test]
    fn polynomials_of_the_degree_are_reproduced() {
        for basis in bases() {
            let f = |[x, y, z]: [f64; 3]| [(0.3 + x - 0.7 * y + 0.4 * z).powi(basis.degree as i32)];
            let (xi, nodes) = (inside(basis.shape), lattice::reference_points(basis.shape, basis.degree));
            assert!((combine(&basis.values(xi), nodes.into_iter().map(f))[0] - f(xi)[0]).abs() < 1e-12);
        }
    }

    #[test]
    fn gradients_match_finite_differences() {
        for basis in bases() {
            let xi = inside(basis.shape);
            for k in 0..basis.shape.dimension() {
                let [ahead, behind] = [1e-6, -1e-6].map(|h| {
                    let mut moved = xi;
                    moved[k] += h;
                    basis.values(moved)
                });
                for (a, (_, gradient)) in basis.with_gradients(xi).into_iter().enumerate() {
                    assert!((gradient[k] - (ahead[a] - behind[a]) / 2e-6).abs() < 1e-6);
                }
            }
        }
    }

    #[test]
    fn the_control_points_bound_the_element() {
        let mut random = fastrand::Rng::with_seed(3);
        for basis in bases().filter(|basis| basis.degree <= 4) {
            let values: Vec<[f64; 1]> = basis.nodes.iter().map(|_| [random.f64()]).collect();
            let at = |weights: &[f64]| combine(weights, values.iter().copied())[0];
            let least = basis.to_control_points().iter().map(|row| at(row)).fold(f64::INFINITY, f64::min);
            assert!(
                lattice::reference_points(basis.shape, 7)
                    .into_iter()
                    .all(|xi| at(&basis.values(xi)) > least - 1e-10)
            );
        }
    }
}
