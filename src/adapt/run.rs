//! What the stages of a run share: its count of iterations, its observer, and whether it must stop.

use super::machine::Machine;
use super::problem::{Outcome, Settings};
use super::report::{Entry, Report, Status};
use crate::Result;
use crate::reconnect::ledger::Ledger;
use crate::solver::newton::Step;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Note;
use radapt_base::ranks::petsc;
use radapt_mesh::Mesh;
use radapt_mesh::part::Part;
use serde::{Deserialize, Serialize};

/// Where a run stands after an iteration. Checkpoints store it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// Newton iterations so far.
    pub iterations: usize,
    /// Krylov iterations so far.
    pub linear_iterations: usize,
    pub(crate) damping: f64,
    /// The objective H over the number of cells.
    pub objective: f64,
    /// The share of H that this iteration took off.
    pub decrease: f64,
    /// The number of cells that are not proved valid.
    pub invalid: u64,
    #[serde(default)]
    pub(crate) stage: Option<Stage>,
    /// Once the mesh has been gone over for reconnection.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) ledger: Option<Ledger>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Stage {
    /// The power of the distortion that has been reached.
    pub exponent: f64,
    /// Whether the start from degree 1 has yet to end.
    #[serde(default)]
    pub degree_one: bool,
}

/// A run to continue.
pub struct Resume {
    pub mesh: Mesh,
    pub progress: Progress,
}

impl Resume {
    /// Whether its mesh has other cells than the one that was given.
    pub fn is_reconnected(&self) -> bool {
        self.progress.ledger.is_some_and(|ledger| ledger.changes.total() > 0)
    }
}

/// Watches a run. Every rank's observer gets the same calls.
pub trait Observer {
    /// Something that the user should know.
    fn tell(&mut self, _note: &Note) {}

    fn note(&mut self, text: String) {
        self.tell(&text.into());
    }

    fn warn(&mut self, text: String) {
        self.tell(&Note::warning(text));
    }

    /// The run begins the stage of this name, or goes on with it.
    fn stage(&mut self, _name: &'static str) {}

    /// The mesh as it came, once it has been judged.
    fn initial(&mut self, _outcome: &dyn Fn() -> Outcome) {}

    /// May end the run, on all ranks alike. `mesh` is collective.
    fn iteration(&mut self, _progress: &Progress, _mesh: &dyn Fn() -> Mesh) -> Result<Option<Status>> {
        Ok(None)
    }
}

impl Observer for () {}

/// Makes the whole mesh from the part that a stage works on, and its nodes. Collective.
pub type ToMesh<'a, const D: usize> = &'a dyn Fn(&Part<D>, &[[f64; D]]) -> Mesh;

pub struct Run<'a> {
    pub machine: Machine<'a>,
    pub settings: &'a Settings,
    pub observer: &'a mut dyn Observer,
    pub report: Report,
    pub stage: Stage,
    pub ledger: Ledger,
    /// Why no more iterations may be taken. The stages then only leave the mesh in order.
    pub stop: Option<Status>,
    /// Whether the objective has changed since the last iteration.
    pub revised: bool,
}

impl Run<'_> {
    /// Whether there is to be another iteration.
    pub fn goes_on(&mut self) -> bool {
        let spent = self.report.iterations >= self.settings.max_iterations;
        self.stop = self.stop.or(spent.then_some(Status::IterationLimit));
        self.stop.is_none()
    }

    /// Counts an iteration that left the nodes where `evaluator` has them, and tells the observer. Collective.
    pub fn record<const D: usize>(
        &mut self,
        step: &Step,
        damping: f64,
        evaluator: &Evaluator<D>,
        to_mesh: ToMesh<D>,
    ) -> Result<()> {
        let (Machine { team, watch, petsc: runtime, .. }, report) = (self.machine, &mut self.report);
        report.iterations += 1;
        report.linear_iterations += step.linear_iterations;
        let [value, cells] = evaluator.sums(|score| [score.total, 1.0]);
        let objective = value / cells;
        report.history.push(Entry {
            objective,
            seconds: watch.elapsed(),
            revised: std::mem::take(&mut self.revised),
        });
        if report.history.len() == 1 {
            for option in petsc(team, runtime.unused_options())? {
                self.observer.warn(format!("PETSc has not used the option {option}; is it mistyped?"));
            }
        }
        let progress = Progress {
            iterations: report.iterations,
            linear_iterations: report.linear_iterations,
            damping,
            objective,
            decrease: step.decrease,
            invalid: evaluator.invalid(),
            stage: Some(self.stage),
            ledger: Some(self.ledger).filter(|ledger| ledger.rounds > 0),
        };
        self.stop =
            self.observer.iteration(&progress, &|| to_mesh(&evaluator.part, &evaluator.part.points))?;
        Ok(())
    }
}
