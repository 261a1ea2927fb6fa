//! What a run works on.

use crate::solver::stopwatch::Stopwatch;
use radapt_partition::Team;
use radapt_petsc::Runtime;

/// The ranks, PETSc on them, and the clock.
#[derive(Clone, Copy)]
pub struct Machine<'a> {
    pub team: &'a Team,
    pub petsc: &'a Runtime,
    pub watch: &'a Stopwatch,
}
