//! G = Σ λ · mean γ² over the facets and edges that lie on curved entities of the model.
//!
//! γ is the distance, or the implicit function scaled like it. Each piece has its own λ, which
//! starts low and rises only while the piece is too far off; so the matrix is no stiffer than it
//! needs to be. The mean is over the reference facet, like the distortion's.

use super::sink::Sink;
use crate::element::lagrange::{Lagrange, combine};
use crate::element::quadrature::Rule;
use crate::element::{lattice, small};
use crate::geometry::{Geometry, Jet, Seed};
use std::array::from_fn;
use std::sync::Arc;

/// λ starts at most at this over the squared tolerance, and over the piece's squared length.
const START_BY_TOLERANCE: f64 = 0.3;
const START_BY_LENGTH: f64 = 1e6;
/// Beyond this over its squared length, λ would cost CG too many digits.
const MOST_BY_LENGTH: f64 = 1e11;
/// Beyond this many tolerances, a piece's cost rises no more with its distance.
const FAR: f64 = 2.0;

/// How close the boundary should come to the model.
#[derive(Debug, Clone, Copy)]
pub struct Tolerance {
    pub distance: f64,
    /// The most that a piece at that distance may cost, in cells of the mean distortion.
    pub price: f64,
}

/// A facet or an edge of a cell.
pub struct Piece {
    entity: u32,
    /// Which of the penalty's stencils.
    stencil: usize,
    seeds: Vec<Seed>,
    lambda: f64,
    most_lambda: f64,
    /// The greatest γ² at the last evaluation.
    farthest: f64,
}

impl Piece {
    pub fn is_facet(&self, dim: usize) -> bool {
        self.stencil <= dim
    }
}

/// The nodes of a cell that form one facet or edge, and their basis at the points of a rule.
struct Stencil {
    nodes: Vec<usize>,
    points: Vec<(f64, Vec<f64>)>,
}

pub struct Penalty {
    pub geometry: Arc<Geometry>,
    pub tolerance: Tolerance,
    /// The facets, then in 3D the edges.
    stencils: Vec<Stencil>,
}

impl Penalty {
    pub fn new(geometry: Arc<Geometry>, tolerance: Tolerance, dim: usize, degree: usize) -> Self {
        let stencil = |corners: &[usize]| {
            let basis = Lagrange::new(corners.len() - 1, degree);
            let rule = Rule::exact_to(basis.dim, 2 * degree + 4);
            // A least-squares fit errs most at the corners. A straight facet cannot fit, so there
            // the corners matter most of all.
            let weight = if degree == 1 { 100.0 } else { 0.1 / corners.len() as f64 };
            let corner_points = basis.nodes[..corners.len()]
                .iter()
                .map(|&node| (weight, lattice::reference_point(node, degree)));
            let points = rule.weights.into_iter().zip(rule.points).chain(corner_points);
            Stencil {
                nodes: lattice::part(dim, degree, corners),
                points: points.map(|(w, xi)| (w, basis.values(xi))).collect(),
            }
        };
        Self { geometry, tolerance, stencils: lattice::facets_and_edges(dim).map(stencil).collect() }
    }

    pub fn piece<const D: usize>(
        &self,
        entity: u32,
        stencil: usize,
        nodes: &[u32],
        points: &[[f64; D]],
    ) -> Piece {
        let Stencil { nodes: own, points: rule } = &self.stencils[stencil];
        let offset =
            |&a: &usize| small::difference(&points[nodes[a] as usize], &points[nodes[own[0]] as usize]);
        let length = own.iter().map(offset).map(|offset| small::dot(&offset, &offset)).fold(0.0, f64::max);
        let lambda = (START_BY_TOLERANCE / self.tolerance.distance.powi(2)).min(START_BY_LENGTH / length);
        Piece {
            entity,
            stencil,
            seeds: vec![Seed::default(); rule.len()],
            lambda,
            most_lambda: MOST_BY_LENGTH / length,
            farthest: 0.0,
        }
    }

    /// The nodes of a piece, by their places in its cell.
    pub fn nodes_of(&self, piece: &Piece) -> &[usize] {
        &self.stencils[piece.stencil].nodes
    }

    /// The penalty of one piece. `visit` sees each point's weight, basis and γ².
    fn sum<const D: usize>(
        &self,
        piece: &mut Piece,
        nodes: &[u32],
        points: &[[f64; D]],
        mut visit: impl FnMut(f64, &[f64], &Jet),
    ) -> f64 {
        let (stencil, mut sum) = (&self.stencils[piece.stencil], 0.0);
        piece.farthest = 0.0;
        for ((weight, values), seed) in stencil.points.iter().zip(&mut piece.seeds) {
            let x = combine(values, stencil.nodes.iter().map(|&a| points[nodes[a] as usize]));
            let jet = self.geometry.squared_distance(piece.entity, small::resize(x), seed);
            sum += piece.lambda * weight * jet.value;
            piece.farthest = piece.farthest.max(jet.value);
            visit(piece.lambda * weight, values, &jet);
        }
        sum
    }

    /// The penalty of one cell's pieces.
    pub fn score<const D: usize>(&self, pieces: &mut [Piece], nodes: &[u32], points: &[[f64; D]]) -> f64 {
        pieces.iter_mut().map(|piece| self.sum(piece, nodes, points, |_, _, _| {})).sum()
    }

    /// The same, with its gradient and Hessian added to `sink`. The Hessian H of γ² is 2 across the
    /// entity and may be negative along it; damping turns it into H²/2, and then stiffens it.
    pub fn linearize<const D: usize>(
        &self,
        pieces: &mut [Piece],
        cell: usize,
        nodes: &[u32],
        points: &[[f64; D]],
        damping: f64,
        sink: &Sink<D>,
    ) -> f64 {
        let (element, mut total) = (sink.element(cell, nodes), 0.0);
        let kept = 1.0 / (1.0 + 3.0 * damping);
        let faded = 0.5 * (1.0 - kept + 0.02 * damping);
        for piece in pieces {
            let own = &self.stencils[piece.stencil].nodes;
            let pairs = || (0..own.len()).flat_map(|a| (a..own.len()).map(move |b| (a, b)));
            let mut blocks = vec![[[0.0; D]; D]; pairs().count()];
            total += self.sum(piece, nodes, points, |weight, values, jet| {
                let square = small::times_transposed(&jet.hessian, &jet.hessian);
                let hessian: [[f64; D]; D] =
                    from_fn(|i| from_fn(|j| kept * jet.hessian[i][j] + faded * square[i][j]));
                for (&a, value) in own.iter().zip(values) {
                    element.add_gradient(a, from_fn(|i| weight * value * jet.gradient[i]));
                }
                for ((a, b), block) in pairs().zip(&mut blocks) {
                    *block = from_fn(|i| {
                        from_fn(|j| block[i][j] + weight * values[a] * values[b] * hessian[i][j])
                    });
                }
            });
            pairs().zip(blocks).for_each(|((a, b), block)| element.add_block(own[a], own[b], block));
        }
        total
    }

    /// Raises λ of a piece that is too far off, if it may rise. `unit` is the mean distortion.
    pub fn tighten(&self, piece: &mut Piece, unit: f64) -> bool {
        // The true greatest distance lies between the rule's points.
        let excess = piece.farthest / (0.8 * self.tolerance.distance).powi(2);
        // A piece that its cells keep far off must not outweigh the whole mesh.
        let square = self.tolerance.distance.powi(2).max(piece.farthest / FAR.powi(2));
        let most = unit * piece.most_lambda.min(self.tolerance.price / square);
        let rises = excess > 1.0 && piece.lambda < 0.9 * most;
        if rises {
            piece.lambda = (piece.lambda * excess.clamp(2.0, 6.0)).min(most);
        }
        rises
    }
}
