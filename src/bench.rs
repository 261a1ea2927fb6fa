//! The kernels, laid open for benches/kernels.rs. This is no part of the library's interface.

use crate::adapt::metric;
use crate::constraints::Constraints;
use crate::mesh::outline::Outline;
use crate::mesh::part::Part;
use crate::metric::background::Background;
use crate::metric::sampling::{Hint, NO_HINT};
use crate::objective::Objective;
use crate::objective::energy::Energy;
use crate::objective::judge::Judge;
use crate::ranks::petsc;
use crate::{BackgroundMode, Problem, Result, Session};
use radapt_petsc::System;
use std::path::Path;

/// A mesh's objective, with its boundary fixed and every cell on the coarsest rule.
pub struct Sweeps<'a, const D: usize> {
    session: &'a Session,
    energy: Energy<'a, D>,
    system: System<'a, D>,
}

impl<'a, const D: usize> Sweeps<'a, D> {
    /// The problem's mesh must have dimension `D`.
    pub fn new(session: &'a Session, Problem { mesh, metric, .. }: Problem) -> Result<Self> {
        let team = &session.team;
        let target = metric::build::<D>(team, metric, BackgroundMode::Replicated, &mut ())?;
        let (part, borders) = Part::<D>::new(team, &mesh)?;
        let outline = Outline::gather(team, &mesh, borders, &[])?;
        let constraints = Constraints::new(team, &mesh, &part, &outline, &Default::default(), None, true);
        let (mut energy, sparsity) = Energy::new(Judge::new(team, part, target), constraints, None, 2.0)?;
        energy.judge.rescore();
        Ok(Self { session, system: energy.system(&session.petsc, &sparsity)?, energy })
    }

    /// The number of cells.
    pub fn cells(&self) -> usize {
        self.energy.judge.part.cell_count()
    }

    /// The number of points of the coarsest rule.
    pub fn points(&self) -> usize {
        let tables = &self.energy.judge.tables;
        tables.rung(tables.coarsest()).weights.len()
    }

    /// Assembles the gradient, and the Hessian into PETSc's matrix. Returns the objective.
    pub fn linearize(&mut self) -> Result<f64> {
        petsc(&self.session.team, self.system.fill(|matrix| self.energy.linearize(0.0, matrix).0))
    }

    /// Evaluates the objective and proves validity, as a line search does. Returns the invalid cells.
    pub fn score(&mut self) -> u64 {
        self.energy.judge.rescore();
        self.energy.judge.invalid()
    }
}

/// A background of tetrahedra, and the cells in which some points were last found.
pub struct Locator {
    background: Background<3>,
    hints: Vec<Hint>,
}

impl Locator {
    /// Reads the background.
    pub fn new(session: &Session, file: &Path) -> Result<Self> {
        let (mesh, tensors) = session.read_background(file)?;
        Ok(Self { background: Background::new(&session.team, mesh, tensors)?, hints: Vec::new() })
    }

    /// Forgets where the points were.
    pub fn forget(&mut self) {
        self.hints.clear();
    }

    /// Finds each point's cell and reference coordinates, and returns how many lie inside their cell.
    pub fn locate(&mut self, points: &[[f64; 3]]) -> usize {
        self.hints.resize(points.len(), NO_HINT);
        let found =
            points.iter().zip(&mut self.hints).filter_map(|(&x, hint)| self.background.locate(x, hint));
        found.filter(|(_, _, place)| place.is_inside()).count()
    }
}
