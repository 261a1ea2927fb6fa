//! Shortening a step around some cells.
//!
//! On a fine mesh a step carries cells over many of their own widths, so holding one back would tear its
//! neighbours. The cut therefore fades outward no faster than they can bear.

use super::params::Params;
use radapt_assembly::unknowns::Unknowns;
use radapt_element::small;
use radapt_mesh::centre;
use radapt_mesh::part::Part;
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;

/// What the step lies on. A cut is the share that is left of it, for each owned and halo unknown.
pub struct Shortening<'a, const D: usize> {
    pub params: &'a Params,
    pub part: &'a Part<D>,
    pub unknowns: &'a Unknowns<D>,
}

impl<const D: usize> Shortening<'_, D> {
    /// Leaves the share `cut` of the step in the `harmed` cells. Collective.
    pub fn apply(&self, team: &Team, step: &mut [[f64; D]], harmed: &[usize], cut: f32) {
        let (part, mut cuts) = (self.part, vec![1.0; step.len()]);
        harmed
            .iter()
            .flat_map(|&cell| self.unknowns.of(part.cell(cell)))
            .for_each(|unknown| cuts[unknown] = cut);
        self.agree(team, &mut cuts);
        self.fade_outward(team, &mut cuts, step);
        // The other modes of an edge or a face are cut like its corners.
        for cell in self.cells_at(|unknown| cuts[unknown] < 1.0) {
            let (nodes, element) = (part.cell(cell), part.element(cell));
            for mode in element.corners..nodes.len() {
                let corners = || element.corners_of(mode).map(|k| self.cut_at(&cuts, nodes[k]));
                let mean = corners().sum::<f32>() / corners().count() as f32;
                self.lower(&mut cuts, &nodes[mode..=mode], mean);
            }
        }
        self.agree(team, &mut cuts);
        step.par_iter_mut().zip(cuts).for_each(|(step, cut)| *step = step.map(|s| s * f64::from(cut)));
    }

    /// Lowers the corners' cuts, ring by ring, until those of each cell differ by no more than it can bear.
    fn fade_outward(&self, team: &Team, cuts: &mut Vec<f32>, step: &[[f64; D]]) {
        let mut lowered: Vec<bool> = cuts.par_iter().map(|&cut| cut < 1.0).collect();
        while team.any(lowered.contains(&true)) {
            let before = cuts.clone();
            let bound = |cell: usize| {
                let corners = self.part.corner_nodes(cell);
                let least = corners.iter().map(|&node| self.cut_at(&before, node)).fold(1.0, f32::min);
                (
                    corners,
                    least
                        + (self.params.strain / self.widths_moved(cell, step)).max(self.params.least_fade)
                            as f32,
                )
            };
            let bounds: Vec<(&[u32], f32)> =
                self.cells_at(|u| lowered[u]).into_par_iter().map(bound).collect();
            bounds.into_iter().for_each(|(corners, most)| self.lower(cuts, corners, most));
            self.agree(team, cuts);
            lowered = cuts.par_iter().zip(before).map(|(&new, old)| new < old).collect();
        }
    }

    /// The length of a cell's mean displacement, in its own edges.
    fn widths_moved(&self, cell: usize, step: &[[f64; D]]) -> f64 {
        let (nodes, points) = (self.part.corner_nodes(cell), &self.part.points);
        let axes = self.part.element(cell).shape.axes();
        let edges =
            from_fn(|k| small::difference(&points[nodes[axes[k]] as usize], &points[nodes[0] as usize]));
        let moves: Vec<[f64; D]> = nodes
            .iter()
            .map(|&node| self.unknowns.of_mode((self.unknowns.links[node as usize], 1.0), step))
            .collect();
        let widths = small::apply(&small::transpose(&small::inverse::<f64, D>(&edges)), &centre(&moves));
        small::dot(&widths, &widths).sqrt()
    }

    /// The cells that have one of some unknowns at a corner.
    fn cells_at(&self, chosen: impl Fn(usize) -> bool + Sync) -> Vec<usize> {
        let cells = (0..self.part.cell_count()).into_par_iter();
        cells.filter(|&cell| self.unknowns.of(self.part.corner_nodes(cell)).any(&chosen)).collect()
    }

    fn cut_at(&self, cuts: &[f32], node: u32) -> f32 {
        self.unknowns.of(&[node]).next().map_or(1.0, |unknown| cuts[unknown])
    }

    fn lower(&self, cuts: &mut [f32], nodes: &[u32], cut: f32) {
        self.unknowns.of(nodes).for_each(|unknown| cuts[unknown] = cuts[unknown].min(cut));
    }

    fn agree(&self, team: &Team, cuts: &mut [f32]) {
        self.unknowns.halo.agree(team, cuts, |least, other| *least = least.min(other));
    }
}
