//! Changing a step around the cells that it would harm.
//!
//! A change at a cell's corners fades linearly across its neighbours, since a sudden one would kink a
//! high-order cell. Each method takes the step in the owned and halo unknowns, returns which of them it
//! changed, and is collective.

use super::energy::Energy;
use crate::mesh::centre;
use crate::simplex::lagrange::combine;
use crate::simplex::{lattice, small};
use rayon::prelude::*;
use std::array::from_fn;

impl<const D: usize> Energy<'_, D> {
    /// Leaves the share `cut` of the step's strain in the `culprits`, and all of their translation. On a fine
    /// mesh a step carries cells over many of their own widths, so holding one back would tear its neighbours.
    pub(super) fn even_out(&self, step: &mut [[f64; D]], culprits: &[usize], cut: f32) -> Vec<bool> {
        let (team, part, unknowns) = (self.judge.team, &self.judge.part, &self.unknowns);
        let at_corners = |cell: usize, step: &[[f64; D]]| -> Vec<[f64; D]> {
            part.cell(cell)[..=D].iter().map(|&node| unknowns.displacement(node as usize, step)).collect()
        };
        let toward = |goal: [f64; D], node: u32| {
            let displacement = unknowns.displacement(node as usize, step);
            small::difference(&goal, &displacement).map(|gap| f64::from(1.0 - cut) * gap)
        };

        // A corner takes the mean of the changes that its culprits propose, whose number is at index D.
        let mut sums = vec![[0.0; 4]; step.len()];
        for &cell in culprits {
            // The translation is one that all its corners may take.
            let allowed = |mean: [f64; D], &node: &u32| unknowns.allowed(node as usize, mean);
            let mean = part.cell(cell)[..=D].iter().fold(centre(&at_corners(cell, step)), allowed);
            for &node in &part.cell(cell)[..=D] {
                if let Some((unknown, change)) = unknowns.step_for(node as usize, toward(mean, node)) {
                    (0..=D).for_each(|k| sums[unknown][k] += change.get(k).unwrap_or(&1.0));
                }
            }
        }
        self.halo().agree(team, &mut sums, |sum, more| *sum = from_fn(|k| sum[k] + more[k]));
        let of_corners: Vec<[f64; D]> =
            sums.par_iter().map(|sum| from_fn(|k| sum[k] / sum[D].max(1.0))).collect();

        // The other nodes follow, and those of a culprit bend less. Index D ranks these two kinds of change.
        let is_moved =
            |node: usize| sums.get(unknowns.links[node].unknown as usize).is_some_and(|sum| sum[D] > 0.0);
        let neighbours = self.cells_at(is_moved).into_iter().map(|cell| (cell, 1.0));
        for (cell, rank) in neighbours.chain(culprits.iter().map(|&cell| (cell, 2.0))) {
            let (displacements, changes) = (at_corners(cell, step), at_corners(cell, &of_corners));
            for (&node, &index) in part.cell(cell).iter().zip(&self.judge.tables.basis.nodes).skip(D + 1) {
                let linear = |values: &[[f64; D]]| combine(&lattice::evenly(index), values.iter().copied());
                let (carried, unbent) = (linear(&changes), toward(linear(&displacements), node));
                let change = from_fn(|k| carried[k] + (rank - 1.0) * unbent[k]);
                if let Some((unknown, change)) = unknowns.step_for(node as usize, change) {
                    sums[unknown] = from_fn(|k| *change.get(k).unwrap_or(&rank));
                }
            }
        }
        self.halo()
            .agree(team, &mut sums, |kept, other| *kept = if other[D] > kept[D] { other } else { *kept });
        let apply = |((step, corner), other): ((&mut [f64; D], &[f64; D]), &[f64; 4])| {
            *step = from_fn(|k| step[k] + if *corner == [0.0; D] { other[k] } else { corner[k] });
            other[D] > 0.0
        };
        step.par_iter_mut().zip(&of_corners).zip(&sums).map(apply).collect()
    }

    /// Leaves the share `cut` of the step in the `culprits`.
    pub(super) fn shorten(&self, step: &mut [[f64; D]], culprits: &[usize], cut: f32) -> Vec<bool> {
        let (team, part, links) = (self.judge.team, &self.judge.part, &self.unknowns.links);
        let lower = |cuts: &mut [f32], node: u32, cut: f32| {
            cuts.get_mut(links[node as usize].unknown as usize)
                .into_iter()
                .for_each(|old| *old = old.min(cut));
        };
        let agree =
            |cuts: &mut [f32]| self.halo().agree(team, cuts, |least, other| *least = least.min(other));
        let (mut cuts, mut held) = (vec![1.0; self.halo().local_count()], vec![false; links.len()]);
        for &corner in culprits.iter().flat_map(|&cell| &part.cell(cell)[..=D]) {
            lower(&mut cuts, corner, cut);
            held[corner as usize] = true;
        }
        agree(&mut cuts);
        let is_cut =
            |node: usize| held[node] || cuts.get(links[node].unknown as usize).is_some_and(|&cut| cut < 1.0);
        let mut around = cuts.clone();
        for cell in self.cells_at(is_cut) {
            let nodes = part.cell(cell);
            for (&node, index) in nodes.iter().zip(&self.judge.tables.basis.nodes).skip(D + 1) {
                let free: u8 = (0..=D).filter(|&k| !is_cut(nodes[k] as usize)).map(|k| index[k]).sum();
                let share = f32::from(free) / part.degree as f32;
                lower(&mut around, node, 1.0 - (1.0 - cut) * (1.0 - share));
            }
        }
        agree(&mut around);
        step.par_iter_mut().zip(&around).for_each(|(step, &cut)| *step = step.map(|s| s * f64::from(cut)));
        around.par_iter().map(|&cut| cut < 1.0).collect()
    }

    /// The cells that have one of some nodes as a corner.
    fn cells_at(&self, chosen: impl Fn(usize) -> bool + Sync) -> Vec<usize> {
        let cells = self.judge.part.connectivity.par_chunks_exact(self.judge.part.width());
        cells.positions(|nodes| nodes[..=D].iter().any(|&node| chosen(node as usize))).collect()
    }
}
