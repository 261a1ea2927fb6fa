//! A hierarchical basis of the same polynomials as the Lagrange one, with a mode for each node.
//!
//! ```text
//! corner i                 λ_i
//! node m of the edge i–j   4 λ_i λ_j P_m(λ_j − λ_i), with Jacobi's polynomial for the weights (1, 1)
//! a node of a face or cell the product of its corners' λ, times a Lagrange polynomial on its inner nodes
//! ```
//!
//! A straight cell has only the corners' modes. Each mode has the same degree in the cell as on its own
//! edge or face, so a curved side with nothing else is blended into the cell without any roughness.

use super::old::lattice::{self, Index};
use nalgebra::DMatrix;
use num_dual::{Dual64, DualNum};

/// The nonzero entries of a matrix's row, with their columns.
pub type SparseRow = Vec<(usize, f64)>;

/// What a mode of an edge becomes when the edge is read from its other end.
#[derive(Debug, Clone, Copy)]
pub struct Reversal {
    /// The edge's first and last inner node.
    pub ends: [usize; 2],
    /// The node that is as far from the other end.
    pub node: usize,
    pub sign: f64,
}

#[derive(Debug, Clone)]
pub struct Hierarchical {
    degree: usize,
    nodes: Vec<Index>,
    /// For each node, the value of each mode there.
    pub to_nodes: Vec<SparseRow>,
    /// For each mode, the weight of each node's value in its coefficient.
    pub to_modes: Vec<SparseRow>,
    pub reversals: Vec<Option<Reversal>>,
}

impl Hierarchical {
    pub fn new(dim: usize, degree: usize) -> Self {
        let nodes = lattice::nodes(dim, degree);
        let count = nodes.len();
        let value = |node: usize, mode: usize| mode_at(nodes[mode], degree, lattice::evenly(nodes[node]));
        let values = DMatrix::from_fn(count, count, value);
        let inverse = values.clone().try_inverse().expect("the modes are a basis");
        let sparse = |matrix: &DMatrix<f64>| {
            let row =
                |i: usize| (0..count).map(|j| (j, matrix[(i, j)])).filter(|e| e.1.abs() > 1e-11).collect();
            (0..count).map(row).collect()
        };
        let mut reversals = vec![None; count];
        for edge in lattice::edges(dim).iter().filter(|_| degree > 2) {
            let inner = &lattice::part(dim, degree, &[edge[0].min(edge[1]), edge[0].max(edge[1])])[2..];
            for (m, (&node, &mirrored)) in inner.iter().zip(inner.iter().rev()).enumerate() {
                let sign = if m % 2 == 0 { 1.0 } else { -1.0 };
                reversals[node] =
                    Some(Reversal { ends: [inner[0], inner[degree - 2]], node: mirrored, sign });
            }
        }
        Self { degree, to_nodes: sparse(&values), to_modes: sparse(&inverse), reversals, nodes }
    }

    /// The value of each mode at ξ.
    pub fn values(&self, xi: [f64; 3]) -> Vec<f64> {
        self.nodes.iter().map(|&node| mode_at(node, self.degree, barycentric(xi))).collect()
    }

    /// The derivative of each mode at ξ by ξ_k.
    pub fn slopes(&self, xi: [f64; 3], k: usize) -> Vec<f64> {
        let xi = [0, 1, 2].map(|j| Dual64::new(xi[j], f64::from(j == k)));
        self.nodes.iter().map(|&node| mode_at(node, self.degree, barycentric(xi)).eps).collect()
    }

    /// The coefficient of one mode in the polynomial with these values at the nodes.
    pub fn coefficient<const N: usize>(&self, mode: usize, at_node: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        sum(&self.to_modes[mode], at_node)
    }

    /// The value at one node of the polynomial with these coefficients.
    pub fn at_node<const N: usize>(&self, node: usize, of_mode: impl Fn(usize) -> [f64; N]) -> [f64; N] {
        sum(&self.to_nodes[node], of_mode)
    }
}

fn sum<const N: usize>(row: &SparseRow, term: impl Fn(usize) -> [f64; N]) -> [f64; N] {
    let mut sum = [0.0; N];
    for &(column, weight) in row {
        sum.iter_mut().zip(term(column)).for_each(|(sum, x)| *sum += weight * x);
    }
    sum
}

fn barycentric<T: DualNum<Primitive = f64> + Copy>([a, b, c]: [T; 3]) -> [T; 4] {
    [T::one() - a - b - c, a, b, c]
}

/// The mode of a node, at barycentric coordinates λ.
fn mode_at<T: DualNum<Primitive = f64> + Copy>(node: Index, degree: usize, lambda: [T; 4]) -> T {
    let corners: Vec<usize> = (0..4).filter(|&k| node[k] > 0).collect();
    match corners[..] {
        [i] => lambda[i],
        [i, j] => lambda[i] * lambda[j] * jacobi(usize::from(node[j]) - 1, lambda[j] - lambda[i]) * 4.0,
        _ => {
            // The point is carried to the face along the line from the opposite corner to the face's centre.
            let rest = corners.iter().fold(T::one(), |rest, &k| rest - lambda[k]) / corners.len() as f64;
            let factor = |&k: &usize| {
                let (steps, own) = ((lambda[k] + rest) * degree as f64, f64::from(node[k]));
                let bubble = lambda[k] * (degree as f64 / own);
                (1..node[k]).map(f64::from).fold(bubble, |product, j| product * (steps - j) / (own - j))
            };
            corners.iter().map(factor).fold(T::one(), |product, factor| product * factor)
        }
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
    use crate::element::MAX_DEGREE;
    use crate::element::old::lagrange::Lagrange;

    fn kinds() -> impl Iterator<Item = (usize, usize)> {
        (2..=3).flat_map(|dim| (1..=MAX_DEGREE).map(move |degree| (dim, degree)))
    }

    #[test]
    fn the_modes_give_the_lagrange_interpolant_and_its_gradient() {
        let mut random = fastrand::Rng::with_seed(1);
        for (dim, degree) in kinds() {
            let (modes, lagrange) = (Hierarchical::new(dim, degree), Lagrange::new(dim, degree));
            let values: Vec<f64> = lagrange.nodes.iter().map(|_| random.f64()).collect();
            let xi = [0.21, 0.33, if dim == 3 { 0.17 } else { 0.0 }];
            let by_modes = |basis: Vec<f64>| -> f64 {
                basis.iter().enumerate().map(|(m, b)| b * modes.coefficient(m, |a| [values[a]])[0]).sum()
            };
            let nodal = || lagrange.with_gradients(xi).zip(&values);
            assert!((by_modes(modes.values(xi)) - nodal().map(|(n, v)| n.0 * v).sum::<f64>()).abs() < 1e-11);
            for k in 0..dim {
                let slope: f64 = nodal().map(|(n, v)| n.1[k] * v).sum();
                assert!((by_modes(modes.slopes(xi, k)) - slope).abs() < 1e-10);
            }
        }
    }

    #[test]
    fn a_side_of_low_degree_is_blended_with_that_degree() {
        for (dim, degree) in kinds() {
            let modes = Hierarchical::new(dim, degree);
            for low in 1..degree {
                let side = lattice::part(dim, degree, lattice::facets(dim)[0]);
                let on_side = |a: usize| {
                    let [_, x, y, z] = lattice::evenly(modes.nodes[a]);
                    [(0.3 + x - 0.7 * y + 0.4 * z).powi(low as i32)]
                };
                let blend = |xi: [f64; 3]| -> f64 {
                    side.iter().map(|&m| modes.coefficient(m, on_side)[0] * modes.values(xi)[m]).sum()
                };
                // Along any line, the differences of order low + 1 vanish.
                let along = |i: usize| [0.1, 0.07, 0.05 * (dim - 2) as f64].map(|step| step * i as f64);
                let mut samples: Vec<f64> = (0..low + 2).map(|i| blend(along(i))).collect();
                while samples.len() > 1 {
                    samples = samples.windows(2).map(|pair| pair[1] - pair[0]).collect();
                }
                assert!(samples[0].abs() < 1e-11, "{dim}D, degree {low} in {degree}");
            }
        }
    }
}
