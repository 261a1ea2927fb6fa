//! PETSc's Krylov solver on an assembler's Hessian. Everything here is collective.
//!
//! The preconditioner is incomplete Cholesky on each rank's block, which uses the threads, with any coarse level. If PETSc's options name one of
//! its own instead, it gets a copy of the matrix.

use super::coarse::Coarse;
use crate::{Error, Result};
use radapt_assembly::assembler::Assembler;
use radapt_base::ranks::petsc;
use radapt_element::small::{self, Matrix};
use radapt_mesh::part::Part;
use radapt_partition::Team;
use radapt_petsc::{Operators, Runtime, Solve, System};
use radapt_sparse::cholesky::Cholesky;

pub struct Krylov<'a, const D: usize> {
    team: &'a Team,
    system: System<'a, D>,
    factors: Cholesky<D>,
    coarse: Option<Coarse<D>>,
}

impl<'a, const D: usize> Krylov<'a, D> {
    /// `coarse` is told whether the options ask for such a level.
    pub fn new(
        team: &'a Team,
        runtime: &'a Runtime,
        part: &Part<D>,
        assembler: &Assembler<D>,
        coarse: impl FnOnce(bool) -> Option<Coarse<D>>,
    ) -> Result<Self> {
        let halo = &assembler.unknowns.halo;
        check_size::<D>(halo.slices.total() * D as u64, "unknowns", "")?;
        let mut system = petsc(team, System::new(runtime, halo.owned))?;
        if system.needs_matrix() {
            let mut counts = vec![[0u64; 2]; halo.local_count()];
            let owner = |unknown: usize| halo.slices.owner(halo.global(unknown));
            for ([row, column], _) in blocks(assembler) {
                counts[row][usize::from(owner(row) != owner(column))] += 1;
            }
            halo.reduce(team, &mut counts, |sum, more| *sum = [sum[0] + more[0], sum[1] + more[1]]);
            counts.truncate(halo.owned);
            let entries = team.max(counts.as_flattened().iter().sum::<u64>()) * (D * D) as u64;
            check_size::<D>(entries, "matrix entries on one rank", "more ranks, or ")?;
            // A rigid motion has no part in the high-order modes.
            let points = assembler.unknowns.owned_points(part, |node| part.is_corner(node));
            petsc(team, system.allocate(&counts, &points))?;
        }
        let coarse = (!system.needs_matrix()).then(|| coarse(system.asks_coarse)).flatten();
        if let Some(Coarse { kind, rows, points, .. }) = &coarse {
            petsc(team, system.coarsen(*kind, &rows[..halo.owned], points))?;
        }
        Ok(Self { team, system, factors: Cholesky::default(), coarse })
    }

    /// Builds the preconditioner from the matrix with its diagonal raised by the share `shift`, which is Manteuffel's
    /// cure for a breakdown.
    pub fn factor(&mut self, assembler: &Assembler<D>, shift: f64) -> Result<()> {
        if !self.system.needs_matrix() {
            self.factors.factor(&assembler.matrix, shift);
            let Some(coarse) = &self.coarse else { return Ok(()) };
            return petsc(
                self.team,
                self.system.factor_coarse(&coarse.matrix(self.team, &assembler.matrix, shift)),
            );
        }
        let (team, halo) = (self.team, &assembler.unknowns.halo);
        let multiply = |x: &[[f64; D]], y: &mut [[f64; D]]| assembler.multiply(team, x, y);
        let global = |([row, column], block): ([usize; 2], Matrix<f64, D>)| {
            let factor = if row == column { 1.0 + shift } else { 1.0 };
            ([halo.global(row), halo.global(column)], small::scaled(&block, factor))
        };
        let operators = Operators { multiply: &multiply, precondition: &|_, _| {} };
        petsc(team, self.system.factor(operators, blocks(assembler).map(global)))
    }

    /// See [`System::solve`].
    pub fn solve(
        &mut self,
        assembler: &Assembler<D>,
        right: &[[f64; D]],
        solution: &mut [[f64; D]],
        limits: [f64; 2],
    ) -> Result<Solve> {
        let (team, factors, unit) = (self.team, &self.factors, self.factors.unit(right));
        let operators = Operators {
            multiply: &|x, y| assembler.multiply(team, x, y),
            precondition: &|x, y| factors.solve(&assembler.matrix.sparsity, unit, x, y),
        };
        petsc(team, self.system.solve(operators, right, solution, limits))
    }
}

/// Both triangles of this rank's share of the matrix, with each block's row and column.
fn blocks<const D: usize>(assembler: &Assembler<D>) -> impl Iterator<Item = ([usize; 2], Matrix<f64, D>)> {
    let (sparsity, blocks) = (&assembler.matrix.sparsity, &assembler.matrix.blocks);
    let places = (0..sparsity.rows()).flat_map(|row| sparsity.row(row).map(move |place| (row, place)));
    places.flat_map(|(row, place)| {
        let (column, block) = (sparsity.columns[place] as usize, blocks[place]);
        [([row, column], block), ([column, row], small::transpose(&block))]
            .into_iter()
            .take(1 + usize::from(row != column))
    })
}

fn check_size<const D: usize>(count: u64, what: &str, other_cure: &str) -> Result<()> {
    if System::<D>::fits(count) {
        return Ok(());
    }
    Err(Error::input(format!(
        "{count} {what} are too many for a PETSc with {}-bit indices; use {other_cure}a PETSc built with \
         --with-64-bit-indices",
        radapt_petsc::index_bits()
    )))
}
