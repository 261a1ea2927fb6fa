//! Newton's direction from PETSc, whatever the matrix and its factorization do.

use super::stopwatch::Stopwatch;
use crate::Result;
use crate::assembly::pattern::Sparsity;
use crate::ranks::petsc;
use radapt_partition::Team;
use radapt_petsc::{Block, End, Remainder, System};

/// The share of itself by which the diagonal is raised for the factorization, at first and at most.
const FIRST_SHIFT: f64 = 0.01;
const MOST_SHIFT: f64 = 0.3;
/// Among simplices, factors that still break down show that the matrix is indefinite. A sheared cell of another shape
/// couples its opposite corners so strongly that they may do so although it is not.
const MOST_SHIFT_OF_ANY_SHAPE: f64 = 8.0;
/// A solve that ends within this many iterations is checked against Jacobi's step.
const SUSPECT: usize = 5;

/// A direction of descent.
pub struct Direction<const D: usize> {
    pub step: Vec<[f64; D]>,
    /// Whether CG met negative curvature before its tolerance.
    pub truncated: bool,
}

/// When CG may stop.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// Of its residual, relative to the first.
    pub tolerance: f64,
    /// A fall of the objective that is not worth an iteration.
    pub negligible: f64,
}

#[derive(Clone, Copy)]
struct Factors {
    /// The iterations of their first solve, and those beyond that in all later ones.
    usual: usize,
    wasted: usize,
}

pub struct Linear<'a, const D: usize> {
    pub(super) team: &'a Team,
    pub(super) watch: &'a Stopwatch,
    system: System<'a, D>,
    /// The places of the diagonal blocks.
    diagonal: Vec<u32>,
    shift: f64,
    most_shift: f64,
    /// The present factors, while they may serve again.
    factors: Option<Factors>,
    /// The CG iterations that stale factors may waste before new ones pay.
    price: usize,
    pub iterations: usize,
    pub assemblies: usize,
}

/// The product of two vectors that are spread over the ranks. Collective.
pub fn dot<const D: usize>(team: &Team, a: &[[f64; D]], b: &[[f64; D]]) -> f64 {
    team.sum(a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a * b).sum())
}

impl<'a, const D: usize> Linear<'a, D> {
    /// Collective.
    pub fn new(
        team: &'a Team,
        watch: &'a Stopwatch,
        system: System<'a, D>,
        sparsity: Sparsity,
        only_simplices: bool,
    ) -> Self {
        // Measured: ILU(0) takes as long as one CG iteration for each block of a row in 3D, half that in 2D.
        // Stale factors may waste half of that.
        let blocks_a_row =
            team.sum(sparsity.columns.len() as f64) / team.sum(sparsity.diagonal.len() as f64).max(1.0);
        let price = (blocks_a_row * (D - 1) as f64 / 4.0) as usize;
        Self {
            team,
            watch,
            system,
            diagonal: sparsity.diagonal,
            shift: 0.0,
            most_shift: if only_simplices { MOST_SHIFT } else { MOST_SHIFT_OF_ANY_SHAPE },
            price,
            factors: None,
            iterations: 0,
            assemblies: 0,
        }
    }

    /// Lets `assemble` fill the matrix. Collective.
    pub fn fill<T>(&mut self, assemble: impl FnOnce([&[Block<D>]; 2]) -> T) -> Result<T> {
        self.assemblies += 1;
        petsc(self.team, self.watch.time("assembly", || self.system.fill(assemble)))
    }

    /// Solves the filled matrix and its `remainder` for minus `gradient`, or finds that it needs more damping. `steady` says
    /// that the matrix has changed little since the last solve, so that the old factors may do. Collective.
    pub fn direction(
        &mut self,
        gradient: &[[f64; D]],
        remainder: Remainder<D>,
        Accuracy { tolerance, negligible }: Accuracy,
        steady: bool,
    ) -> Result<Option<Direction<D>>> {
        let (team, watch) = (self.team, self.watch);
        let right: Vec<[f64; D]> = gradient.iter().map(|g| g.map(|x| -x)).collect();
        let mut step = vec![[0.0; D]; right.len()];
        self.factors = self.factors.filter(|_| steady);
        self.shift = if self.shift < FIRST_SHIFT { 0.0 } else { self.shift * 0.8 };
        loop {
            let reused = self.factors.is_some();
            if !reused {
                watch.time("factorization", || self.factor(remainder))?;
            }
            // The square of the residual's norm is about twice the fall that is still to be had.
            let limits =
                [if reused { tolerance * 0.7 } else { tolerance }, (negligible / (1.0 + self.shift)).sqrt()];
            let solve =
                watch.time("linear_solve", || self.system.solve(remainder, &right, &mut step, limits));
            let solve = petsc(team, solve)?;
            self.iterations += solve.iterations;
            if solve.iterations == 0 && solve.end == End::Converged {
                return Ok(Some(Direction { step, truncated: false }));
            }
            let Factors { usual, wasted } =
                self.factors.unwrap_or(Factors { usual: solve.iterations, wasted: 0 });
            let wasted = wasted + solve.iterations.saturating_sub(usual);
            self.factors =
                (solve.end == End::Converged && wasted <= self.price).then_some(Factors { usual, wasted });
            let slope = dot(team, gradient, &step);
            let descends = slope < 0.0 && slope.is_finite();
            // One tiny pivot can dominate CG's norm, which then falls before anything else is solved.
            let suspect = descends && solve.iterations <= SUSPECT && self.shift < MOST_SHIFT;
            let is_sound = descends && (!suspect || slope <= 0.5 * self.cauchy_slope(gradient, remainder)?);
            match solve.end {
                End::Converged | End::IterationLimit if is_sound => {
                    return Ok(Some(Direction { step, truncated: false }));
                }
                End::NegativeCurvature if is_sound => {
                    return Ok((solve.iterations > 2).then_some(Direction { step, truncated: true }));
                }
                _ if reused => self.factors = None,
                End::Breakdown if self.shift >= self.most_shift => return Ok(None),
                end if end != End::Breakdown && self.shift >= MOST_SHIFT => return Ok(None),
                _ => self.shift = (3.0 * self.shift).max(FIRST_SHIFT),
            }
        }
    }

    /// The slope of the best step along the gradient over the diagonal, which any solve should beat.
    fn cauchy_slope(&mut self, gradient: &[[f64; D]], remainder: Remainder<D>) -> Result<f64> {
        let divide = |[own, _]: [&[Block<D>]; 2]| -> Vec<[f64; D]> {
            let of_row = |(g, &place): (&[f64; D], &u32)| {
                let block = own[place as usize].get();
                std::array::from_fn(|k| g[k] / block[k][k].abs())
            };
            gradient.iter().zip(&self.diagonal).map(of_row).collect()
        };
        let along = petsc(self.team, self.system.fill(divide))?;
        let mut product = along.clone();
        petsc(self.team, self.system.multiply(remainder, &along, &mut product))?;
        let curvature = dot(self.team, &along, &product);
        Ok(if curvature > 0.0 { -dot(self.team, gradient, &along).powi(2) / curvature } else { 0.0 })
    }

    /// Factors the matrix with its diagonal raised, which is Manteuffel's cure for a breakdown.
    fn factor(&mut self, remainder: Remainder<D>) -> Result<()> {
        self.scale_diagonal(1.0 + self.shift)?;
        petsc(self.team, self.system.factor(remainder))?;
        self.scale_diagonal(1.0 / (1.0 + self.shift))
    }

    fn scale_diagonal(&mut self, factor: f64) -> Result<()> {
        if factor == 1.0 {
            return Ok(());
        }
        let scale = |[own, _]: [&[Block<D>]; 2]| {
            self.diagonal.iter().for_each(|&place| own[place as usize].update(|_, _, entry| entry * factor));
        };
        petsc(self.team, self.system.fill(scale))
    }
}
