//! A run: a [`Problem`] becomes an [`Outcome`], by the stages of a command's recipe.

mod advice;
mod audit;
mod boundary;
mod conclude;
mod layers;
mod ledger;
pub mod metric;
pub mod params;
pub mod recipe;
mod remesh;
pub mod run;
mod solution;
mod stages;
pub mod state;
pub mod targets;
mod tolerance;

use crate::problem::{Outcome, Problem, Settings};
use crate::solver::machine::Machine;
use params::Params;
use radapt_base::{Result, ranks};
pub use recipe::Command;
use recipe::Recipe;
use run::{Observer, Resume, Run};
use state::{State, Survey};
use std::cell::RefCell;

/// Runs a command, from the start or from a checkpoint. Collective.
pub fn run(
    machine: Machine,
    mut problem: Problem,
    settings: &Settings,
    command: Command,
    resume: Option<Resume>,
    observer: &mut dyn Observer,
) -> Result<Outcome> {
    settings.check()?;
    let changes = std::env::var(Params::VARIABLE).unwrap_or_default();
    ranks::same(machine.team, &format!("values of {}", Params::VARIABLE), &changes)?;
    let recipe = Recipe::new(command, settings, Params::with(&changes)?, problem.mesh.degree);
    let cad = problem.cad.take();
    let run = Run::new(machine, &recipe, (&problem.mesh, cad.as_ref()), observer);
    match problem.mesh.dim {
        2 => run_in::<2>(run, problem, resume),
        _ => run_in::<3>(run, problem, resume),
    }
}

fn run_in<const D: usize>(mut run: Run, problem: Problem, mut resume: Option<Resume>) -> Result<Outcome> {
    let (source, errors) = solution::prepare(&mut run, problem.metric, &problem.mesh)?;
    let metric = RefCell::new(metric::prepare::<D>(&mut run, source)?);
    let mut survey = Survey::of_given(&mut run, problem.mesh, &metric, errors)?;
    if run.recipe.stages.is_empty() {
        return Ok(conclude::unchanged(run, survey));
    }
    survey.refuse_if_tangled(&run)?;
    if let Some(saved) = resume.as_ref().filter(|saved| saved.is_reconnected()) {
        survey = survey.replaced_by(&run, saved.mesh.clone(), None)?;
        run.report.count(run.machine.team, &survey.mesh);
    }
    if run.recipe.remeshes {
        // A run that was cut short while it remeshed starts afresh on the mesh that it had.
        let earlier = resume.take_if(|saved| saved.was_remeshing()).and_then(|saved| saved.progress.ledger);
        if resume.is_none() {
            survey = remesh::run(&mut run, survey, earlier.unwrap_or_default().changes)?;
        }
    }
    let mut state = State::new(&mut run, survey, resume)?;
    stages::run(&mut run, &mut state)?;
    conclude::adapted(run, state)
}
