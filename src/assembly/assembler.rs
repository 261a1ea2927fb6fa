//! The gradient and the Hessian of an evaluator's objective, by some unknowns.

use super::chunk::{Chunk, groups};
use super::evaluator::Evaluator;
use super::pattern::{Pattern, Sparsity};
use super::remainder::{OfBatch, Remainder};
use super::scatter::Scatter;
use super::schedule::Schedule;
use super::unknowns::Unknowns;
use super::vector::SharedVector;
use crate::Result;
use crate::element::lanes::{Kernel, Lanes, lane_of};
use crate::element::matrix::ElementMatrix;
use crate::mesh::part::Part;
use crate::objective::Objective;
use crate::objective::term::{Linearization, Term};
use crate::ranks::petsc;
use radapt_partition::Team;
use radapt_petsc::{Block, Runtime, System};

pub struct Assembler<const D: usize> {
    pub unknowns: Unknowns<D>,
    pattern: Pattern<D>,
    schedule: Schedule,
}

/// What a linearization gives beside the matrix.
pub struct Linearized<const D: usize> {
    pub gradient: Vec<[f64; D]>,
    /// For each chunk.
    remainders: Vec<Vec<Box<dyn Remainder<D>>>>,
}

impl<const D: usize> Assembler<D> {
    /// With PETSc's matrix for the Hessian, and its structure. Collective.
    pub fn new<'p>(
        team: &Team,
        runtime: &'p Runtime,
        part: &Part<D>,
        unknowns: Unknowns<D>,
    ) -> Result<(Self, System<'p, D>, Sparsity)> {
        let (assembler, sparsity) = Self::without_matrix(team, part, unknowns)?;
        let (unknowns, slices) = (&assembler.unknowns, &assembler.unknowns.halo.slices);
        let (rows, total) = (slices.range(team.rank()), slices.total());
        let is_partial = part.blocks.iter().any(|block| block.element.couplings.is_partial);
        let structure = radapt_petsc::Pattern {
            rows,
            total,
            starts: &sparsity.starts,
            columns: &sparsity.columns,
            is_partial,
        };
        // A rigid motion has no part in the high-order modes.
        let system = petsc(
            team,
            System::new(
                runtime,
                team.communicator(),
                &structure,
                &unknowns.owned_points(part, |node| part.is_corner(node)),
            ),
        )?;
        Ok((assembler, system, sparsity))
    }

    /// For a matrix that the caller keeps, in the order of its structure. Collective.
    pub fn without_matrix(team: &Team, part: &Part<D>, unknowns: Unknowns<D>) -> Result<(Self, Sparsity)> {
        let (pattern, sparsity) = Pattern::new(team, part, &unknowns)?;
        Ok((Self { schedule: Schedule::new(part, &unknowns), unknowns, pattern }, sparsity))
    }

    /// The gradient, with the Hessian put in `matrix`, and the scores' values brought up to date. Each cell
    /// has its own damping. Collective.
    pub fn linearize(
        &self,
        evaluator: &mut Evaluator<D>,
        damping: &(dyn Fn(usize) -> f64 + Sync),
        matrix: [&[Block<D>]; 2],
    ) -> Linearized<D> {
        let (width, unknowns) = (evaluator.width, &self.unknowns);
        let (scatter, remainders) = evaluator.sweep(None, |chunks, objective| {
            let scatter = Scatter::new(&self.pattern, unknowns, matrix);
            let mut remainders: Vec<_> = chunks.iter().map(|_| Vec::new()).collect();
            self.schedule.run(chunks.into_iter().zip(&mut remainders).collect(), |(chunk, remainders)| {
                *remainders =
                    width.run(Linearizing { chunk, objective, damping, unknowns, scatter: &scatter });
            });
            (scatter, remainders)
        });
        Linearized { gradient: scatter.finish(evaluator.team), remainders }
    }

    /// Adds to the matrix's product with a vector of the owned unknowns what it lacks of the Hessian's. Collective.
    pub fn add_remainder(
        &self,
        team: &Team,
        of: &Linearized<D>,
        input: &[[f64; D]],
        output: &mut [[f64; D]],
    ) {
        let (input, sums) = (self.unknowns.with_halo(team, input), SharedVector::zeros(&self.unknowns));
        self.schedule.run(of.remainders.iter().collect(), |batches| {
            batches.iter().for_each(|batch| batch.add_product(&self.unknowns, &input, &sums));
        });
        for (sum, more) in
            output.as_flattened_mut().iter_mut().zip(sums.finish(team, &self.unknowns).as_flattened())
        {
            *sum += more;
        }
    }
}

struct Linearizing<'a, 'b, const D: usize> {
    chunk: Chunk<'a, D>,
    objective: &'b Objective<D>,
    damping: &'b (dyn Fn(usize) -> f64 + Sync),
    unknowns: &'b Unknowns<D>,
    scatter: &'b Scatter<'b, D>,
}

impl<const D: usize> Kernel for Linearizing<'_, '_, D> {
    type Output = Vec<Box<dyn Remainder<D>>>;

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) -> Self::Output {
        let Chunk { source, cells, scores } = self.chunk;
        let groups = groups(cells, cells.iter().map(|cell| Some(cell.level)), V::LEN);
        let slots = D + usize::from(!source.metric.is_identity());
        let mut batch = source.empty_batch(zero, cells);
        let (couplings, mut modes, mut remainders) =
            (&source.element.couplings, Vec::new(), Self::Output::new());
        let mut out = Linearization { matrix: ElementMatrix::new(zero, couplings, slots), damping: zero };
        for (level, members) in groups {
            source.gather(&mut batch, scores, level, &members);
            out.matrix.clear();
            for lane in 0..V::LEN {
                out.damping.lanes_mut()[lane] = (self.damping)(source.first + batch.members[lane]);
            }
            let (mut main, mut total) = (None, zero);
            for term in self.objective {
                total += term.linearize(&mut batch, &mut out);
                main.get_or_insert(total);
            }
            let (gradient, blocks) = out.matrix.sums();
            modes.clear();
            for (lane, &member) in members.iter().enumerate() {
                [scores[member].main, scores[member].total] = lane_of(&[main.unwrap_or(zero), total], lane);
                modes.extend(self.unknowns.modes(source.part, source.first + member));
                let cell = (source.first + member, &modes[lane * gradient.len()..]);
                self.scatter.add(cell, &couplings.pairs, (gradient, blocks), lane);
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
