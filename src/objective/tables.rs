//! The basis at the points of each rule, and on the lattice that the barrier and the proof share.

use crate::element::bernstein::Bernstein;
use crate::element::lagrange::Lagrange;
use crate::element::lattice;
use crate::element::quadrature::{self, Rule};
use crate::element::small::{self, Matrix};
use std::sync::OnceLock;

/// The element matrix takes this many nodes at a time, and may read that far past the last.
pub const TILE: usize = 3;

/// For one node: the gradient of its function on the equilateral simplex, then at index D its value.
pub type Entry = [f64; 4];

/// Turns a gradient on the reference simplex into one on the equilateral simplex.
pub fn to_equilateral<const D: usize>() -> Matrix<f64, D> {
    let (half, third) = (0.75f64.sqrt(), (1.0f64 / 12.0).sqrt());
    let edges = [[1.0, 0.0, 0.0], [0.5, half, 0.0], [0.5, third, (2.0f64 / 3.0).sqrt()]];
    small::inverse(&std::array::from_fn(|k| small::resize(edges[k])))
}

pub struct Table {
    pub weights: Vec<f64>,
    entries: Vec<Entry>,
    stride: usize,
}

impl Table {
    fn new<const D: usize>(basis: &Lagrange, Rule { points, weights }: Rule) -> Self {
        let from_reference = to_equilateral::<D>();
        let mut entries = Vec::new();
        for &xi in &points {
            for (value, gradient) in basis.with_gradients(xi) {
                let mut entry: Entry = small::resize(small::apply(&from_reference, &small::resize(gradient)));
                entry[D] = value;
                entries.push(entry);
            }
            entries.extend([[0.0; 4]; TILE - 1]);
        }
        Self { weights, entries, stride: basis.nodes.len() + TILE - 1 }
    }

    /// Each point's entries.
    #[inline(always)]
    pub fn points(&self) -> std::slice::ChunksExact<'_, Entry> {
        self.entries.chunks_exact(self.stride)
    }
}

pub struct Tables<const D: usize> {
    pub basis: Lagrange,
    rungs: Vec<OnceLock<Table>>,
    /// The lattice is fine enough to determine det J, and its weights give the mean.
    pub lattice: Table,
    pub bernstein: Bernstein,
}

impl<const D: usize> Tables<D> {
    pub fn new(degree: usize) -> Self {
        let basis = Lagrange::new(D, degree);
        let fineness = if D == 3 && degree > 3 { 3 * degree - 3 } else { 3 * degree - 2 };
        let bernstein = Bernstein::new(D, fineness, lattice::clustered);
        let count = bernstein.nodes.len();
        let rule = Rule {
            points: bernstein
                .nodes
                .iter()
                .map(|&node| [1, 2, 3].map(|k| lattice::clustered(node)[k]))
                .collect(),
            weights: (0..count)
                .map(|k| bernstein.rows().map(|row| row[k]).sum::<f64>() / count as f64)
                .collect(),
        };
        let rungs = quadrature::ladder(D).iter().map(|_| OnceLock::new()).collect();
        Self { lattice: Table::new::<D>(&basis, rule), basis, rungs, bernstein }
    }

    /// The rung that resolves the distortion in a constant metric.
    pub fn coarsest(&self) -> usize {
        quadrature::rung_for(D, if self.basis.degree == 1 { 1 } else { 2 * self.basis.degree })
    }

    pub fn finest(&self) -> usize {
        self.rungs.len() - 1
    }

    pub fn rung(&self, rung: usize) -> &Table {
        self.rungs[rung].get_or_init(|| Table::new::<D>(&self.basis, Rule::rung(D, rung)))
    }
}
