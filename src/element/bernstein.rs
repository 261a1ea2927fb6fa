//! The Bernstein form of a polynomial on a simplex or a product of simplices, and the proof that it is positive.
//!
//! A polynomial lies between its least and greatest coefficient, and equals its coefficient at each
//! corner. Halving an edge brings the coefficients closer to the values, until one of the two decides.

use super::lattice;
use super::product::{AxisMap, ProductMap};
use super::quadrature::Rule;
use super::shape::Shape;
use nalgebra::DMatrix;

/// The most halvings along one branch, for each dimension, and in all. What is still undecided
/// then counts as not positive.
const DEPTH: usize = 10;
const HALVINGS: usize = 4000;
/// A minimum is found to this share of the greatest value at a corner.
const ACCURACY: f64 = 1e-4;

/// Barycentric indices that sum to the degree.
type Powers = [u8; 4];

/// The polynomials of one degree on one simplex.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Factor {
    pub dim: usize,
    pub degree: usize,
}

impl Factor {
    fn powers(self) -> Vec<Powers> {
        let shape = Shape::simplex(self.dim);
        let levels = lattice::nodes(shape, self.degree)
            .into_iter()
            .map(|node| lattice::levels(shape, self.degree, node));
        levels.map(|[a, b, c, d, ..]| [a, b, c, d]).collect()
    }

    /// Points that determine a polynomial, all weighed alike.
    pub fn points(self) -> Rule {
        let points: Vec<[f64; 3]> =
            self.powers().into_iter().map(clustered).map(|[_, x, y, z]| [x, y, z]).collect();
        Rule { weights: vec![1.0 / points.len() as f64; points.len()], points }
    }

    /// From the values at the points of `finer`, which has no lower degree, to the coefficients.
    pub fn to_coefficients(self, finer: Self) -> AxisMap {
        let (own, places): (_, Vec<_>) = (self.powers(), finer.powers().into_iter().map(clustered).collect());
        let values = DMatrix::from_fn(places.len(), own.len(), |k, j| polynomial(own[j], places[k]));
        let inverse = if self == finer {
            values.try_inverse()
        } else {
            let (q, r) = values.qr().unpack();
            r.solve_upper_triangular(&q.transpose())
        };
        AxisMap::new(&inverse.expect("the points determine a polynomial"))
    }
}

/// The basis polynomial (p!/α!) λ^α, at the barycentric coordinates λ.
fn polynomial(alpha: Powers, lambda: [f64; 4]) -> f64 {
    let factorial = |n: u8| (1..=n).map(f64::from).product::<f64>();
    let factors =
        lambda.iter().zip(alpha).map(|(lambda, power)| lambda.powi(power.into()) / factorial(power));
    factorial(alpha.iter().sum()) * factors.product::<f64>()
}

/// The barycentric coordinates of a node, drawn toward the boundary as Chebyshev's points are, by Isaac's recursion:
/// a node is a weighted mean of its images on the facets. A polynomial strays far less between such points.
fn clustered(index: Powers) -> [f64; 4] {
    let total = index.iter().sum::<u8>();
    if index.contains(&total) {
        return index.map(|i| f64::from(i) / f64::from(total));
    }
    let mut sum = [0.0; 4];
    for k in 0..4 {
        let weight =
            (std::f64::consts::FRAC_PI_2 * f64::from(total - index[k]) / f64::from(total)).sin().powi(2);
        let facet = std::array::from_fn(|j| if j == k { 0 } else { index[j] });
        if index[k] > 0 {
            sum.iter_mut().zip(clustered(facet)).for_each(|(s, lambda)| *s += weight * lambda);
        }
    }
    sum.map(|s| s / sum.iter().sum::<f64>())
}

/// A polynomial on a part of the domain.
struct Piece {
    coefficients: Vec<f64>,
    /// Of the part of each factor.
    corners: [[[f64; 3]; 4]; 3],
    depth: usize,
}

impl Piece {
    fn whole(coefficients: Vec<f64>) -> Self {
        Self {
            coefficients,
            corners: [[[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]; 3],
            depth: 0,
        }
    }
}

/// An edge of one factor.
#[derive(Debug, Clone)]
struct Edge {
    ends: [usize; 2],
    /// The runs of coefficients parallel to it, from its first corner to its second.
    runs: Vec<Vec<usize>>,
}

/// Polynomials on a product of simplices. Among values and coefficients, the first factor's index changes fastest.
#[derive(Debug, Clone)]
pub struct Bernstein {
    pub factors: Vec<Factor>,
    /// From the values at the products of the factors' points.
    pub from_values: ProductMap,
    /// A bound on what rounding changes of the polynomial, over its largest coefficient. The factors' shares add up:
    /// a later map magnifies an earlier one's error in the coefficients, but only interpolates it as a function.
    pub rounding: f64,
    /// The coefficients at the corners, and each factor's edges.
    corners: Vec<usize>,
    edges: Vec<Vec<Edge>>,
}

impl Bernstein {
    pub fn new(factors: Vec<Factor>) -> Self {
        let from_values = ProductMap(factors.iter().map(|factor| factor.to_coefficients(*factor)).collect());
        let count: usize = from_values.0.iter().map(|map| map.rows).product();
        let (mut corners, mut edges, mut stride) = (vec![0], Vec::new(), 1);
        for factor in &factors {
            let powers = factor.powers();
            let edge = |&[a, b]: &[usize; 2]| {
                let own = |n: usize| n / stride % powers.len();
                let across = |n: usize| {
                    (
                        n - stride * own(n),
                        [0, 1, 2, 3].map(|k| if k == a || k == b { 0 } else { powers[own(n)][k] }),
                    )
                };
                let mut order: Vec<usize> = (0..count).collect();
                order.sort_by_cached_key(|&n| (across(n), powers[own(n)][b]));
                Edge {
                    ends: [a, b],
                    runs: order.chunk_by(|&m, &n| across(m) == across(n)).map(Vec::from).collect(),
                }
            };
            edges.push(Shape::simplex(factor.dim).edges().iter().map(edge).collect());
            corners =
                (0..=factor.dim).flat_map(|k| corners.iter().map(move |low| low + k * stride)).collect();
            stride *= powers.len();
        }
        let rounding = 1e3 * f64::EPSILON * from_values.0.iter().map(AxisMap::growth).sum::<f64>();
        Self { factors, from_values, rounding, corners, edges }
    }

    /// Whether the polynomial with these coefficients is proved to exceed `floor` everywhere.
    pub fn exceeds(&self, coefficients: &[f64], floor: f64) -> bool {
        let most_depth = DEPTH * self.factors.iter().map(|factor| factor.dim).sum::<usize>();
        let mut pending = vec![Piece::whole(coefficients.to_vec())];
        let mut halvings = 0;
        while let Some(piece) = pending.pop() {
            if piece.coefficients.iter().all(|&c| c > floor) {
                continue;
            }
            halvings += 1;
            if !self.at_corners(&piece).all(|c| c > floor) || piece.depth == most_depth || halvings > HALVINGS
            {
                return false;
            }
            pending.extend(self.bisect(piece));
        }
        true
    }

    /// The least value, from below, to within a small share of the values' size.
    pub fn minimum(&self, coefficients: Vec<f64>) -> f64 {
        let bounded =
            |piece: Piece| (piece.coefficients.iter().copied().fold(f64::INFINITY, f64::min), piece);
        let whole = Piece::whole(coefficients);
        let slack = ACCURACY * self.at_corners(&whole).fold(0.0, |size, c| c.abs().max(size));
        let (mut pending, mut reached) = (vec![bounded(whole)], f64::INFINITY);
        for halvings in 0.. {
            let lowest =
                (0..pending.len()).min_by(|&a, &b| pending[a].0.total_cmp(&pending[b].0)).unwrap_or(0);
            let (bound, piece) = pending.swap_remove(lowest);
            reached = self.at_corners(&piece).fold(reached, f64::min);
            // It goes on until the sign is known too.
            if (reached - bound <= slack && (bound > 0.0 || reached <= 0.0))
                || halvings == HALVINGS
                || !bound.is_finite()
            {
                return bound;
            }
            pending.extend(self.bisect(piece).map(bounded));
        }
        reached
    }

    fn at_corners(&self, piece: &Piece) -> impl Iterator<Item = f64> {
        self.corners.iter().map(|&corner| piece.coefficients[corner])
    }

    /// The two halves of a piece, across the longest edge of the factor along which the coefficients bend most. In a
    /// layer or an extruded mesh, det J hardly varies in some directions, and halving those would gain nothing.
    fn bisect(&self, Piece { coefficients, corners, depth }: Piece) -> [Piece; 2] {
        let bend = |factor: usize| {
            let triples =
                self.edges[factor].iter().flat_map(|edge| &edge.runs).flat_map(|run| run.windows(3));
            triples
                .map(|k| (coefficients[k[0]] - 2.0 * coefficients[k[1]] + coefficients[k[2]]).abs())
                .fold(0.0, f64::max)
        };
        let factor = if self.edges.len() == 1 { 0 } else { greatest(self.edges.len(), bend) };
        let (edges, own) = (&self.edges[factor], corners[factor]);
        let length = |edge: usize| {
            nalgebra::distance(&own[edges[edge].ends[0]].into(), &own[edges[edge].ends[1]].into())
        };
        let Edge { ends: [a, b], runs } = &edges[greatest(edges.len(), length)];
        let [first, second] = halve(coefficients, runs);
        [(first, *b), (second, *a)].map(|(coefficients, moved)| {
            let mut smaller = corners;
            smaller[factor][moved] = [0, 1, 2].map(|k| (own[*a][k] + own[*b][k]) / 2.0);
            Piece { coefficients, corners: smaller, depth: depth + 1 }
        })
    }
}

/// The number below `count` with the greatest value.
fn greatest(count: usize, value: impl Fn(usize) -> f64) -> usize {
    (0..count).map(|k| (k, value(k))).max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |found| found.0)
}

/// De Casteljau's algorithm along an edge: the half at its first corner, then the other.
fn halve(mut second: Vec<f64>, runs: &[Vec<usize>]) -> [Vec<f64>; 2] {
    let mut first = second.clone();
    for run in runs {
        for round in 1..run.len() {
            for k in 0..run.len() - round {
                second[run[k]] = (second[run[k]] + second[run[k + 1]]) / 2.0;
            }
            first[run[round]] = second[run[0]];
        }
    }
    [first, second]
}

/// The product of the factors' rules.
pub fn product(rules: impl IntoIterator<Item = (Factor, Rule)>) -> Rule {
    let times = |(dim, so_far): (usize, Rule), (factor, rule): (Factor, Rule)| {
        (dim + factor.dim, if dim == 0 { rule } else { so_far.extruded(dim, &rule) })
    };
    rules.into_iter().fold((0, Rule::exact_to(Shape::Point, 0)), times).1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_proof_finds_the_minimum_of_a_bowl_anywhere_inside() {
        let mut random = fastrand::Rng::with_seed(2);
        let kinds: [&[[usize; 2]]; 8] = [
            &[[2, 2]],
            &[[2, 7]],
            &[[3, 3]],
            &[[3, 6]],
            &[[1, 3], [1, 11]],
            &[[2, 5], [1, 5]],
            &[[1, 2], [1, 5], [1, 3]],
            &[[1, 17]; 3],
        ];
        for kind in kinds {
            let basis = Bernstein::new(kind.iter().map(|&[dim, degree]| Factor { dim, degree }).collect());
            let dim: usize = kind.iter().map(|factor| factor[0]).sum();
            let points = product(basis.factors.iter().map(|factor| (*factor, factor.points()))).points;
            for _ in 0..10 {
                let centre = [0, 1, 2].map(|k| if k < dim { random.f64() / 3.0 } else { 0.0 });
                let bowl = |xi: &[f64; 3]| 1.0 + (0..3).map(|k| (xi[k] - centre[k]).powi(2)).sum::<f64>();
                let coefficients = basis.from_values.of(&points.iter().map(bowl).collect::<Vec<_>>());
                assert!((basis.minimum(coefficients.clone()) - 1.0).abs() < 4.0 * ACCURACY, "{kind:?}");
                assert!(basis.exceeds(&coefficients, 0.9999), "{kind:?}");
                assert!(!basis.exceeds(&coefficients, 1.0001), "{kind:?}");
                // A least value that is proved positive is never reported as negative.
                let shallow: Vec<f64> = coefficients.iter().map(|c| c - 0.99999).collect();
                assert!(!basis.exceeds(&shallow, 0.0) || basis.minimum(shallow) > 0.0, "{kind:?}");
            }
        }
    }
}
