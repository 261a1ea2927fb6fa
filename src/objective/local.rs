//! Changing a step around the cells that it would harm.
//!
//! A change at a cell's corners fades linearly across its neighbours, since a sudden one would kink a
//! high-order cell. Each cure takes the step in the owned and halo unknowns, returns which of them it
//! changed, and is collective.

use super::energy::Energy;
use super::knots::straight;
use crate::mesh::centre;
use rayon::prelude::*;
use std::array::from_fn;

impl<const D: usize> Energy<'_, D> {
    /// Leaves the share `cut` of the step's strain in the `culprits`, and all of their translation. On a fine
    /// mesh a step carries cells over many of their own widths, so holding one back would tear its neighbours.
    pub(super) fn even_out(&self, step: &mut [[f64; D]], culprits: &[usize], cut: f32) -> Vec<bool> {
        let (team, part, unknowns) = (self.judge.team, &self.judge.part, &self.unknowns);
        let strength = f64::from(1.0 - cut);
        let proposals = culprits.iter().flat_map(|&cell| self.toward_translation(cell, step, strength));
        let means = unknowns.means(team, proposals);
        let of_corners: Vec<[f64; D]> = means.par_iter().map(|mean| mean.unwrap_or([0.0; D])).collect();

        // The other nodes follow, and those of a culprit bend less. Index D ranks these two kinds of change.
        let mut of_others = vec![[0.0; 4]; step.len()];
        let is_moved =
            |node: usize| means.get(unknowns.links[node].unknown as usize).is_some_and(Option::is_some);
        let neighbours = self.cells_at(is_moved).into_iter().map(|cell| (cell, 0.0, 1.0));
        for (cell, strength, rank) in neighbours.chain(culprits.iter().map(|&cell| (cell, strength, 2.0))) {
            let (displacements, changes) = (self.at_corners(cell, step), self.at_corners(cell, &of_corners));
            for (&node, &index) in part.cell(cell).iter().zip(&self.judge.tables.basis.nodes).skip(D + 1) {
                let own = unknowns.displacement(node as usize, step);
                let (carried, unbent) = (straight(index, &changes), straight(index, &displacements));
                let change = from_fn(|k| carried[k] + strength * (unbent[k] - own[k]));
                if let Some((unknown, change)) = unknowns.step_for(node as usize, change) {
                    of_others[unknown] = from_fn(|k| *change.get(k).unwrap_or(&rank));
                }
            }
        }
        let higher =
            |kept: &mut [f64; 4], other: [f64; 4]| *kept = if other[D] > kept[D] { other } else { *kept };
        self.halo().agree(team, &mut of_others, higher);
        let apply = |(unknown, step): (usize, &mut [f64; D])| {
            let (corner, other) = (means[unknown], of_others[unknown]);
            *step = from_fn(|k| step[k] + corner.map_or(other[k], |corner| corner[k]));
            corner.is_some() || other[D] > 0.0
        };
        step.par_iter_mut().enumerate().map(apply).collect()
    }

    /// The changes that take a cell's corners the share `strength` of the way to one common displacement.
    fn toward_translation(&self, cell: usize, step: &[[f64; D]], strength: f64) -> Vec<(usize, [f64; D])> {
        let (corners, displacements) = (&self.judge.part.cell(cell)[..=D], self.at_corners(cell, step));
        let allowed = |mean: [f64; D], &node: &u32| self.unknowns.allowed(node as usize, mean);
        let common = corners.iter().fold(centre(&displacements), allowed);
        let change = |(&node, own): (&u32, [f64; D])| {
            self.unknowns.step_for(node as usize, from_fn(|k| strength * (common[k] - own[k])))
        };
        corners.iter().zip(displacements).filter_map(change).collect()
    }

    /// How far a step moves a cell's corners.
    fn at_corners(&self, cell: usize, step: &[[f64; D]]) -> Vec<[f64; D]> {
        let corners = self.judge.part.cell(cell)[..=D].iter();
        corners.map(|&node| self.unknowns.displacement(node as usize, step)).collect()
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
