//! The objective on one rank's part, and its threaded sweeps over the cells.

use super::assembly::{Chunk, Context, Linearizing, Measuring, Scoring};
use super::batch::CHUNK;
use super::cell::{Cell, REACH};
use super::constraints::{Constraints, Rule};
use super::distortion::Law;
use super::pattern::{Pattern, Sparsity};
use super::penalty::Penalty;
use super::tables::Tables;
use super::unknowns::Unknowns;
use super::untangling::Untangling;
use super::{Objective, Revision, Trial};
use crate::Result;
use crate::mesh::part::Part;
use crate::metric::field::Target;
use crate::simplex::lanes::Width;
use radapt_partition::{Halo, Team};
use radapt_petsc::Block;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// A part with its metric: enough to judge a mesh.
pub struct Judge<'a, const D: usize> {
    pub team: &'a Team,
    pub part: Part<D>,
    pub target: Target<D>,
    pub law: Law,
    pub width: Width,
    pub tables: Tables<D>,
    pub(super) cells: Vec<Cell>,
    pub(super) penalty: Option<Penalty>,
}

impl<'a, const D: usize> Judge<'a, D> {
    pub fn new(team: &'a Team, part: Part<D>, target: Target<D>) -> Self {
        let tables = Tables::new(part.degree);
        // One point cannot feel a metric that varies.
        let rung = tables.coarsest().max(usize::from(!matches!(target, Target::Identity)));
        let cell = |_| Cell { rung, reach: REACH, barrier_weight: 1.0, ..Cell::default() };
        let (cells, law) =
            ((0..part.cell_count()).map(cell).collect(), Law { exponent: 2.0, log_volume: None });
        Self { team, part, target, law, width: Width::widest(), tables, cells, penalty: None }
    }

    /// Runs `pass` with the nodes at `points`, or where they are. Collective.
    fn sweep<T>(
        &mut self,
        points: Option<&[[f64; D]]>,
        law: Law,
        mut pass: impl FnMut(&Context<D>, &mut [Cell], Width) -> T,
    ) -> T {
        let Self { team, part, target, width, tables, cells, penalty, .. } = self;
        let (points, penalty) = (points.unwrap_or(&part.points), penalty.as_ref());
        target.complete(team, |target| {
            pass(&Context { part, points, target, tables, penalty, law }, cells, *width)
        })
    }

    /// Sets `trial` of the due cells. Collective.
    pub(super) fn score(&mut self, points: Option<&[[f64; D]]>) {
        self.sweep(points, self.law, |context, cells, width| {
            let chunks = cells
                .par_chunks_mut(CHUNK)
                .enumerate()
                .filter(|(_, cells)| cells.iter().any(|cell| cell.due));
            chunks.for_each(|(number, cells)| {
                width.run(Scoring(Chunk { context, first: number * CHUNK, cells }))
            });
        });
    }

    /// Sets `now` of every cell, after the nodes were moved by other means than a step. Collective.
    pub fn rescore(&mut self) {
        self.cells.iter_mut().for_each(|cell| cell.due = true);
        self.score(None);
        self.cells.iter_mut().for_each(|cell| cell.now = cell.trial);
    }

    /// The means of f, f² and the metric volume in each cell that `rung` gives a rule. Collective.
    pub(super) fn measure(
        &mut self,
        law: Law,
        rung: &(dyn Fn(&Cell) -> Option<usize> + Sync),
    ) -> Vec<[f64; 3]> {
        self.sweep(None, law, |context, cells, width| {
            let mut means = vec![[0.0; 3]; cells.len()];
            cells.par_chunks(CHUNK).zip(means.par_chunks_mut(CHUNK)).enumerate().for_each(
                |(number, (cells, means))| {
                    width.run(Measuring { context, first: number * CHUNK, cells, rung, means });
                },
            );
            means
        })
    }

    /// The number of cells, on all ranks, that are not proved valid.
    pub fn invalid(&self) -> u64 {
        self.team.sum(self.invalid_cells().count() as u64)
    }

    /// The mean distortion term of the cells of all ranks.
    pub(super) fn mean_distortion(&self) -> f64 {
        let sums = self
            .team
            .sums(&[self.cells.iter().map(|cell| cell.now.distortion).sum(), self.cells.len() as f64]);
        sums[0] / sums[1]
    }
}

/// A judge with unknowns: the objective.
pub struct Energy<'a, const D: usize> {
    pub judge: Judge<'a, D>,
    pub(super) unknowns: Unknowns<D>,
    pattern: Pattern<D>,
    /// The nodes at the last trial.
    pub(super) trial: Vec<[f64; D]>,
    /// Where the model puts the boundary's nodes.
    pub(super) starts: Vec<(usize, [f64; D])>,
    pub(super) iterations: usize,
    /// While untangling.
    pub(super) untangling: Option<Untangling<D>>,
    /// The exponent that the law's is to be raised to.
    pub exponent: f64,
}

impl<'a, const D: usize> Energy<'a, D> {
    /// The objective, and the structure of its matrix. Call `begin` before solving. Collective.
    pub fn new(mut judge: Judge<'a, D>, constraints: Constraints) -> Result<(Self, Sparsity)> {
        let Judge { team, part, cells, .. } = &mut judge;
        let start = |(node, rule): &(usize, Rule)| (*node, crate::simplex::small::resize(rule.position));
        let starts = constraints.rules.iter().map(start).collect();
        let unknowns = Unknowns::new(team, part, &constraints.rules);
        let (pattern, sparsity) = Pattern::new(team, part, &unknowns)?;
        if let Some(penalty) = &constraints.penalty {
            let numbers: FxHashMap<u64, usize> = part.cell_rows.iter().copied().zip(0..).collect();
            for site in &constraints.sites {
                let cell = numbers[&site.cell_row];
                cells[cell].pieces.push(penalty.piece(
                    site.entity,
                    site.stencil as usize,
                    part.cell(cell),
                    &part.points,
                ));
            }
        }
        judge.penalty = constraints.penalty;
        Ok((
            Self {
                trial: judge.part.points.clone(),
                judge,
                unknowns,
                pattern,
                starts,
                iterations: 0,
                untangling: None,
                exponent: 2.0,
            },
            sparsity,
        ))
    }

    pub fn halo(&self) -> &Halo {
        &self.unknowns.halo
    }

    /// The position of each owned unknown.
    pub fn owned_points(&self) -> Vec<[f64; D]> {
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
            let sink = pattern.sink(unknowns, matrix);
            let mut chunks: Vec<_> = cells.chunks_mut(CHUNK).enumerate().collect();
            chunks.sort_by_key(|(number, _)| pattern.colours[*number]);
            for colour in chunks.chunk_by_mut(|(a, _), (b, _)| pattern.colours[*a] == pattern.colours[*b]) {
                colour.par_iter_mut().with_max_len(1).for_each(|(number, cells)| {
                    width.run(Linearizing {
                        chunk: Chunk { context, first: *number * CHUNK, cells },
                        damping,
                        sink: &sink,
                    });
                });
            }
            sink
        });
        let gradient = sink.finish(team, self.untangling.as_ref().is_some_and(|state| state.holds_boundary));
        (team.sum(self.judge.cells.iter().map(|cell| cell.now.total()).sum()), gradient)
    }

    fn precision(&self) -> f64 {
        let sum =
            |term: fn(&Cell) -> f64| self.judge.team.sum(self.judge.cells.iter().map(term).sum::<f64>());
        let layered = self.untangling.as_ref().is_some_and(|state| state.layered);
        (sum(|cell| cell.now.distortion) / sum(|cell| cell.now.total())).sqrt()
            * if layered { 0.1 } else { 1.0 }
    }

    fn try_step(&mut self, step: &mut [[f64; D]]) -> Trial {
        self.shorten_and_score(step)
    }

    fn accept(&mut self) {
        std::mem::swap(&mut self.judge.part.points, &mut self.trial);
        self.judge.cells.par_iter_mut().for_each(|cell| cell.now = cell.trial);
    }

    fn revise(&mut self, settled: bool) -> Revision {
        self.next_objective(settled)
    }
}
