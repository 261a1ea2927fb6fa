//! Solves with the mass matrix of continuous fields. Everything here is collective.
//!
//! The matrix is applied cell by cell. Its diagonal preconditions it equally well on any mesh.

use nalgebra::{DMatrix, DVector};
use radapt_base::{Error, Result, ranks};
use radapt_mesh::Mesh;
use radapt_partition::{Halo, Slices, Team};
use radapt_petsc::{End, Operators, Runtime, System};
use rayon::prelude::*;

/// The residual at which a solve ends, as a share of the right side.
const TOLERANCE: f64 = 1e-15;

/// How often CG may start again from its limit of iterations. Hexahedra of degree 6 need a few.
const RESTARTS: usize = 40;

pub struct Mass<'a> {
    team: &'a Team,
    halo: Halo,
    /// The position in the whole mesh of each node that this rank owns in the halo.
    rows: Vec<u64>,
    /// Each cell's nodes in the halo's numbering, and its matrix.
    cells: Vec<(Vec<u32>, DMatrix<f64>)>,
    diagonal: Vec<f64>,
}

impl<'a> Mass<'a> {
    /// From the matrix of each of this rank's cells.
    pub fn new(team: &'a Team, mesh: &Mesh, matrices: Vec<DMatrix<f64>>) -> Self {
        let mut nodes = mesh.cells().connectivity.clone();
        nodes.par_sort_unstable();
        nodes.dedup();
        let (halo, numbers) = Halo::new(team, &nodes.iter().copied().map(Some).collect::<Vec<_>>());
        let number = |row: &u64| numbers[nodes.partition_point(|node| node < row)];
        let cells = mesh.connectivity().map(|cell| cell.iter().map(number).collect()).zip(matrices).collect();
        let owned = nodes.iter().zip(&numbers).filter(|(_, number)| (**number as usize) < halo.owned);
        let rows = owned.map(|(&row, _)| row).collect();
        let mut mass = Self { team, halo, rows, cells, diagonal: Vec::new() };
        mass.diagonal = mass.assemble(mass.cells.iter().map(|(_, matrix)| matrix.diagonal()));
        // A node whose cells have no volume keeps its value.
        mass.diagonal.iter_mut().filter(|entry| **entry == 0.0).for_each(|entry| *entry = 1.0);
        mass
    }

    /// The sum of a vector for each cell, at the owned nodes.
    fn assemble(&self, vectors: impl Iterator<Item = DVector<f64>>) -> Vec<f64> {
        let mut sums = vec![0.0; self.halo.local_count()];
        for ((nodes, _), vector) in self.cells.iter().zip(vectors) {
            nodes.iter().zip(&vector).for_each(|(&node, entry)| sums[node as usize] += entry);
        }
        self.halo.reduce(self.team, &mut sums, |sum, other| *sum += other);
        sums.truncate(self.halo.owned);
        sums
    }

    fn times(&self, owned: &[f64]) -> Vec<f64> {
        let mut all = owned.to_vec();
        all.resize(self.halo.local_count(), 0.0);
        self.halo.update(self.team, &mut all);
        let product = |(nodes, matrix): &(Vec<u32>, DMatrix<f64>)| {
            matrix * DVector::from_fn(nodes.len(), |k, _| all[nodes[k] as usize])
        };
        self.assemble(self.cells.par_iter().map(product).collect::<Vec<_>>().into_iter())
    }

    /// Solves for each column of the cells' `loads`. `columns` are at this rank's nodes of the mesh, and hold the starts.
    pub fn solve(&self, petsc: &Runtime, loads: &[DMatrix<f64>], columns: &mut [Vec<f64>]) -> Result<()> {
        let (team, Halo { first, owned, slices, .. }) = (self.team, &self.halo);
        if !System::<1>::fits(slices.total()) {
            return Err(Error::library("PETSc", "the mesh has too many nodes for its indices"));
        }
        let mut system = ranks::petsc(team, System::<1>::new(petsc, *owned))?;
        let operators = Operators {
            multiply: &|x, y| y.as_flattened_mut().copy_from_slice(&self.times(x.as_flattened())),
            precondition: &|x, y| (0..x.len()).for_each(|row| y[row] = [x[row][0] / self.diagonal[row]]),
        };
        if system.needs_matrix() {
            ranks::petsc(team, system.allocate(&vec![[1, 0]; *owned], &vec![[0.0]; *owned]))?;
            let entries = (*first..).zip(&self.diagonal).map(|(row, &entry)| ([row, row], [[entry]]));
            ranks::petsc(team, system.factor(operators, entries))?;
        }

        for (number, column) in columns.iter_mut().enumerate() {
            let nodes = Slices::of(team, column.len());
            let right = self.assemble(loads.iter().map(|load| load.column(number).into()));
            let norm = team.sum(right.iter().zip(&self.diagonal).map(|(b, d)| b * b / d).sum::<f64>()).sqrt();
            let mut solution = nodes.fetch(team, &self.rows, |node| column[node]);
            for restart in 0.. {
                let residual: Vec<[f64; 1]> =
                    right.iter().zip(self.times(&solution)).map(|(b, a)| [b - a]).collect();
                let mut step = vec![[0.0]; *owned];
                let solved = system.solve(operators, &residual, &mut step, [TOLERANCE, TOLERANCE * norm]);
                let end = ranks::petsc(team, solved)?.end;
                solution.iter_mut().zip(step).for_each(|(value, [step])| *value += step);
                match end {
                    End::Converged => break,
                    End::IterationLimit if restart < RESTARTS => {}
                    _ => return Err(Error::library("PETSc", "the solve of the projection did not converge")),
                }
            }
            nodes
                .put(team, self.rows.iter().copied().zip(solution))
                .for_each(|(node, value)| column[node] = value);
        }
        Ok(())
    }
}
