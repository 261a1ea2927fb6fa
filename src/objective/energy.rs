//! The objective on one rank's part, as the solver sees it.

use super::assembly::{Chunk, Linearizing};
use super::judge::Judge;
use super::pattern::{Pattern, Sparsity};
use super::penalty::Penalty;
use super::schedule::Schedule;
use super::sink::Sink;
use super::unknowns::Unknowns;
use super::untangling::Untangling;
use super::{Objective, Pace, Revision, Trial};
use crate::Result;
use crate::constraints::Constraints;
use crate::ranks::petsc;
use radapt_partition::Halo;
use radapt_petsc::{Block, Runtime, System};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// A judge with unknowns: the objective.
pub struct Energy<'a, const D: usize> {
    pub judge: Judge<'a, D>,
    pub(super) unknowns: Unknowns<D>,
    pub(super) pattern: Pattern<D>,
    pub(super) schedule: Schedule,
    /// The nodes at the last trial.
    pub(super) trial: Vec<[f64; D]>,
    pub(super) iterations: usize,
    /// How much the barrier is widened and strengthened, from 1 while the mesh moves far to 0 at the end.
    pub(super) guard: f64,
    /// While untangling.
    pub(super) untangling: Option<Untangling<D>>,
    /// The exponent that the law's is to be raised to.
    pub(super) exponent: f64,
}

impl<'a, const D: usize> Energy<'a, D> {
    /// The objective, and the structure of its matrix. Call `begin` before solving. Collective.
    pub fn new(
        mut judge: Judge<'a, D>,
        constraints: Constraints,
        penalty: Option<Penalty>,
        exponent: f64,
    ) -> Result<(Self, Sparsity)> {
        let Judge { team, part, cells, .. } = &mut judge;
        let unknowns = Unknowns::new(team, part, &constraints.rules);
        let (pattern, sparsity) = Pattern::new(team, part, &unknowns)?;
        if let Some(penalty) = &penalty {
            let numbers: FxHashMap<u64, usize> = part.cell_rows.iter().copied().zip(0..).collect();
            for site in &constraints.sites {
                let cell = numbers[&site.cell_row];
                cells[cell].pieces.push(penalty.piece(
                    site.entity,
                    site.side as usize,
                    part.cell(cell),
                    &part.points,
                ));
            }
        }
        judge.penalty = penalty;
        let (trial, schedule) = (judge.part.points.clone(), Schedule::new(&judge.part, &unknowns));
        Ok((
            Self {
                judge,
                unknowns,
                pattern,
                schedule,
                trial,
                iterations: 0,
                guard: 0.0,
                untangling: None,
                exponent,
            },
            sparsity,
        ))
    }

    /// PETSc's matrix for the Hessian. Collective.
    pub fn system<'p>(&self, runtime: &'p Runtime, sparsity: &Sparsity) -> Result<System<'p, D>> {
        let (team, slices) = (self.judge.team, &self.halo().slices);
        let (rows, total) = (slices.range(team.rank()), slices.total());
        let pattern =
            radapt_petsc::Pattern { rows, total, starts: &sparsity.starts, columns: &sparsity.columns };
        petsc(team, System::new(runtime, team.communicator(), &pattern, &self.owned_points()))
    }

    pub fn halo(&self) -> &Halo {
        &self.unknowns.halo
    }

    /// The position of each owned unknown.
    pub(super) fn owned_points(&self) -> Vec<[f64; D]> {
        let mut points = vec![[0.0; D]; self.halo().owned];
        for (link, point) in self.unknowns.links.iter().zip(&self.judge.part.points) {
            points.get_mut(link.unknown as usize).into_iter().for_each(|slot| *slot = *point);
        }
        points
    }
}

impl<const D: usize> Objective<D> for Energy<'_, D> {
    fn linearize(&mut self, damping: f64, matrix: [&[Block<D>]; 2]) -> (f64, Vec<[f64; D]>) {
        let (pattern, unknowns, team) = (&self.pattern, &self.unknowns, self.judge.team);
        let sink = self.judge.sweep(None, self.judge.law, |context, cells, width| {
            let sink = Sink::new(pattern, unknowns, matrix);
            self.schedule.run(cells, |first, cells| {
                width.run(Linearizing { chunk: Chunk { context, first, cells }, damping, sink: &sink });
            });
            sink
        });
        let gradient = sink.finish(team, self.untangling.as_ref().is_some_and(|state| state.holds_boundary));
        (self.judge.sums(|cell| [cell.now.total()])[0], gradient)
    }

    fn precision(&self) -> f64 {
        let [distortion, total] = self.judge.sums(|cell| [cell.now.distortion, cell.now.total()]);
        (distortion / total).sqrt()
    }

    fn try_step(&mut self, step: &mut [[f64; D]]) -> Trial {
        self.shorten_and_score(step)
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.judge.part.points, &mut self.trial);
        self.judge.cells.par_iter_mut().for_each(|cell| cell.now = cell.trial);
    }

    fn revise(&mut self, pace: Pace) -> Revision {
        self.next_objective(pace)
    }
}
