//! One rank's part with its metric, and the threaded sweeps that score its cells.

use super::assembly::{Chunk, Context, Measuring, Scoring};
use super::batch::CHUNK;
use super::cell::{Cell, Grade, REACH};
use super::distortion::Law;
use super::penalty::Penalty;
use super::tables::Tables;
use crate::element::lanes::Width;
use crate::mesh::part::Part;
use crate::metric::sampling::MetricField;
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;

/// A part with its metric: enough to judge a mesh.
pub struct Judge<'a, const D: usize> {
    pub team: &'a Team,
    pub part: Part<D>,
    pub target: MetricField<D>,
    pub law: Law,
    pub width: Width,
    pub tables: Tables<D>,
    pub(super) cells: Vec<Cell>,
    pub(super) penalty: Option<Penalty>,
}

impl<'a, const D: usize> Judge<'a, D> {
    pub fn new(team: &'a Team, part: Part<D>, target: MetricField<D>) -> Self {
        let tables = Tables::new(part.degree);
        // One point cannot feel a metric that varies.
        let rung = tables.coarsest().max(usize::from(!matches!(target, MetricField::Identity)));
        let cell = |_| Cell { rung, reach: REACH, barrier_weight: 1.0, ..Cell::default() };
        let (cells, law) =
            ((0..part.cell_count()).map(cell).collect(), Law { exponent: 2.0, log_volume: None });
        Self { team, part, target, law, width: Width::widest(), tables, cells, penalty: None }
    }

    /// Runs `pass` with the nodes at `points`, or where they are. Collective.
    pub(super) fn sweep<T>(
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
        self.cells.par_iter_mut().for_each(|cell| cell.due = true);
        self.score(None);
        self.cells.par_iter_mut().for_each(|cell| cell.now = cell.trial);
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

    /// The sums of some terms over the cells of all ranks, which do not depend on the threads. Collective.
    pub(super) fn sums<const N: usize>(&self, terms: impl Fn(&Cell) -> [f64; N] + Sync) -> [f64; N] {
        let add = |sums: [f64; N], more: [f64; N]| from_fn(|k| sums[k] + more[k]);
        let of_run = |run: &[Cell]| run.iter().map(&terms).fold([0.0; N], add);
        let runs: Vec<[f64; N]> = self.cells.par_chunks(1 << 12).map(of_run).collect();
        let all = self.team.sums(&runs.into_iter().fold([0.0; N], add));
        from_fn(|k| all[k])
    }

    /// The number of cells, on all ranks, that are not proved valid. Collective.
    pub fn invalid(&self) -> u64 {
        self.sums(|cell| [f64::from(cell.now.grade == Grade::Invalid)])[0] as u64
    }

    /// The mean distortion term of the cells of all ranks. Collective.
    pub(super) fn mean_distortion(&self) -> f64 {
        let [distortion, cells] = self.sums(|cell| [cell.now.distortion, 1.0]);
        distortion / cells
    }
}
