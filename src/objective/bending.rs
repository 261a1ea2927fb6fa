//! Bending a boundary layer along with its wall.
//!
//! Where a curved wall reaches through many thin cells they must all bend together, which descent does
//! only one cell at a time. One linear solve does it at once. With X the straight-sided mesh, and the
//! nodes on curved entities held, it minimizes
//!
//! ```text
//! Σ_cells mean |∂(x − X)/∂X|²
//! ```
//!
//! Every cell counts alike, so thin ones are carried along whole and large ones take the strain.

use super::energy::Energy;
use super::knots::{straight, straight_volume};
use super::sink::{HELD, Sink};
use super::tables::{Tables, to_equilateral};
use crate::element::small::{self, Matrix};
use radapt_petsc::Block;
use std::array::from_fn;

/// CG's relative tolerance. A wall may cross thousands of cells, each of which must keep its height.
pub const TOLERANCE: f64 = 1e-6;
/// A cell is deeply inverted when det J falls below minus this many times that of the straight cell.
const DEEP: f64 = 3.0;

pub struct Bending<'a, const D: usize> {
    /// The nodes whose corners make X, if not the present ones.
    reference: Option<&'a [[f64; D]]>,
}

impl<'a, const D: usize> Bending<'a, D> {
    /// `Some` if a cell is deeply inverted, although its straight simplex is not. Collective.
    pub fn if_needed(energy: &Energy<D>, reference: Option<&'a [[f64; D]]>) -> Option<Self> {
        let judge = &energy.judge;
        let is_deep = |cell: usize| {
            let volume = straight_volume(&judge.part.corners(cell));
            volume > 0.0 && judge.cells[cell].now.least < -DEEP * volume
        };
        judge.team.any(judge.invalid_cells().any(is_deep)).then_some(Self { reference })
    }

    /// The gradient, with the Hessian put in `matrix`. Collective.
    pub fn linearize(&self, energy: &mut Energy<D>, matrix: [&[Block<D>]; 2]) -> Vec<[f64; D]> {
        let Energy { judge, pattern, schedule, unknowns, .. } = energy;
        let (part, tables, penalty) = (&judge.part, &judge.tables, judge.penalty.as_ref());
        let (sink, reference) =
            (Sink::new(pattern, unknowns, matrix), self.reference.unwrap_or(&part.points));
        let (width, products) = (part.width(), gradient_products(tables));
        schedule.run(&mut judge.cells, |first, cells| {
            for (number, cell) in (first..).zip(cells) {
                let nodes = part.cell(number);
                let corners: Vec<[f64; D]> =
                    nodes[..=D].iter().map(|&node| reference[node as usize]).collect();
                let (element, weights) = (sink.element(number, nodes), inverse_gram(&corners));
                let stiffness = |a: usize, b: usize| small::inner(&products[a * width + b], &weights);
                let scalar = |k: f64| from_fn(|i| from_fn(|j| if i == j { k } else { 0.0 }));
                for (b, &index) in tables.basis.nodes.iter().enumerate() {
                    let moved =
                        small::difference(&part.points[nodes[b] as usize], &straight(index, &corners));
                    (0..width).for_each(|a| element.add_gradient(a, moved.map(|u| stiffness(a, b) * u)));
                    (0..=b).for_each(|a| element.add_block(a, b, scalar(stiffness(a, b))));
                }
                let held = cell.pieces.iter().filter_map(|piece| Some(penalty?.nodes_of(piece)));
                held.flatten().for_each(|&a| element.add_block(a, a, scalar(HELD * stiffness(a, a))));
            }
        });
        sink.finish(judge.team, false)
    }
}

impl<const D: usize> Energy<'_, D> {
    /// Takes the step of a [`Bending`], unless it leaves more cells invalid. Collective.
    pub fn bend(&mut self, step: &[[f64; D]]) {
        let (step, invalid) = (self.unknowns.with_halo(self.judge.team, step), self.judge.invalid());
        let moved = |(node, point): (usize, &[f64; D])| {
            let displacement = self.unknowns.displacement(node, &step);
            from_fn(|k| point[k] + displacement[k])
        };
        let bent = self.judge.part.points.iter().enumerate().map(moved).collect();
        let before = std::mem::replace(&mut self.judge.part.points, bent);
        self.judge.rescore();
        if self.judge.invalid() >= invalid {
            self.judge.part.points = before;
            self.judge.rescore();
        }
    }
}

/// The mean of ∇N_a ∇N_bᵀ on the equilateral simplex, for each pair of nodes by rows.
fn gradient_products<const D: usize>(tables: &Tables<D>) -> Vec<Matrix<f64, D>> {
    let (table, width) = (tables.rung(tables.coarsest()), tables.basis.nodes.len());
    let mean = |a: usize, b: usize, i: usize, j: usize| {
        table
            .points()
            .zip(&table.weights)
            .map(|(entries, weight)| weight * entries[a][i] * entries[b][j])
            .sum()
    };
    (0..width * width).map(|pair| from_fn(|i| from_fn(|j| mean(pair / width, pair % width, i, j)))).collect()
}

/// (JᵀJ)⁻¹ of a straight simplex, which stays finite for a flat one.
fn inverse_gram<const D: usize>(corners: &[[f64; D]]) -> Matrix<f64, D> {
    let edges: Matrix<f64, D> = from_fn(|k| small::difference(&corners[k + 1], &corners[0]));
    let columns = small::times_transposed(&to_equilateral(), &small::transpose(&edges));
    let mut gram = small::times_transposed(&columns, &columns);
    let floor = 1e-14 * small::inner(&columns, &columns);
    (0..D).for_each(|k| gram[k][k] += floor);
    small::inverse(&gram)
}
