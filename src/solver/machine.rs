//! What a run works on.

use super::stopwatch::Stopwatch;
use radapt_partition::Team;
use radapt_petsc::Runtime;

/// The ranks, PETSc on them, and the clock.
#[derive(Clone, Copy)]
pub struct Machine<'a> {
    pub team: &'a Team,
    pub petsc: &'a Runtime,
    pub watch: &'a Stopwatch,
}

impl<'a> Machine<'a> {
    /// For work whose phases are not to be told apart in the report.
    pub fn timed_by(self, watch: &'a Stopwatch) -> Self {
        Self { watch, ..self }
    }
}
