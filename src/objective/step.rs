//! Trying a step. It is shortened around the cells that it would harm, and only there, so that one bad
//! cell does not hold back the whole mesh.

use super::Trial;
use super::cell::{Cell, Grade};
use super::energy::Energy;
use super::shortening::Shortening;
use super::unknowns::Glider;
use crate::element::small::{self, Matrix};
use crate::geometry::Geometry;
use rayon::prelude::*;
use std::array::from_fn;

/// What each round leaves of the step around a harmed cell.
const ROUNDS: [f32; 14] = [0.35, 0.35, 0.35, 0.35, 0.175, 0.175, 0.175, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
/// For this many rounds a cell must keep its margin of validity; after them, only stay valid.
const STRICT_ROUNDS: usize = 5;
/// A cell is harmed if its barrier and penalty exceed this many times all that it cost, plus the mean
/// η² of all cells, or if its η² exceeds that bound this many times again.
const GROWTH: f64 = 3.0;
/// The step is too long everywhere if it harms this share of the cells, beside a few. Such steps leave
/// buckled patches that take many iterations to undo.
const MANY: f64 = 0.003;
const FEW: f64 = 20.0;

impl<const D: usize> Energy<'_, D> {
    /// Collective.
    pub(super) fn shorten_and_score(&mut self, owned: &mut [[f64; D]]) -> Trial {
        let team = self.judge.team;
        let mut step = self.unknowns.with_halo(team, owned);
        let (usual, growth) = (self.judge.mean_distortion(), GROWTH.powf(self.judge.law.exponent / 2.0));
        let mut changed = vec![true; step.len()];
        for (round, cut) in ROUNDS.into_iter().enumerate() {
            self.place_nodes(&step, &changed);
            let (part, unknowns) = (&self.judge.part, &self.unknowns);
            self.judge.cells.par_iter_mut().enumerate().for_each(|(number, cell)| {
                cell.due = round == 0 || unknowns.of(part.cell(number)).any(|unknown| changed[unknown]);
            });
            self.judge.score(Some(&self.trial));

            let is_culprit = |cell: &Cell| cell.due && cell.is_harmed(round, growth, usual);
            let [harmed, cells, value] =
                self.judge.sums(|cell| [f64::from(is_culprit(cell)), 1.0, cell.trial.total()]);
            if harmed == 0.0 {
                owned.copy_from_slice(&step[..owned.len()]);
                return Trial { value, shortened: round > 0 };
            } else if harmed > (FEW + MANY * cells).min(cells / 4.0) {
                break;
            }
            let culprits: Vec<usize> = self.judge.cells.par_iter().positions(is_culprit).collect();
            culprits.iter().for_each(|&number| self.judge.cells[number].stood_in_the_way(round));
            let (part, basis) = (&self.judge.part, &self.judge.tables.basis);
            changed =
                Shortening { part, unknowns: &self.unknowns, basis }.apply(team, &mut step, &culprits, cut);
        }
        Trial { value: f64::INFINITY, shortened: true }
    }

    /// Sets the trial positions. Nodes on curved entities are placed anew only where the step has `changed`.
    fn place_nodes(&mut self, step: &[[f64; D]], changed: &[bool]) {
        let (points, mut gliders) = (&self.judge.part.points, std::mem::take(&mut self.unknowns.gliders));
        let unknowns = &self.unknowns;
        let changed =
            |node: usize| changed.get(unknowns.links[node].unknown as usize).is_none_or(|&changed| changed);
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
    /// Whether the trial costs the cell its validity or its margin, or far more than `usual` and than it did.
    fn is_harmed(&self, round: usize, growth: f64, usual: f64) -> bool {
        let most = growth * self.now.total() + usual;
        let bearable =
            self.trial.barrier + self.trial.penalty <= most && self.trial.distortion <= GROWTH * most;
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
