//! The reference element of a block of cells: its basis at the points of each rule.
//!
//! Gradients are taken on the ideal element, whose edges all have length 1.

use super::hierarchical::Hierarchical;
use super::old::bernstein::{Bernstein, polynomial};
use super::old::lagrange::Lagrange;
use super::old::lattice::{self, Index};
use super::old::quadrature::{self, Rule};
use super::small::{self, Matrix};
use nalgebra::DMatrix;
use std::array::from_fn;
use std::sync::OnceLock;

/// The element matrix takes this many modes at a time, and may read that far past the last.
pub const TILE: usize = 3;

/// For one mode: its gradient, then at index D its value.
pub type Entry = [f64; 4];

/// The modes at the points of a rule.
pub struct Table {
    pub weights: Vec<f64>,
    entries: Vec<Entry>,
    stride: usize,
}

impl Table {
    fn new<const D: usize>(modes: &Hierarchical, Rule { points, weights }: Rule) -> Self {
        let (half, third) = (0.75f64.sqrt(), (1.0f64 / 12.0).sqrt());
        let edges = [[1.0, 0.0, 0.0], [0.5, half, 0.0], [0.5, third, (2.0f64 / 3.0).sqrt()]];
        let to_ideal: Matrix<f64, D> = small::inverse(&from_fn(|k| small::resize(edges[k])));
        let mut entries = Vec::new();
        for &xi in &points {
            let slopes: [Vec<f64>; D] = from_fn(|k| modes.slopes(xi, k));
            for (mode, value) in modes.values(xi).into_iter().enumerate() {
                let mut entry: Entry = small::resize(small::apply(&to_ideal, &from_fn(|k| slopes[k][mode])));
                entry[D] = value;
                entries.push(entry);
            }
            entries.extend([[0.0; 4]; TILE - 1]);
        }
        Self { weights, entries, stride: modes.to_nodes.len() + TILE - 1 }
    }

    /// Each point's entries.
    #[inline(always)]
    pub fn points(&self) -> std::slice::ChunksExact<'_, Entry> {
        self.entries.chunks_exact(self.stride)
    }
}

pub struct ReferenceElement<const D: usize> {
    pub degree: usize,
    /// The corners come first among the nodes.
    pub corners: usize,
    pub nodes: Vec<Index>,
    pub modes: Hierarchical,
    /// The quadrature rules, from coarse to fine.
    rules: Vec<OnceLock<Table>>,
    /// Points that determine det J, with weights that give its mean.
    pub lattice: Table,
    pub bernstein: Bernstein,
    /// Fewer such points, and the straight cell as one more, all weighed alike.
    pub samples: Table,
    /// The entries that give the Jacobian of the straight cell on the same corners.
    pub straight: Vec<Entry>,
    /// The entries that give the mean of the Jacobian.
    pub mean: Vec<Entry>,
    parts_by_degree: OnceLock<Vec<DMatrix<f64>>>,
    to_coefficients: OnceLock<Vec<f64>>,
}

impl<const D: usize> ReferenceElement<D> {
    /// The triangle or the tetrahedron.
    pub fn simplex(degree: usize) -> Self {
        let modes = Hierarchical::new(D, degree);
        let fineness = if D == 3 && degree > 3 { 3 * degree - 3 } else { 3 * degree - 2 };
        let bernstein = Bernstein::new(D, fineness, lattice::clustered);
        let count = bernstein.nodes.len();
        let points = bernstein.nodes.iter().map(|&node| [1, 2, 3].map(|k| lattice::clustered(node)[k]));
        let weights = (0..count).map(|k| bernstein.rows().map(|row| row[k]).sum::<f64>() / count as f64);
        let lattice = Table::new::<D>(&modes, Rule { points: points.collect(), weights: weights.collect() });
        let mut mean = vec![[0.0; 4]; lattice.stride];
        for (entries, weight) in lattice.points().zip(&lattice.weights) {
            mean.iter_mut().zip(entries).for_each(|(sum, e)| *sum = from_fn(|k| sum[k] + weight * e[k]));
        }
        let mut straight = mean.clone();
        straight[D + 1..].fill([0.0; 4]);
        let spread = if degree == 1 { Vec::new() } else { lattice::nodes(D, degree + 1) };
        let weights = vec![1.0 / (spread.len() + 1) as f64; spread.len() + 1];
        let points = spread.into_iter().map(|node| [1, 2, 3].map(|k| lattice::clustered(node)[k])).collect();
        let mut samples = Table::new::<D>(&modes, Rule { points, weights });
        samples.entries.extend(&straight);
        Self {
            degree,
            corners: D + 1,
            nodes: lattice::nodes(D, degree),
            modes,
            rules: quadrature::ladder(D).iter().map(|_| OnceLock::new()).collect(),
            lattice,
            bernstein,
            samples,
            straight,
            mean,
            parts_by_degree: OnceLock::new(),
            to_coefficients: OnceLock::new(),
        }
    }

    /// The number of nodes.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.nodes.len()
    }

    /// The corners of the edge, face or cell that a node lies inside.
    pub fn corners_of(&self, node: usize) -> impl Iterator<Item = usize> {
        (0..self.corners).filter(move |&corner| self.nodes[node][corner] > 0)
    }

    /// The nodes of that edge, face or cell, with those of its boundary.
    pub fn closure(&self, node: usize) -> impl Iterator<Item = usize> {
        let within = move |other: &usize| self.corners_of(*other).all(|k| self.nodes[node][k] > 0);
        (0..self.width()).filter(within)
    }

    /// The level of the rule that resolves the distortion in a constant metric.
    pub fn coarsest(&self) -> usize {
        quadrature::level_for(D, if self.degree == 1 { 1 } else { 2 * self.degree })
    }

    pub fn finest(&self) -> usize {
        self.rules.len() - 1
    }

    pub fn rule(&self, level: usize) -> &Table {
        self.rules[level].get_or_init(|| Table::new::<D>(&self.modes, Rule::at_level(D, level)))
    }

    /// A rule with few points that is exact for det J.
    pub fn volume_rule(&self) -> &Table {
        let (strength, ladder) = (D * (self.degree - 1), quadrature::ladder(D));
        let level = ladder.iter().position(|&(exact_to, _)| exact_to >= strength);
        level.map_or(&self.lattice, |level| self.rule(level))
    }

    /// For each Bernstein coefficient of det J at its own degree, the weights of its values on the lattice.
    pub fn to_coefficients(&self) -> std::slice::ChunksExact<'_, f64> {
        let points = &self.bernstein.nodes;
        let rows = self.to_coefficients.get_or_init(|| {
            let own = lattice::nodes(D, D * (self.degree - 1));
            if own.len() == points.len() {
                return self.bernstein.from_values.clone();
            }
            let values = DMatrix::from_fn(points.len(), own.len(), |k, j| {
                polynomial(own[j], lattice::clustered(points[k]))
            });
            let (q, r) = values.qr().unpack();
            r.solve_upper_triangular(&q.transpose())
                .expect("the lattice determines det J")
                .transpose()
                .as_slice()
                .to_vec()
        });
        rows.chunks_exact(points.len())
    }

    /// For each degree k from 2, the matrix of mean |∇(Π_k x − Π_(k−1) x)|² in the modes. Π_k is the best
    /// fit of degree k in that norm.
    pub fn parts_by_degree(&self) -> &[DMatrix<f64>] {
        self.parts_by_degree.get_or_init(|| {
            let (rule, width) = (self.rule(quadrature::level_for(D, 2 * self.degree - 2)), self.width());
            let mut gram = DMatrix::zeros(width, width);
            for (entries, &weight) in rule.points().zip(&rule.weights) {
                let gradients = DMatrix::from_fn(width, D, |mode, k| entries[mode][k]);
                gram += &gradients * gradients.transpose() * weight;
            }
            let fit = |degree: usize| {
                let basis = Lagrange::new(D, degree);
                let at = |&node: &Index| basis.values(lattice::reference_point(node, self.degree));
                let values: Vec<Vec<f64>> = self.nodes.iter().map(at).collect();
                // The norm does not see constants, so one function is left out.
                let span = DMatrix::from_fn(width, basis.nodes.len() - 1, |mode, function| {
                    self.modes.coefficient(mode, |node| [values[node][function + 1]])[0]
                });
                let moments = &gram * &span;
                let inverse = (span.transpose() * &moments).try_inverse().expect("independent gradients");
                &moments * inverse * moments.transpose()
            };
            let fits: Vec<DMatrix<f64>> = (1..=self.degree).map(fit).collect();
            fits.windows(2).map(|pair| &pair[1] - &pair[0]).collect()
        })
    }
}
