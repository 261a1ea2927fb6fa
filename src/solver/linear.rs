//! Newton's direction from PETSc, whatever the matrix and its factorization do.

use super::krylov::Krylov;
use super::machine::Machine;
use super::params::Params;
use crate::Result;
use radapt_assembly::assembler::Assembler;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_partition::Team;
use radapt_petsc::End;
use radapt_sparse::matrix::STRETCH;
use rayon::prelude::*;

/// A direction of descent.
pub struct Direction<const D: usize> {
    pub step: Vec<[f64; D]>,
    /// How CG ended.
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
    shift: f64,
    most_shift: f64,
    /// The owned unknowns whose pivots failed in the last factorization.
    pub failed: Vec<usize>,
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
        part: &Part<D>,
        assembler: &Assembler<D>,
    ) -> Result<Self> {
        Ok(Self {
            machine,
            params,
            solver: Krylov::new(machine.team, machine.petsc, part, assembler)?,
            shift: 0.0,
            most_shift: if part.has_only_simplices() {
                params.most_shift
            } else {
                params.most_shift_of_any_shape
            },
            failed: Vec::new(),
            iterations: 0,
        })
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
            self.failed = watch.time("factorization", || self.solver.factor(assembler, self.shift))?;
            let failed = team.sum(self.failed.len() as f64);
            if failed > params.many_failed * assembler.unknowns.halo.slices.total() as f64
                && self.shift < self.most_shift
            {
                self.raise_shift();
                continue;
            }
            // The square of the residual's norm is about twice the fall that is still to be had.
            let limits = [tolerance, (negligible / (1.0 + self.shift)).sqrt()];
            let solve =
                watch.time("linear_solve", || self.solver.solve(assembler, &right, &mut step, limits))?;
            self.iterations += solve.iterations;
            if solve.iterations == 0 && solve.end == End::Converged {
                return Ok(Some(Direction { step, end: solve.end }));
            }
            let slope = dot(team, gradient, &step);
            let descends = slope < 0.0 && slope.is_finite();
            // One tiny pivot can dominate CG's norm, which then falls before anything else is solved.
            let suspect = descends && solve.iterations <= params.suspect && self.shift < params.most_shift;
            let is_sound = descends && (!suspect || slope <= 0.5 * self.cauchy_slope(assembler, gradient));
            match solve.end {
                End::Converged | End::IterationLimit if is_sound => {
                    if failed > 0.0 && solve.iterations > params.slow && self.shift < params.most_shift {
                        self.raise_shift();
                    }
                    return Ok(Some(Direction { step, end: solve.end }));
                }
                End::NegativeCurvature if is_sound => return Ok(Some(Direction { step, end: solve.end })),
                // The matrix is indefinite at those pivots, which no other factors would mend.
                _ if failed > 0.0 => return Ok(None),
                End::Breakdown if self.shift >= self.most_shift => return Ok(None),
                end if end != End::Breakdown && self.shift >= params.most_shift => return Ok(None),
                _ => self.raise_shift(),
            }
        }
    }

    fn raise_shift(&mut self) {
        self.shift = (3.0 * self.shift).max(self.params.first_shift);
    }

    /// The slope of the best step along the gradient over the diagonal, which any solve should beat.
    fn cauchy_slope(&self, assembler: &Assembler<D>, gradient: &[[f64; D]]) -> f64 {
        let divide = |(row, g): (usize, &[f64; D])| -> [f64; D] {
            std::array::from_fn(|k| g[k] / assembler.matrix.diagonal(row)[k][k].abs())
        };
        let along: Vec<[f64; D]> =
            gradient.par_iter().enumerate().with_min_len(STRETCH).map(divide).collect();
        let mut product = vec![[0.0; D]; along.len()];
        assembler.multiply(self.machine.team, &along, &mut product);
        let curvature = dot(self.machine.team, &along, &product);
        if curvature > 0.0 { -dot(self.machine.team, gradient, &along).powi(2) / curvature } else { 0.0 }
    }
}
