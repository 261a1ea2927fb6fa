//! The gradient and the Hessian of an evaluator's objective, by some unknowns.

use super::chunk::{Chunk, groups};
use super::evaluator::Evaluator;
use super::pattern::{Pattern, Sparsity};
use super::scatter::Scatter;
use super::schedule::Schedule;
use super::unknowns::Unknowns;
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

impl<const D: usize> Assembler<D> {
    /// With PETSc's matrix for the Hessian, and its structure. Collective.
    pub fn new<'p>(
        team: &Team,
        runtime: &'p Runtime,
        part: &Part<D>,
        unknowns: Unknowns<D>,
    ) -> Result<(Self, System<'p, D>, Sparsity)> {
        let (pattern, sparsity) = Pattern::new(team, part, &unknowns)?;
        let slices = &unknowns.halo.slices;
        let (rows, total) = (slices.range(team.rank()), slices.total());
        let structure =
            radapt_petsc::Pattern { rows, total, starts: &sparsity.starts, columns: &sparsity.columns };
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
        Ok((Self { schedule: Schedule::new(part, &unknowns), unknowns, pattern }, system, sparsity))
    }

    /// The gradient, with the Hessian put in `matrix`, and the scores' values brought up to date. Each cell
    /// has its own damping. Collective.
    pub fn linearize(
        &self,
        evaluator: &mut Evaluator<D>,
        damping: &(dyn Fn(usize) -> f64 + Sync),
        matrix: [&[Block<D>]; 2],
    ) -> Vec<[f64; D]> {
        let width = evaluator.width;
        let scatter = evaluator.sweep(None, |chunks, objective| {
            let scatter = Scatter::new(&self.pattern, &self.unknowns, matrix);
            self.schedule
                .run(chunks, |chunk| width.run(Linearizing { chunk, objective, damping, scatter: &scatter }));
            scatter
        });
        scatter.finish(evaluator.team)
    }
}

struct Linearizing<'a, 'b, const D: usize> {
    chunk: Chunk<'a, D>,
    objective: &'b Objective<D>,
    damping: &'b (dyn Fn(usize) -> f64 + Sync),
    scatter: &'b Scatter<'b, D>,
}

impl<const D: usize> Kernel for Linearizing<'_, '_, D> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes>(self, zero: V) {
        let Chunk { source, cells, scores } = self.chunk;
        let groups = groups(cells, cells.iter().map(|cell| Some(cell.level)), V::LEN);
        let slots = D + usize::from(!source.metric.is_identity());
        let mut batch = source.empty_batch(zero, cells);
        let mut out =
            Linearization { matrix: ElementMatrix::new(zero, source.element.width(), slots), damping: zero };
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
            for (lane, &member) in members.iter().enumerate() {
                [scores[member].main, scores[member].total] = lane_of(&[main.unwrap_or(zero), total], lane);
                self.scatter.add(source.part, source.first + member, gradient, blocks, lane);
            }
        }
    }
}
