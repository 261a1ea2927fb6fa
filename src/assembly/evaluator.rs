//! A part with its metric and objective, and the threaded sweeps that score its cells.

use super::chunk::{self, Chunk, Source, groups};
use radapt_element::compiled;
use radapt_element::determinant::{Determinant, Validity};
use radapt_element::lanes::{Kernel, Lanes, Width};
use radapt_mesh::part::Part;
use radapt_metric::field::MetricField;
use radapt_objective::review::{Score, Usual};
use radapt_objective::target::Target;
use radapt_objective::{Cell, Objective};
use radapt_partition::Team;
use rayon::prelude::*;
use std::array::from_fn;
use std::cell::RefCell;

/// The whole mesh's part, its straight-sided form, or a patch of either.
pub struct Evaluator<'a, const D: usize> {
    pub team: &'a Team,
    /// All evaluators of a run share it, with the tiles that any of them has fetched.
    pub metric: &'a RefCell<MetricField<D>>,
    pub width: Width,
    pub part: Part<D>,
    pub objective: Objective,
    pub cells: Vec<Cell>,
    /// Of each cell, where its nodes are now.
    pub scores: Vec<Score>,
}

/// What a sweep computes of the scores.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// det J and the proof of validity, which need no metric.
    Determinants,
    /// The objective. The determinants must be those of the same points.
    Values,
    Both,
}

impl<'a, const D: usize> Evaluator<'a, D> {
    /// With an empty objective, each cell on its coarsest rule, and no scores yet.
    pub fn new(team: &'a Team, metric: &'a RefCell<MetricField<D>>, part: Part<D>) -> Self {
        // One point cannot feel a metric that varies.
        let least = usize::from(!metric.borrow().is_identity());
        let cell = |cell: usize| Cell {
            target: Target { level: part.element(cell).coarsest().max(least), ..Target::default() },
            ..Cell::default()
        };
        let cells: Vec<Cell> = (0..part.cell_count()).map(cell).collect();
        let scores = vec![Score::default(); cells.len()];
        Self { team, metric, width: Width::widest(), part, objective: Objective::default(), cells, scores }
    }

    /// Runs `pass` on the chunks, with the nodes at `points` or where they are. Collective.
    pub(super) fn sweep<T>(
        &mut self,
        points: Option<&[[f64; D]]>,
        mut pass: impl FnMut(Vec<Chunk<D>>) -> T,
    ) -> T {
        let Self { team, part, objective, cells, scores, .. } = self;
        let points = points.unwrap_or(&part.points);
        self.metric.borrow_mut().complete(team, |metric| {
            let (mut cells, mut scores) = (&mut cells[..], &mut scores[..]);
            let chunk = |range: std::ops::Range<usize>| Chunk {
                source: Source {
                    part,
                    points,
                    metric,
                    objective,
                    element: part.element(range.start),
                    first: range.start,
                },
                cells: cells.split_off_mut(..range.len()).expect("a cell for each of the part's"),
                scores: scores.split_off_mut(..range.len()).expect("a score for each cell"),
            };
            pass(chunk::ranges(part).map(chunk).collect())
        })
    }

    /// Scores the cells that are `due`, with the proof of their validity. Collective.
    pub fn score(&mut self, points: Option<&[[f64; D]]>, due: &(dyn Fn(usize) -> bool + Sync)) {
        self.score_within(Scope::Both, points, due);
    }

    /// The same, but it leaves what is outside the `scope` as it is. Collective.
    pub fn score_within(
        &mut self,
        scope: Scope,
        points: Option<&[[f64; D]]>,
        due: &(dyn Fn(usize) -> bool + Sync),
    ) {
        let width = self.width;
        self.sweep(points, |chunks| {
            let score = compiled!(score, ScoreChunk<D>);
            chunks.into_par_iter().for_each(|chunk| score(width, Scoring { chunk, scope, due }));
        });
    }

    /// Scores all cells, after their nodes or the objective have changed. Collective.
    pub fn rescore(&mut self) {
        self.score(None, &|_| true);
    }

    /// Puts the nodes at `points`, and returns where they were. Collective.
    pub fn move_to(&mut self, points: Vec<[f64; D]>) -> Vec<[f64; D]> {
        let before = std::mem::replace(&mut self.part.points, points);
        self.rescore();
        before
    }

    /// The sums of some terms over the cells of all ranks, which do not depend on the threads. Collective.
    pub fn sums<const N: usize>(&self, terms: impl Fn(&Score) -> [f64; N] + Sync) -> [f64; N] {
        let add = |sums: [f64; N], more: [f64; N]| from_fn(|k| sums[k] + more[k]);
        let of_run = |run: &[Score]| run.iter().map(&terms).fold([0.0; N], add);
        let runs: Vec<[f64; N]> = self.scores.par_chunks(1 << 12).map(of_run).collect();
        let all = self.team.sums(&runs.into_iter().fold([0.0; N], add));
        from_fn(|k| all[k])
    }

    /// H. Collective.
    pub fn value(&self) -> f64 {
        self.sums(|score| [score.total])[0]
    }

    /// The mean of the goal over the cells of all ranks. Collective.
    pub fn mean_goal(&self) -> f64 {
        let [goal, cells] = self.sums(|score| [score.goal, 1.0]);
        goal / cells
    }

    /// Collective.
    pub fn usual(&self) -> Usual {
        let [goal, logs, cells] = self.sums(|score| [score.goal, score.goal.max(1.0).ln(), 1.0]);
        Usual { mean: goal / cells, typical: (logs / cells).exp() }
    }

    /// For each cell, the mean of the `values` of the cells at its corners, where they have one. Collective.
    pub fn means_around(&self, values: impl Iterator<Item = Option<f64>>) -> Vec<f64> {
        let add = |sums: &mut [f64; 2], more: [f64; 2]| *sums = [sums[0] + more[0], sums[1] + more[1]];
        let (part, mut sums) = (&self.part, vec![[0.0; 2]; self.part.points.len()]);
        for (cell, value) in values.enumerate().filter_map(|(cell, value)| Some((cell, value?))) {
            part.corner_nodes(cell).iter().for_each(|&node| add(&mut sums[node as usize], [value, 1.0]));
        }
        part.shared.agree(self.team, &mut sums, add);
        let mean = |cell: usize| {
            let mut own = [0.0; 2];
            part.corner_nodes(cell).iter().for_each(|&node| add(&mut own, sums[node as usize]));
            own[0] / own[1]
        };
        (0..part.cell_count()).map(mean).collect()
    }

    /// The number of cells, on all ranks, that are not proved valid. Collective.
    pub fn invalid(&self) -> u64 {
        self.sums(|score| [f64::from(score.determinant.is_invalid())])[0] as u64
    }

    /// Those of this rank.
    pub fn invalid_cells(&self) -> impl Iterator<Item = usize> {
        (0..self.scores.len()).filter(|&cell| self.scores[cell].determinant.is_invalid())
    }
}

type ScoreChunk<const D: usize> = fn(Width, Scoring<D>);

fn score<const D: usize>(width: Width, scoring: Scoring<D>) {
    width.run(scoring);
}

struct Scoring<'a, const D: usize> {
    chunk: Chunk<'a, D>,
    scope: Scope,
    due: &'a (dyn Fn(usize) -> bool + Sync),
}

impl<const D: usize> Kernel for Scoring<'_, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Chunk { source, cells, scores } = self.chunk;
        let levels = (source.first..)
            .zip(&*cells)
            .map(|(number, cell)| (self.due)(number).then_some(cell.target.level));
        let groups = groups(cells, levels, V::LEN);
        let ((mut batch, mut states), mut scratch) = (source.empty_batch(zero, cells), Default::default());
        for (level, members) in groups {
            source.gather(&mut batch, scores, level, &members);
            if self.scope != Scope::Values {
                batch.determinants = Determinant::of(source.element, &batch.maps, &mut scratch);
                for (&member, mut determinant) in members.iter().zip(batch.determinants) {
                    // A frame's objective has the straight cell among its points.
                    if determinant.straight <= 0.0 && batch.targets[member].frame.is_some() {
                        determinant.validity = Validity::Invalid;
                    }
                    scores[member].determinant = determinant;
                }
            }
            if self.scope != Scope::Determinants {
                chunk::store(scores, &members, &source.objective.value(&mut batch, &mut states));
            }
        }
    }
}
