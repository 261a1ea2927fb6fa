//! Shortening a step around some cells.
//!
//! On a fine mesh a step carries cells over many of their own widths, so holding one back would tear its
//! neighbours. The cut therefore fades outward no faster than they can bear, and linearly within each
//! cell, since a sudden change would kink a high-order one.

use super::unknowns::Unknowns;
use crate::element::lagrange::Lagrange;
use crate::element::small;
use crate::mesh::centre;
use crate::mesh::part::Part;
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;

/// The most strain that the fading may add to a cell.
const STRAIN: f64 = 0.2;
/// The least by which the cut fades across a cell, which bounds how far it reaches.
const LEAST_FADE: f64 = 0.05;

/// What is left of the step.
#[derive(Clone)]
struct Cuts {
    /// For each owned and halo unknown.
    of_unknowns: Vec<f32>,
    /// For each node. Only those of fixed nodes count, and only within their cells.
    of_fixed: Vec<f32>,
}

/// What the cuts lie on.
pub struct Shortening<'a, const D: usize> {
    pub part: &'a Part<D>,
    pub unknowns: &'a Unknowns<D>,
    pub basis: &'a Lagrange,
}

impl<const D: usize> Shortening<'_, D> {
    /// Leaves the share `cut` of the step in the `culprits`, and returns which unknowns it changed. Collective.
    pub fn apply(&self, team: &Team, step: &mut [[f64; D]], culprits: &[usize], cut: f32) -> Vec<bool> {
        let part = self.part;
        let mut cuts = Cuts { of_unknowns: vec![1.0; step.len()], of_fixed: vec![1.0; part.points.len()] };
        for &corner in culprits.iter().flat_map(|&cell| &part.cell(cell)[..=D]) {
            self.lower(&mut cuts, corner, cut);
            cuts.of_fixed[corner as usize] = cut;
        }
        self.agree(team, &mut cuts);
        self.fade_outward(team, &mut cuts, step);
        for cell in self.cells_at(|node| self.cut_at(&cuts, node) < 1.0) {
            let nodes = part.cell(cell);
            for (&node, index) in nodes.iter().zip(&self.basis.nodes).skip(D + 1) {
                let sum: f32 = (0..=D).map(|k| f32::from(index[k]) * self.cut_at(&cuts, nodes[k])).sum();
                self.lower(&mut cuts, node, sum / part.degree as f32);
            }
        }
        self.agree(team, &mut cuts);
        let apply = |(step, &cut): (&mut [f64; D], &f32)| {
            *step = step.map(|s| s * f64::from(cut));
            cut < 1.0
        };
        step.par_iter_mut().zip(&cuts.of_unknowns).map(apply).collect()
    }

    /// Lowers the corners' cuts, ring by ring, until those of each cell differ by no more than it can bear.
    fn fade_outward(&self, team: &Team, cuts: &mut Cuts, step: &[[f64; D]]) {
        let mut lowered: Vec<bool> = cuts.of_unknowns.par_iter().map(|&cut| cut < 1.0).collect();
        while team.any(lowered.contains(&true)) {
            let before = cuts.clone();
            let is_new = |node: u32| lowered.get(self.unknown_of(node)) == Some(&true);
            let bound = |cell: usize| {
                let corners = &self.part.cell(cell)[..=D];
                let least = corners.iter().map(|&node| self.cut_at(&before, node)).fold(1.0, f32::min);
                (corners, least + (STRAIN / self.widths_moved(cell, step)).max(LEAST_FADE) as f32)
            };
            let bounds: Vec<(&[u32], f32)> = self.cells_at(is_new).into_par_iter().map(bound).collect();
            for (corners, most) in bounds {
                corners.iter().for_each(|&node| self.lower(cuts, node, most));
            }
            self.agree(team, cuts);
            lowered =
                cuts.of_unknowns.par_iter().zip(before.of_unknowns).map(|(&new, old)| new < old).collect();
        }
    }

    /// The length of a cell's mean displacement, in its own edges.
    fn widths_moved(&self, cell: usize, step: &[[f64; D]]) -> f64 {
        let (nodes, points) = (self.part.cell(cell), &self.part.points);
        let edges =
            from_fn(|k| small::difference(&points[nodes[k + 1] as usize], &points[nodes[0] as usize]));
        let moves: [[f64; D]; 4] = from_fn(|k| self.unknowns.displacement(nodes[k.min(D)] as usize, step));
        let widths =
            small::apply(&small::transpose(&small::inverse::<f64, D>(&edges)), &centre(&moves[..=D]));
        small::dot(&widths, &widths).sqrt()
    }

    /// The cells that have one of some nodes as a corner.
    fn cells_at(&self, chosen: impl Fn(u32) -> bool + Sync) -> Vec<usize> {
        let cells = self.part.connectivity.par_chunks_exact(self.part.width());
        cells.positions(|nodes| nodes[..=D].iter().any(|&node| chosen(node))).collect()
    }

    /// Out of range for a fixed node.
    fn unknown_of(&self, node: u32) -> usize {
        self.unknowns.links[node as usize].unknown as usize
    }

    fn cut_at(&self, cuts: &Cuts, node: u32) -> f32 {
        *cuts.of_unknowns.get(self.unknown_of(node)).unwrap_or(&cuts.of_fixed[node as usize])
    }

    fn lower(&self, cuts: &mut Cuts, node: u32, cut: f32) {
        cuts.of_unknowns.get_mut(self.unknown_of(node)).into_iter().for_each(|old| *old = old.min(cut));
    }

    fn agree(&self, team: &Team, cuts: &mut Cuts) {
        self.unknowns.halo.agree(team, &mut cuts.of_unknowns, |least, other| *least = least.min(other));
    }
}
