//! The gradient and the Hessian of an evaluator's objective, by some unknowns.

use super::chunk::{self, Chunk, groups};
use super::evaluator::Evaluator;
use super::pattern::Pattern;
use super::remainder::{OfBatch, Remainder};
use super::scatter::{self, Scatter};
use super::unknowns::Unknowns;
use super::vector::SharedVector;
use radapt_element::compiled;
use radapt_element::lanes::{Kernel, Lanes, Width};
use radapt_element::matrix::ElementMatrix;
use radapt_mesh::part::Part;
use radapt_objective::term::Linearization;
use radapt_partition::Team;
use radapt_sparse::matrix::SymmetricMatrix;
use radapt_sparse::schedule::{Schedule, by_colour};
use std::sync::Arc;

pub struct Assembler<const D: usize> {
    pub unknowns: Arc<Unknowns<D>>,
    /// The Hessian of the last linearization, or its assembled part.
    pub matrix: SymmetricMatrix<D>,
    /// The rest of it for each chunk, if the whole mesh has any.
    remainders: Option<Vec<Remainders<D>>>,
    pattern: Pattern,
    /// Of the chunks.
    schedule: Schedule,
}

impl<const D: usize> Assembler<D> {
    /// Collective.
    pub fn new(team: &Team, part: &Part<D>, unknowns: Arc<Unknowns<D>>) -> Self {
        let (pattern, sparsity) = Pattern::new(team, part, &unknowns);
        let (chunks, rows): (Vec<_>, _) = (chunk::ranges(part).collect(), unknowns.halo.local_count());
        let rows_of = |chunk: usize| chunks[chunk].clone().flat_map(|cell| unknowns.of(part.cell(cell)));
        let schedule = Schedule::new(&by_colour(chunks.len(), rows, rows_of), rows, rows_of);
        let is_partial = part.blocks.iter().any(|block| block.element.couplings.is_partial);
        let (matrix, remainders) = (SymmetricMatrix::zeros(sparsity), is_partial.then(Vec::new));
        Self { unknowns, matrix, remainders, pattern, schedule }
    }

    /// Assembles the Hessian, brings the scores' values up to date, and returns the gradient. Each cell has its own
    /// damping. Collective.
    pub fn linearize(
        &mut self,
        evaluator: &mut Evaluator<D>,
        damping: &(dyn Fn(usize) -> f64 + Sync),
    ) -> Vec<[f64; D]> {
        self.remainders.iter_mut().for_each(Vec::clear);
        let (team, width) = (evaluator.team, evaluator.width);
        let Self { unknowns, matrix, pattern, schedule, .. } = self;
        let (gradient, remainders) = evaluator.sweep(None, |chunks| {
            let linearize = compiled!(linearize, LinearizeChunk<D>);
            let scatter = Scatter::new(pattern, unknowns, matrix);
            let mut remainders: Vec<_> = chunks.iter().map(|_| Vec::new()).collect();
            schedule.run_on(chunks.into_iter().zip(&mut remainders).collect(), |(chunk, remainders)| {
                *remainders = linearize(width, Linearizing { chunk, damping, unknowns, scatter: &scatter });
            });
            (scatter.gradient, remainders)
        });
        scatter::finish(team, pattern, unknowns, matrix);
        self.remainders = self.remainders.take().map(|_| remainders);
        gradient.finish(team, &self.unknowns)
    }

    /// Sets `output` to the Hessian times `input`, for the owned unknowns of both. Collective.
    pub fn multiply(&self, team: &Team, input: &[[f64; D]], output: &mut [[f64; D]]) {
        self.matrix.multiply(team, &self.unknowns.halo, input, output);
        let Some(remainders) = &self.remainders else { return };
        let (input, sums) = (self.unknowns.with_halo(team, input), SharedVector::zeros(&self.unknowns));
        self.schedule.run(|chunk| {
            remainders[chunk].iter().for_each(|batch| batch.add_product(&self.unknowns, &input, &sums));
        });
        for (sum, more) in
            output.as_flattened_mut().iter_mut().zip(sums.finish(team, &self.unknowns).as_flattened())
        {
            *sum += more;
        }
    }
}

type Remainders<const D: usize> = Vec<Box<dyn Remainder<D>>>;
type LinearizeChunk<const D: usize> = fn(Width, Linearizing<D>) -> Remainders<D>;

fn linearize<const D: usize>(width: Width, linearizing: Linearizing<D>) -> Remainders<D> {
    width.run(linearizing)
}

struct Linearizing<'a, 'b, const D: usize> {
    chunk: Chunk<'a, D>,
    damping: &'b (dyn Fn(usize) -> f64 + Sync),
    unknowns: &'b Unknowns<D>,
    scatter: &'b Scatter<'b, D>,
}

impl<const D: usize> Kernel for Linearizing<'_, '_, D> {
    type Output = Remainders<D>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Self::Output {
        let Chunk { source, cells, scores } = self.chunk;
        let groups = groups(cells, cells.iter().map(|cell| Some(cell.target.level)), V::LEN);
        let slots = D + usize::from(source.objective.samples_positions(!source.metric.is_identity()));
        let (mut batch, mut states) = source.empty_batch(zero, cells);
        let (couplings, mut modes, mut remainders) =
            (&source.element.couplings, Vec::new(), Self::Output::new());
        let mut out = Linearization { matrix: ElementMatrix::new(zero, couplings, slots), damping: zero };
        for (level, members) in groups {
            source.gather(&mut batch, scores, level, &members);
            out.matrix.clear();
            for lane in 0..V::LEN {
                out.damping.lanes_mut()[lane] = (self.damping)(source.first + batch.members[lane]);
            }
            chunk::store(scores, &members, &source.objective.linearize(&mut batch, &mut states, &mut out));
            let (gradient, blocks) = out.matrix.sums();
            modes.clear();
            for &member in &members {
                modes.extend(self.unknowns.modes(source.part, source.first + member));
            }
            let cell = |lane: usize| (source.first + members[lane], &modes[lane * source.element.width()..]);
            // SAFETY: the schedule runs no two chunks at once that share an unknown.
            unsafe {
                for lane in 0..members.len() {
                    self.scatter.prefetch(cell(lane), &couplings.pairs);
                }
                for lane in 0..members.len() {
                    self.scatter.add(cell(lane), &couplings.pairs, (gradient, blocks), lane);
                }
            }
            if D == 3 && couplings.is_partial {
                let (element, assembled) = (source.element.clone(), blocks.to_vec());
                remainders.push(Box::new(OfBatch {
                    element,
                    modes: modes.clone(),
                    whole: out.matrix.take_whole(),
                    assembled,
                }));
            }
        }
        remainders
    }
}
