//! The Lagrange basis on equally spaced nodes.
//!
//! The function of the node with indices (i₀, …, i_d) is Π_k ℓ_{i_k}(λ_k), where
//! ℓ_i(λ) = Π_{j<i} (pλ − j)/(j + 1).

use super::MAX_DEGREE;
use super::lattice::{self, Index};
use num_dual::DualNum;

/// The basis of one dimension (0 to 3) and degree, in radapt's node order.
#[derive(Debug, Clone)]
pub struct Lagrange {
    pub dim: usize,
    pub degree: usize,
    pub nodes: Vec<Index>,
}

impl Lagrange {
    pub fn new(dim: usize, degree: usize) -> Self {
        Self { dim, degree, nodes: lattice::nodes(dim, degree) }
    }

    /// The value of each function at ξ. Coordinates beyond the dimension must be zero.
    pub fn values(&self, xi: [f64; 3]) -> Vec<f64> {
        self.with_gradients(xi).map(|(value, _)| value).collect()
    }

    /// The value and the gradient in ξ of each function, for plain or dual numbers.
    pub fn with_gradients<T: DualNum<Primitive = f64> + Copy>(
        &self,
        xi: [T; 3],
    ) -> impl Iterator<Item = (T, [T; 3])> + '_ {
        let p = self.degree as f64;
        let factors = [T::one() - xi[0] - xi[1] - xi[2], xi[0], xi[1], xi[2]].map(|lambda| {
            let mut table = [(T::one(), T::zero()); MAX_DEGREE + 1];
            for i in 0..self.degree {
                let (value, slope) = table[i];
                let scale = 1.0 / (i + 1) as f64;
                let term = (lambda * p - i as f64) * scale;
                table[i + 1] = (value * term, slope * term + value * (p * scale));
            }
            table
        });
        self.nodes.iter().map(move |index| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|k| factors[k][usize::from(index[k])]);
            let (ab, cd) = (a.0 * b.0, c.0 * d.0);
            let first = a.1 * b.0 * cd;
            let mut gradient = [a.0 * b.1 * cd - first, ab * c.1 * d.0 - first, ab * c.0 * d.1 - first];
            gradient[self.dim..].fill(T::zero());
            (ab * cd, gradient)
        })
    }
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

    #[test]
    fn each_function_is_one_at_its_node_and_zero_at_the_others() {
        for (dim, degree) in (1..=3).flat_map(|d| (1..=MAX_DEGREE).map(move |p| (d, p))) {
            let basis = Lagrange::new(dim, degree);
            for (a, &node) in basis.nodes.iter().enumerate() {
                for (b, value) in basis.values(lattice::reference_point(node, degree)).iter().enumerate() {
                    assert!((value - f64::from(a == b)).abs() < 1e-13);
                }
            }
        }
    }

    #[test]
    fn gradients_match_finite_differences() {
        let basis = Lagrange::new(3, 5);
        let xi = [0.21, 0.33, 0.17];
        for k in 0..3 {
            let [ahead, behind] = [1e-6, -1e-6].map(|h| {
                let mut moved = xi;
                moved[k] += h;
                basis.values(moved)
            });
            for (a, (_, gradient)) in basis.with_gradients(xi).enumerate() {
                assert!((gradient[k] - (ahead[a] - behind[a]) / 2e-6).abs() < 1e-7);
            }
        }
    }
}
