//! Trying a step. It is shortened around the cells that it would harm, and only there, so that one
//! bad cell does not hold back the whole mesh.

use super::Trial;
use super::cell::{Cell, Grade};
use super::energy::Energy;
use super::unknowns::Glider;
use crate::geometry::Geometry;
use crate::simplex::small::{self, Matrix};
use rayon::prelude::*;
use std::array::from_fn;

/// What each round leaves of the step around a harmed cell.
const ROUNDS: [f32; 14] = [0.35, 0.35, 0.35, 0.35, 0.175, 0.175, 0.175, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
/// For this many rounds a cell must keep its margin of validity; after them, only stay valid.
const STRICT_ROUNDS: usize = 3;
/// A cell is harmed if its η² grows by more than this factor, plus the mean of all cells.
const GROWTH: f64 = 3.0;
/// If more than this share of the cells is harmed, the step is too long everywhere.
const MANY: f64 = 0.25;

impl<const D: usize> Energy<'_, D> {
    /// Collective.
    pub(super) fn shorten_and_score(&mut self, owned: &mut [[f64; D]]) -> Trial {
        let team = self.judge.team;
        let mut step = self.unknowns.with_halo(team, owned);
        let (usual, growth) = (self.judge.mean_distortion(), GROWTH.powf(self.judge.law.exponent / 2.0));
        let mut cuts = vec![0f32; step.len()];
        for (round, cut) in ROUNDS.into_iter().enumerate() {
            self.place_nodes(&step, &cuts);
            let (part, unknowns) = (&self.judge.part, &self.unknowns);
            self.judge.cells.par_iter_mut().enumerate().for_each(|(number, cell)| {
                cell.due = round == 0 || unknowns.of(part.cell(number)).any(|unknown| cuts[unknown] < 1.0);
            });
            self.judge.score(Some(&self.trial));

            let is_culprit = |cell: &Cell| cell.due && cell.is_harmed(round, growth, usual);
            let [harmed, cells, value] =
                self.judge.sums(|cell| [f64::from(is_culprit(cell)), 1.0, cell.trial.total()]);
            if harmed == 0.0 {
                owned.copy_from_slice(&step[..owned.len()]);
                return Trial { value, shortened: round > 0 };
            } else if harmed > MANY * cells {
                break;
            }
            let culprits: Vec<usize> = self.judge.cells.par_iter().positions(is_culprit).collect();
            culprits.iter().for_each(|&number| self.judge.cells[number].stood_in_the_way(round));
            cuts = self.cuts_around(&culprits, cut);
            step.par_iter_mut().zip(&cuts).for_each(|(step, &cut)| *step = step.map(|s| s * f64::from(cut)));
        }
        Trial { value: f64::INFINITY, shortened: true }
    }

    /// What is left of each unknown's step: `cut` in these cells, and rising linearly to 1 across their
    /// neighbours, since a sudden change would kink a high-order cell. Collective.
    fn cuts_around(&self, culprits: &[usize], cut: f32) -> Vec<f32> {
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
        let touched: Vec<(&[u32], [bool; 4])> = (part.connectivity.par_chunks_exact(part.width()))
            .map(|nodes| (nodes, from_fn(|k| k <= D && is_cut(nodes[k] as usize))))
            .filter(|(_, corners)| corners.contains(&true))
            .collect();
        for (nodes, corners) in touched {
            for (&node, index) in nodes.iter().zip(&self.judge.tables.basis.nodes).skip(D + 1) {
                let free: u8 = (0..4).filter(|&k| !corners[k]).map(|k| index[k]).sum();
                let share = f32::from(free) / part.degree as f32;
                lower(&mut cuts, node, 1.0 - (1.0 - cut) * (1.0 - share));
            }
        }
        agree(&mut cuts);
        cuts
    }

    /// Sets the trial positions. Nodes on curved entities are placed anew only where `cuts` < 1.
    fn place_nodes(&mut self, step: &[[f64; D]], cuts: &[f32]) {
        let (points, mut gliders) = (&self.judge.part.points, std::mem::take(&mut self.unknowns.gliders));
        let unknowns = &self.unknowns;
        let changed =
            |node: usize| cuts.get(unknowns.links[node].unknown as usize).is_none_or(|&cut| cut < 1.0);
        self.trial.par_iter_mut().enumerate().filter(|(node, _)| changed(*node)).for_each(|(node, trial)| {
            let displacement = unknowns.displacement(node, step);
            *trial = from_fn(|k| {
                if displacement[k] == 0.0 { points[node][k] } else { points[node][k] + displacement[k] }
            });
        });
        if let Some(penalty) = &self.judge.penalty {
            let glide = |glider: &mut Glider| {
                let motion = unknowns.motion(unknowns.links[glider.node])?;
                let (from, to) = (points[glider.node], self.trial[glider.node]);
                (changed(glider.node) && from != to)
                    .then(|| (glider.node, glider.glide(&penalty.geometry, from, to, motion)))
            };
            let placed: Vec<(usize, [f64; D])> = gliders.par_iter_mut().filter_map(glide).collect();
            placed.into_iter().for_each(|(node, point)| self.trial[node] = point);
        }
        self.unknowns.gliders = gliders;
    }
}

impl Glider {
    /// Bends a straight move to follow the entity: the node ends as far off it as the tangent plane
    /// predicts. Without this correction of second order, a stiff penalty would allow only tiny moves.
    fn glide<const D: usize>(
        &mut self,
        geometry: &Geometry,
        from: [f64; D],
        to: [f64; D],
        allowed: &Matrix<f64, D>,
    ) -> [f64; D] {
        let start = geometry.foot(self.entity, small::resize(from), &mut self.seed);
        let end = geometry.foot(self.entity, small::resize(to), &mut { self.seed });
        let height =
            small::apply(&start.normal_projector, &small::difference(&small::resize(to), &start.point));
        let height = small::apply(&end.normal_projector, &height);
        let correction = small::apply(allowed, &from_fn(|k| end.point[k] + height[k] - to[k]));
        from_fn(|k| to[k] + correction[k])
    }
}

impl Cell {
    /// Whether the trial costs the cell its validity or its margin, or raises its terms beyond `growth`
    /// times what they were, plus `usual`.
    fn is_harmed(&self, round: usize, growth: f64, usual: f64) -> bool {
        let bearable = self.trial.total() <= growth * self.now.total() + usual;
        let wanted = if round < STRICT_ROUNDS { Grade::Ample } else { Grade::Valid };
        !bearable || (self.delta == 0.0 && self.trial.grade < self.now.grade.min(wanted))
    }

    /// Stiffens the cell for the coming iterations.
    fn stood_in_the_way(&mut self, round: usize) {
        self.damping = (2.0 * self.damping).clamp(0.1, 1e4);
        // A dip between the lattice's points is one that the barrier does not feel.
        if round == 2
            && self.trial.grade < Grade::Ample
            && self.trial.least > 0.5 * self.reach * self.trial.volume
        {
            self.blocked = true;
        }
    }
}
