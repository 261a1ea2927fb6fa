//! What the stages of a run share: its count of iterations, its observer, and whether it must stop.

use super::ledger::Ledger;
use super::recipe::{Recipe, Stage};
use crate::Result;
use crate::problem::Outcome;
use crate::problem::report::{Entry, Report, Spread, Status};
use crate::solver::Step;
use crate::solver::descent::Descent;
use crate::solver::machine::Machine;
use radapt_assembly::evaluator::Evaluator;
use radapt_base::Note;
use radapt_base::ranks::petsc;
use radapt_geometry::Cad;
use radapt_mesh::Mesh;
use radapt_mesh::part::Part;
use rustc_hash::FxHashSet;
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
    /// Whether the objective is another than that of the iteration before, so that their values cannot be compared.
    #[serde(default)]
    pub revised: bool,
    /// The number of cells that are not proved valid.
    pub invalid: u64,
    /// After a round of remeshing, the number of cells so far. There is then no iteration and no objective yet.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub elements: Option<u64>,
    #[serde(default)]
    pub(crate) stage: Option<Position>,
    /// Once the mesh has been gone over for reconnection.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) ledger: Option<Ledger>,
}

/// How far the recipe has got.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Position {
    /// The power of the distortion that has been reached.
    pub exponent: f64,
    #[serde(default)]
    pub name: Option<Stage>,
    /// A checkpoint without a name says only this.
    #[serde(default, skip_serializing)]
    pub degree_one: bool,
    /// As in the report, once that is decided.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub moved_by_metric: Option<bool>,
}

/// A run to continue.
pub struct Resume {
    pub mesh: Mesh,
    pub progress: Progress,
}

impl Resume {
    pub fn was_remeshing(&self) -> bool {
        self.progress.stage.is_some_and(|saved| saved.name == Some(Stage::Remesh))
    }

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

    /// Long work between iterations asks this now and then, and ends with its error. Collective.
    fn poll(&self) -> Result<()> {
        Ok(())
    }

    /// The mesh as it came, once it has been judged.
    fn initial(&mut self, _outcome: &dyn Fn() -> Outcome) {}

    /// May end the run, on all ranks alike. `mesh` is collective.
    fn iteration(&mut self, _progress: &Progress, _mesh: &dyn Fn() -> Mesh) -> Option<Status> {
        None
    }
}

impl Observer for () {}

/// Makes the whole mesh from the nodes of the part that a stage works on. Collective.
pub type Lift<'a, const D: usize> = &'a dyn Fn(&Part<D>, &[[f64; D]]) -> Mesh;

pub struct Run<'a> {
    pub machine: Machine<'a>,
    pub recipe: &'a Recipe<'a>,
    pub cad: Option<&'a Cad>,
    pub observer: &'a mut dyn Observer,
    pub report: Report,
    /// The number of the cells of its input.
    pub given_elements: u64,
    pub stage: Stage,
    /// Whether its mesh may touch itself without matching. Changes of connectivity make no such contact.
    pub may_touch: bool,
    /// Whether it goes on from a checkpoint.
    pub is_resumed: bool,
    /// The power of the distortion that has been reached.
    pub exponent: f64,
    pub ledger: Ledger,
    /// The mean goal of the mesh once it was placed, unless that was before a checkpoint.
    pub first_goal: f64,
    /// Why no more iterations may be taken. The stages then only leave the mesh in order.
    pub stop: Option<Status>,
    /// Whether the objective has changed since the last iteration.
    pub revised: bool,
    /// The ids of this rank's cells that stood in the way of the last iterations.
    pub hindering: FxHashSet<u64>,
}

impl<'a> Run<'a> {
    /// Collective.
    pub fn new(
        machine: Machine<'a>,
        recipe: &'a Recipe,
        (mesh, cad): (&Mesh, Option<&'a Cad>),
        observer: &'a mut dyn Observer,
    ) -> Self {
        let (report, ledger) = (Report::new(machine.team, mesh), Ledger::new(machine.team, mesh));
        let exponent = recipe.settings.exponent.min(recipe.params.stages.first_exponent);
        Self {
            machine,
            recipe,
            cad,
            observer,
            given_elements: report.elements,
            report,
            stage: Stage::Place,
            may_touch: true,
            is_resumed: false,
            exponent,
            ledger,
            first_goal: f64::INFINITY,
            stop: None,
            revised: true,
            hindering: FxHashSet::default(),
        }
    }

    /// Goes on from where a checkpoint was made.
    pub fn resume(&mut self, progress: &Progress) {
        (self.report.iterations, self.report.linear_iterations) =
            (progress.iterations, progress.linear_iterations);
        self.ledger = progress.ledger.unwrap_or(self.ledger);
        let named =
            progress.stage.and_then(|saved| saved.name.or(saved.degree_one.then_some(Stage::DegreeOne)));
        // The cells' weights are not saved, so every stage on the valid mesh is due again.
        let is_start = |stage: &Stage| {
            [Stage::Place, Stage::DegreeOne, Stage::LeastError].contains(stage)
                && self.recipe.stages.contains(stage)
        };
        self.stage = named.filter(is_start).unwrap_or(Stage::Untangle);
        // Only a mesh whose metric has settled gets that far.
        if self.stage == Stage::LeastError {
            self.report.status = Status::Converged;
            self.report.moved_by_metric = progress.stage.and_then(|saved| saved.moved_by_metric);
        }
        // Placing starts again from the given mesh.
        self.is_resumed = self.stage != Stage::Place;
        let reached = progress.stage.map_or(self.exponent, |saved| saved.exponent);
        self.exponent = reached.clamp(self.exponent, self.recipe.settings.exponent);
    }

    fn position(&self, stage: Stage) -> Position {
        let (exponent, moved_by_metric) = (self.exponent, self.report.moved_by_metric);
        Position { exponent, name: Some(stage), degree_one: false, moved_by_metric }
    }

    /// Does some work without telling the observer.
    pub fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let observer = std::mem::replace(&mut self.observer, Box::leak(Box::new(())));
        let result = work(self);
        self.observer = observer;
        result
    }

    pub fn descent(&self) -> Descent<'a> {
        Descent::new(self.machine, &self.recipe.params.solver)
    }

    /// Whether there is to be another iteration.
    pub fn goes_on(&mut self) -> bool {
        let spent = self.report.iterations >= self.recipe.settings.max_iterations;
        self.stop = self.stop.or(spent.then_some(Status::IterationLimit));
        self.stop.is_none()
    }

    /// Says that the set-up is over, unless that has been said. Collective.
    pub fn start_iterating(&mut self) {
        let Machine { team, watch, .. } = self.machine;
        self.report.seconds_before_first_iteration.get_or_insert_with(|| team.max(watch.elapsed()));
        self.report
            .work_before_first_iteration
            .get_or_insert_with(|| Spread::over(team, team.seconds_worked()));
    }

    /// Tells the observer of a round of remeshing that has left so many `elements`. Collective.
    pub fn record_round(&mut self, elements: u64, mesh: &dyn Fn() -> Mesh) {
        let progress = Progress {
            iterations: 0,
            linear_iterations: 0,
            damping: 1.0,
            objective: 0.0,
            decrease: 0.0,
            revised: true,
            invalid: 0,
            elements: Some(elements),
            stage: Some(self.position(Stage::Remesh)),
            ledger: Some(self.ledger),
        };
        self.stop = self.observer.iteration(&progress, mesh);
    }

    /// Counts an iteration that left the nodes where `evaluator` has them, and tells the observer. Collective.
    pub fn record<const D: usize>(
        &mut self,
        step: &Step,
        evaluator: &Evaluator<D>,
        lift: Lift<D>,
    ) -> Result<()> {
        let position = self.position(self.stage);
        let (Machine { team, watch, petsc: runtime }, report) = (self.machine, &mut self.report);
        report.iterations += 1;
        report.linear_iterations += step.linear_iterations;
        let ([value, cells], revised) =
            (evaluator.sums(|score| [score.total, 1.0]), std::mem::take(&mut self.revised));
        let before = report
            .history
            .last()
            .filter(|_| !revised)
            .map_or(value + step.fall, |last| last.objective * cells);
        report.history.push(Entry { objective: value / cells, seconds: watch.elapsed(), revised });
        if report.history.len() == 1 {
            for option in petsc(team, runtime.unused_options())? {
                self.observer.warn(format!("PETSc has not used the option {option}; is it mistyped?"));
            }
        }
        let progress = Progress {
            iterations: report.iterations,
            linear_iterations: report.linear_iterations,
            damping: step.damping,
            objective: value / cells,
            decrease: (1.0 - value / before).max(0.0),
            revised,
            invalid: evaluator.invalid(),
            elements: None,
            stage: Some(position),
            ledger: Some(self.ledger).filter(|ledger| ledger.rounds > 0),
        };
        self.stop = self.observer.iteration(&progress, &|| lift(&evaluator.part, &evaluator.part.points));
        Ok(())
    }
}
