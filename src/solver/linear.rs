//! Newton's direction from PETSc, whatever the matrix and its factorization do.

use super::coarse::Coarse;
use super::formulation::Formulation;
use super::krylov::Krylov;
use super::machine::Machine;
use super::params::Params;
use radapt_assembly::assembler::Assembler;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Result;
use radapt_element::small;
use radapt_partition::Team;
use radapt_petsc::{End, Solve};
use radapt_sparse::matrix::STRETCH;
use rayon::prelude::*;

/// A direction of descent, and how CG ended.
pub struct Direction<const D: usize> {
    pub step: Vec<[f64; D]>,
    pub end: End,
}

/// When CG may stop.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// Of its residual, relative to the first.
    pub tolerance: f64,
    /// A fall of the objective that is not worth an iteration.
    pub negligible: f64,
}

pub struct Linear<'a, const D: usize> {
    machine: Machine<'a>,
    params: &'a Params,
    solver: Krylov<'a, D>,
    /// The share of itself by which the diagonal is raised for the factorization.
    shift: f64,
    pub iterations: usize,
}

/// The product of two vectors that are spread over the ranks. It does not depend on the threads. Collective.
pub fn dot<const D: usize>(team: &Team, a: &[[f64; D]], b: &[[f64; D]]) -> f64 {
    let of_run =
        |(a, b): (&[[f64; D]], &[[f64; D]])| -> f64 { a.iter().zip(b).map(|(a, b)| small::dot(a, b)).sum() };
    team.sum(a.par_chunks(STRETCH).zip(b.par_chunks(STRETCH)).map(of_run).collect::<Vec<_>>().iter().sum())
}

impl<'a, const D: usize> Linear<'a, D> {
    /// Collective.
    pub fn new(
        machine: Machine<'a>,
        params: &'a Params,
        Formulation { evaluator: Evaluator { team, part, .. }, unknowns, leaders, .. }: &Formulation<D>,
        assembler: &Assembler<D>,
    ) -> Result<Self> {
        let coarse = |is_asked: bool| {
            let has_layers = params.coarsens_layers && team.any(!leaders.is_empty());
            let is_large = || team.sum(part.cell_count() as u64) >= params.multigrid_from as u64;
            let of_columns = has_layers.then(|| Coarse::of_columns(team, part, unknowns, leaders)).flatten();
            of_columns.or_else(|| {
                (is_asked && is_large()).then(|| Coarse::of_corners(team, part, unknowns)).flatten()
            })
        };
        let solver = Krylov::new(machine.team, machine.petsc, part, assembler, coarse)?;
        Ok(Self { machine, params, solver, shift: 0.0, iterations: 0 })
    }

    /// Solves the last Hessian of `assembler` for minus `gradient`, or finds that it needs more damping. Collective.
    pub fn direction(
        &mut self,
        assembler: &Assembler<D>,
        gradient: &[[f64; D]],
        Accuracy { tolerance, negligible }: Accuracy,
    ) -> Result<Option<Direction<D>>> {
        let (Machine { team, watch, .. }, params) = (self.machine, self.params);
        let right: Vec<[f64; D]> = gradient.par_iter().with_min_len(STRETCH).map(|g| g.map(|x| -x)).collect();
        let mut step = vec![[0.0; D]; right.len()];
        self.shift = if self.shift < params.first_shift { 0.0 } else { self.shift * 0.8 };
        loop {
            watch.time("factorization", || self.solver.factor(assembler, self.shift))?;
            // The square of the residual's norm is about twice the fall that is still to be had.
            let limits = [tolerance, (negligible / (1.0 + self.shift)).sqrt()];
            let Solve { iterations, end } =
                watch.time("linear_solve", || self.solver.solve(assembler, &right, &mut step, limits))?;
            self.iterations += iterations;
            let slope = dot(team, gradient, &step);
            let descends = (slope < 0.0 && slope.is_finite()) || (iterations == 0 && end == End::Converged);
            if end != End::Breakdown {
                return Ok(descends.then_some(Direction { step, end }));
            } else if self.shift >= params.most_shift {
                return Ok(None);
            }
            self.shift = (3.0 * self.shift).max(params.first_shift);
        }
    }
}
