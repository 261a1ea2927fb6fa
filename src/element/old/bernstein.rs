//! The Bernstein form of a polynomial on a simplex, and the proof that it is positive.
//!
//! A polynomial lies between its least and greatest coefficient, and equals its coefficient at each
//! corner. Halving an edge brings the coefficients closer to the values, until one of the two decides.

use super::lattice::{self, Index};
use nalgebra::DMatrix;

/// The most halvings along one branch, for each dimension, and in all. What is still undecided
/// then counts as not positive.
const DEPTH: usize = 10;
const HALVINGS: usize = 4000;
/// A minimum is found to this share of the greatest value at a corner.
const ACCURACY: f64 = 1e-4;

/// A polynomial on a part of the simplex.
struct Piece {
    coefficients: Vec<f64>,
    corners: [[f64; 3]; 4],
    depth: usize,
}

impl Piece {
    fn whole(coefficients: Vec<f64>) -> Self {
        Self {
            coefficients,
            corners: [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]],
            depth: 0,
        }
    }
}

/// The basis polynomial (p!/α!) λ^α, at the barycentric coordinates λ.
pub fn polynomial(alpha: Index, lambda: [f64; 4]) -> f64 {
    let factorial = |n: u8| (1..=n).map(f64::from).product::<f64>();
    let factors =
        lambda.iter().zip(alpha).map(|(lambda, power)| lambda.powi(power.into()) / factorial(power));
    factorial(alpha.iter().sum()) * factors.product::<f64>()
}

/// Polynomials of one degree. Values and coefficients are in the order of the degree's nodes.
#[derive(Debug, Clone)]
pub struct Bernstein {
    dim: usize,
    pub nodes: Vec<Index>,
    /// By rows: coefficient i is row i times the values at the nodes.
    pub from_values: Vec<f64>,
    /// A bound on the coefficients' rounding error, over the largest value.
    pub rounding: f64,
    /// For each edge, the runs of coefficients parallel to it, from its first corner to its second.
    runs: Vec<Vec<Vec<usize>>>,
}

impl Bernstein {
    /// Values will be given where `place` puts the nodes, as barycentric coordinates.
    pub fn new(dim: usize, degree: usize, place: fn(Index) -> [f64; 4]) -> Self {
        let nodes = lattice::nodes(dim, degree);
        let places: Vec<[f64; 4]> = nodes.iter().copied().map(place).collect();
        let value = |node: usize, function: usize| polynomial(nodes[function], places[node]);
        let values = DMatrix::from_fn(nodes.len(), nodes.len(), value);
        let inverse = values.try_inverse().expect("the nodes determine a polynomial");
        let growth = inverse.row_iter().map(|row| row.abs().sum()).fold(0.0, f64::max);
        let runs = |&[a, b]: &[usize; 2]| {
            let across = |n: usize| [0, 1, 2, 3].map(|k| if k == a || k == b { 0 } else { nodes[n][k] });
            let mut order: Vec<usize> = (0..nodes.len()).collect();
            order.sort_by_key(|&n| (across(n), nodes[n][b]));
            order.chunk_by(|&m, &n| across(m) == across(n)).map(<[usize]>::to_vec).collect()
        };
        Self {
            dim,
            runs: lattice::edges(dim).iter().map(runs).collect(),
            from_values: inverse.transpose().as_slice().to_vec(),
            rounding: 1e3 * f64::EPSILON * growth,
            nodes,
        }
    }

    /// The rows of `from_values`.
    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.from_values.chunks_exact(self.nodes.len())
    }

    /// The coefficients of the polynomial with these values.
    pub fn coefficients(&self, values: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
        self.rows().map(|row| row.iter().zip(values.clone()).map(|(r, v)| r * v).sum()).collect()
    }

    /// Whether the polynomial with these coefficients is proved to exceed `floor` everywhere.
    pub fn exceeds(&self, coefficients: &[f64], floor: f64) -> bool {
        let mut pending = vec![Piece::whole(coefficients.to_vec())];
        let mut halvings = 0;
        while let Some(piece) = pending.pop() {
            if piece.coefficients.iter().all(|&c| c > floor) {
                continue;
            }
            halvings += 1;
            let corners_hold = piece.coefficients[..=self.dim].iter().all(|&c| c > floor);
            if !corners_hold || piece.depth == DEPTH * self.dim || halvings > HALVINGS {
                return false;
            }
            pending.extend(self.bisect(piece));
        }
        true
    }

    /// The least value, from below, to within a small share of the values' size.
    pub fn minimum(&self, coefficients: Vec<f64>) -> f64 {
        let least = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
        let slack = ACCURACY * coefficients[..=self.dim].iter().fold(0.0, |size, c| c.abs().max(size));
        let (mut pending, mut reached) =
            (vec![(least(&coefficients), Piece::whole(coefficients))], f64::INFINITY);
        for halvings in 0.. {
            let lowest =
                (0..pending.len()).min_by(|&a, &b| pending[a].0.total_cmp(&pending[b].0)).unwrap_or(0);
            let (bound, piece) = pending.swap_remove(lowest);
            reached = reached.min(least(&piece.coefficients[..=self.dim]));
            if reached - bound <= slack || halvings == HALVINGS || !bound.is_finite() {
                return bound;
            }
            pending.extend(self.bisect(piece).map(|half| (least(&half.coefficients), half)));
        }
        reached
    }

    /// The two halves of a piece, across its longest edge.
    fn bisect(&self, Piece { coefficients, corners, depth }: Piece) -> [Piece; 2] {
        let edges = lattice::edges(self.dim);
        let ends = |e: &usize| edges[*e].map(|c| nalgebra::Point3::<f64>::from(corners[c]));
        let length = |e: &usize| nalgebra::distance(&ends(e)[0], &ends(e)[1]);
        let longest = (0..edges.len()).max_by(|e, f| length(e).total_cmp(&length(f))).unwrap_or(0);
        let ([a, b], [first, second]) = (edges[longest], self.halve(coefficients, longest));
        [(first, b), (second, a)].map(|(coefficients, moved)| {
            let mut smaller = corners;
            smaller[moved] = [0, 1, 2].map(|k| (corners[a][k] + corners[b][k]) / 2.0);
            Piece { coefficients, corners: smaller, depth: depth + 1 }
        })
    }

    /// De Casteljau's algorithm along an edge: the half at its first corner, then the other.
    fn halve(&self, mut second: Vec<f64>, edge: usize) -> [Vec<f64>; 2] {
        let mut first = second.clone();
        for run in &self.runs[edge] {
            for round in 1..run.len() {
                for k in 0..run.len() - round {
                    second[run[k]] = (second[run[k]] + second[run[k + 1]]) / 2.0;
                }
                first[run[round]] = second[run[0]];
            }
        }
        [first, second]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_proof_finds_the_minimum_of_a_bowl_anywhere_inside() {
        let mut random = fastrand::Rng::with_seed(2);
        for (dim, degree) in [(2, 2), (2, 7), (3, 3), (3, 6)] {
            let basis = Bernstein::new(dim, degree, lattice::clustered);
            for _ in 0..20 {
                let centre = [0, 1, 2].map(|k| if k < dim { random.f64() / 3.0 } else { 0.0 });
                let bowl = |&node: &Index| {
                    let xi = &lattice::clustered(node)[1..];
                    1.0 + (0..3).map(|k| (xi[k] - centre[k]).powi(2)).sum::<f64>()
                };
                let coefficients = basis.coefficients(basis.nodes.iter().map(bowl));
                assert!((basis.minimum(coefficients.clone()) - 1.0).abs() < 3.0 * ACCURACY);
                assert!(basis.exceeds(&coefficients, 0.9999));
                assert!(!basis.exceeds(&coefficients, 1.0001));
            }
        }
    }
}
