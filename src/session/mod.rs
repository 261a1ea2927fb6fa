//! radapt on the ranks of one communicator.

mod annotate;
mod callbacks;
pub mod fields;
mod files;
pub mod solution;
#[cfg(test)]
mod tests;

use crate::adapt::Command;
use crate::adapt::problem::{Outcome, Problem, Settings, Source};
use crate::adapt::run::{Observer, Progress};
use crate::solver::machine::Machine;
use crate::solver::stopwatch::Stopwatch;
use crate::{Error, Result, Shape};
use callbacks::{Callbacks, Caller};
use mpi::traits::Communicator;
use radapt_base::Notes;
use radapt_base::ranks;
use radapt_mesh::Mesh;
use radapt_partition::Team;
use radapt_petsc::Runtime;
use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::Instant;

/// The ranks that work together, with PETSc running on them.
///
/// Every method is collective, and fails on all ranks alike. Call them from the thread that started
/// MPI, at the `Funneled` level or above; the work runs on rayon's global pool. A process has one
/// session at a time, which must be dropped before MPI ends.
pub struct Session {
    // PETSc ends before the communicator that it runs on.
    pub(crate) petsc: Runtime,
    pub(crate) team: Team,
    pub(crate) watch: Stopwatch,
    callbacks: RefCell<Callbacks>,
}

impl Session {
    /// Works on a copy of `comm`. It starts PETSc unless the host program has; in that case the
    /// host's options reach radapt's solver only with the prefix `-radapt_`.
    pub fn new(comm: &impl Communicator) -> Result<Self> {
        Self::start(Team::new(comm), &[], Instant::now())
    }

    pub(crate) fn start(team: Team, petsc_options: &[String], start: Instant) -> Result<Self> {
        let petsc = ranks::petsc(&team, Runtime::start(team.communicator(), petsc_options))?;
        Ok(Self { petsc, team, watch: Stopwatch::since(start), callbacks: RefCell::default() })
    }

    /// A mesh of triangles (`dimension` 2) or tetrahedra (3) from this rank's share of the nodes and
    /// cells, which may be all or none.
    ///
    /// `connectivity` lists each cell's nodes in Gmsh's order, by their position from 0 among the
    /// points of all ranks in rank order.
    pub fn mesh(
        &self,
        dimension: usize,
        degree: usize,
        points: Vec<[f64; 3]>,
        connectivity: Vec<u64>,
    ) -> Result<Mesh> {
        Mesh::of_simplices(&self.team, dimension, degree, points, connectivity)
    }

    /// The same for cells of any shapes of that dimension, with one shape for each of this rank's cells. Each cell has
    /// [`Shape::node_count`] nodes. Neighbours must share whole faces.
    pub fn mixed_mesh(
        &self,
        dimension: usize,
        degree: usize,
        points: Vec<[f64; 3]>,
        shapes: Vec<Shape>,
        connectivity: Vec<u64>,
    ) -> Result<Mesh> {
        Mesh::from_arrays(&self.team, dimension, degree, points, shapes, connectivity)
    }

    /// The same elements at a degree up to 6. New nodes follow the old ones.
    pub fn elevate(&self, mesh: Mesh, degree: usize) -> Result<Mesh> {
        mesh.elevate(&self.team, degree)
    }

    /// The whole mesh on the first rank, and an empty slice on the others.
    pub fn gather(&self, mesh: &Mesh) -> Mesh {
        mesh.gather(&self.team)
    }

    /// Moves the nodes. [`Report::status`](crate::Report::status) says how the run ended.
    pub fn optimize(&mut self, problem: Problem, settings: &Settings) -> Result<Outcome> {
        self.timed(problem, settings, Command::Optimize)
    }

    /// Curves the mesh onto its model, or smoothly through its facets where it has none. Each element keeps its
    /// straight-sided shape and size as far as it can, so the problem may have no metric. Elevate the mesh first.
    pub fn curve(&mut self, problem: Problem, settings: &Settings) -> Result<Outcome> {
        if self.team.any(!matches!(problem.metric, Source::Identity)) {
            return Err(Error::input("curving takes no metric; to adapt to one, call optimize"));
        }
        self.timed(problem, settings, Command::Curve)
    }

    /// Judges the mesh as it is.
    pub fn quality(&mut self, problem: Problem, settings: &Settings) -> Result<Outcome> {
        self.timed(problem, settings, Command::Quality)
    }

    /// From now on, `callback` gets what the program would print as notes. A warning begins with `warning`.
    ///
    /// Not collective: any of the ranks may listen.
    pub fn on_note(&mut self, callback: impl FnMut(&str) + 'static) {
        self.callbacks.get_mut().note = Some(Box::new(callback));
    }

    /// From now on, `callback` is called after each Newton iteration. If it breaks on any rank, the run ends on all
    /// with [`Status::Interrupted`](crate::Status::Interrupted), and returns the mesh as it then is.
    ///
    /// Not collective: any of the ranks may listen.
    pub fn on_progress(&mut self, callback: impl FnMut(&Progress) -> ControlFlow<()> + 'static) {
        self.callbacks.get_mut().progress = Some(Box::new(callback));
    }

    /// Runs `work`, and tells every rank of the notes that it leaves on the root. Collective.
    pub(crate) fn noting<T>(&self, work: impl FnOnce(&mut Notes) -> T) -> T {
        let mut notes = Notes::default();
        let result = work(&mut notes);
        ranks::share(&self.team, 0, Some(notes))
            .into_iter()
            .flatten()
            .for_each(|note| self.caller().tell(&note));
        result
    }

    pub(crate) fn machine(&self) -> Machine<'_> {
        Machine { team: &self.team, petsc: &self.petsc, watch: &self.watch }
    }

    fn caller(&self) -> Caller<'_> {
        Caller { team: &self.team, callbacks: &self.callbacks }
    }

    fn timed(&mut self, problem: Problem, settings: &Settings, command: Command) -> Result<Outcome> {
        self.watch = Stopwatch::since(Instant::now());
        let kinds = (std::mem::discriminant(&problem.metric), problem.cad.is_some());
        ranks::same(&self.team, "kinds of metric or model", &format!("{kinds:?}"))?;
        ranks::same(&self.team, "settings", &format!("{settings:?}"))?;
        let mut outcome =
            crate::adapt::run(self.machine(), problem, settings, command, None, &mut self.caller())?;
        outcome.report.add_costs(&self.team, &self.watch);
        Ok(outcome)
    }
}
