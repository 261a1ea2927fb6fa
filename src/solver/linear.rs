//! Newton's direction from PETSc, whatever the matrix and its factorization do.

use super::stopwatch::Stopwatch;
use crate::Result;
use crate::objective::pattern::Sparsity;
use crate::ranks::petsc;
use radapt_partition::Team;
use radapt_petsc::{End, System};

/// The share of itself by which the diagonal is raised for the factorization, at first and at most.
const FIRST_SHIFT: f64 = 0.01;
const MOST_SHIFT: f64 = 0.3;

/// What came of a solve.
pub enum Direction<const D: usize> {
    /// The damped Newton step, to the tolerance.
    Newton(Vec<[f64; D]>),
    /// A descent direction that CG reached before it met negative curvature.
    Truncated(Vec<[f64; D]>),
    /// The matrix needs more damping.
    None,
}

#[derive(Clone, Copy)]
struct Factors {
    /// The iterations of their first solve, and those beyond that in all later ones.
    usual: usize,
    wasted: usize,
}

pub struct Linear<'a, const D: usize> {
    pub system: System<'a, D>,
    /// The places of the diagonal blocks.
    diagonal: Vec<u32>,
    shift: f64,
    /// The present factors, while they may serve again.
    factors: Option<Factors>,
    /// The CG iterations that stale factors may waste before new ones pay.
    price: usize,
    pub iterations: usize,
}

/// The product of two vectors that are spread over the ranks. Collective.
pub fn dot<const D: usize>(team: &Team, a: &[[f64; D]], b: &[[f64; D]]) -> f64 {
    team.sum(a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a * b).sum())
}

impl<'a, const D: usize> Linear<'a, D> {
    /// Collective.
    pub fn new(team: &Team, system: System<'a, D>, sparsity: Sparsity) -> Self {
        // Measured: ILU(0) takes as long as one CG iteration for each block of a row in 3D, half that in 2D.
        // Stale factors may waste half of that.
        let blocks_a_row =
            team.sum(sparsity.columns.len() as f64) / team.sum(sparsity.diagonal.len() as f64).max(1.0);
        let price = (blocks_a_row * (D - 1) as f64 / 4.0) as usize;
        Self { system, diagonal: sparsity.diagonal, shift: 0.0, price, factors: None, iterations: 0 }
    }

    /// Solves the filled matrix for minus `gradient`. `steady` says that the matrix has changed
    /// little since the last solve, so that the old factors may do. Collective.
    pub fn direction(
        &mut self,
        team: &Team,
        watch: &Stopwatch,
        gradient: &[[f64; D]],
        tolerance: f64,
        steady: bool,
    ) -> Result<Direction<D>> {
        let right: Vec<[f64; D]> = gradient.iter().map(|g| g.map(|x| -x)).collect();
        let mut step = vec![[0.0; D]; right.len()];
        self.factors = self.factors.filter(|_| steady);
        self.shift = if self.shift < FIRST_SHIFT { 0.0 } else { self.shift * 0.8 };
        loop {
            let reused = self.factors.is_some();
            if !reused {
                watch.time("factorization", || self.factor(team))?;
            }
            let solve = petsc(
                team,
                watch.time("linear_solve", || {
                    self.system.solve(&right, &mut step, if reused { tolerance * 0.7 } else { tolerance })
                }),
            )?;
            self.iterations += solve.iterations;
            let Factors { usual, wasted } =
                self.factors.unwrap_or(Factors { usual: solve.iterations, wasted: 0 });
            let wasted = wasted + solve.iterations.saturating_sub(usual);
            self.factors =
                (solve.end == End::Converged && wasted <= self.price).then_some(Factors { usual, wasted });
            let slope = dot(team, gradient, &step);
            let descends = slope < 0.0 && slope.is_finite();
            match solve.end {
                End::Converged | End::IterationLimit if descends => return Ok(Direction::Newton(step)),
                End::NegativeCurvature if descends && solve.iterations > 2 => {
                    return Ok(Direction::Truncated(step));
                }
                End::NegativeCurvature if descends => return Ok(Direction::None),
                _ if reused => self.factors = None,
                _ if self.shift >= MOST_SHIFT => return Ok(Direction::None),
                _ => self.shift = (3.0 * self.shift).max(FIRST_SHIFT),
            }
        }
    }

    /// Factors the matrix with its diagonal raised, which is Manteuffel's cure for a breakdown.
    fn factor(&mut self, team: &Team) -> Result<()> {
        let scale = |this: &mut Self, factor: f64| {
            let blocks = |[own, _]: [&[radapt_petsc::Block<D>]; 2]| {
                this.diagonal
                    .iter()
                    .for_each(|&place| own[place as usize].update(|_, _, entry| entry * factor));
            };
            if factor == 1.0 { Ok(()) } else { petsc(team, this.system.fill(blocks)) }
        };
        scale(self, 1.0 + self.shift)?;
        petsc(team, self.system.factor())?;
        scale(self, 1.0 / (1.0 + self.shift))
    }
}
