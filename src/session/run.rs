//! The library's runs: what comes before the solver, and what after it.

use super::Session;
use super::checkpoint::Checkpoint;
use super::client::Client;
use super::solution::{Transfer, TransferMethod};
use super::watcher::Watcher;
use crate::adapt::run::{Observer, Resume};
use crate::adapt::{self, Command};
use crate::problem::{Outcome, Problem, Settings, Source};
use crate::solver::machine::Machine;
use crate::solver::stopwatch::Stopwatch;
use crate::{Error, Result};
use radapt_base::ranks;

impl Session {
    /// Moves the nodes. [`Report::status`](crate::Report::status) says how the run ended.
    pub fn optimize(&mut self, problem: Problem, settings: &Settings) -> Result<Outcome> {
        let has_solution = matches!(problem.metric, Source::Solution(..));
        self.run(problem, settings, if has_solution { Command::LowerError } else { Command::Optimize })
    }

    /// Makes the triangles or tetrahedra anew, with edges of length 1 in the metric, or to the number of [`Settings::elements`].
    /// It then moves the nodes as [`Session::optimize`] does. The result has the mesh's degree, so elevate that first.
    pub fn remesh(&mut self, problem: Problem, settings: &Settings) -> Result<Outcome> {
        if self.team.any(matches!(problem.metric, Source::Identity) && settings.elements.is_none()) {
            return Err(Error::input("remeshing needs a metric, a solution or a number of elements"));
        }
        for (name, is_set) in
            [("distortion_only", settings.distortion_only), ("reconnect", settings.reconnect == Some(true))]
        {
            if self.team.any(is_set) {
                return Err(Error::input(format!("remeshing does not take {}", self.client.option(name))));
            }
        }
        let has_solution = matches!(problem.metric, Source::Solution(..));
        self.run(problem, settings, Command::Remesh { has_solution })
    }

    /// Curves the mesh onto its model, or smoothly through its facets where it has none. Each element keeps its
    /// straight-sided shape and size as far as it can, so the problem may have no metric. Elevate the mesh first.
    pub fn curve(&mut self, problem: Problem, settings: &Settings) -> Result<Outcome> {
        if self.team.any(!matches!(problem.metric, Source::Identity)) {
            return Err(Error::input("curving takes no metric; to adapt to one, call optimize"));
        }
        Ok(Outcome { lacks_metric: true, ..self.run(problem, settings, Command::Curve)? })
    }

    /// Judges the mesh as it is. It neither reads nor writes a checkpoint.
    pub fn quality(&mut self, problem: Problem, settings: &Settings) -> Result<Outcome> {
        self.run(problem, &Settings { checkpoint: None, resume: false, ..settings.clone() }, Command::Quality)
    }

    fn run(&mut self, mut problem: Problem, settings: &Settings, command: Command) -> Result<Outcome> {
        if self.client == Client::Library {
            self.watch = Stopwatch::default();
        }
        self.check(&problem, settings)?;
        let new = |path| Checkpoint::new(self, path, &problem, settings, command);
        let mut checkpoint = settings.checkpoint.as_deref().map(new).transpose()?;
        let mut settings = settings.clone();
        let resume = match &mut checkpoint {
            Some(checkpoint) if settings.resume => self.resume(checkpoint, &problem, &mut settings)?,
            _ => None,
        };
        let (fields, mesh_of_fields) = (std::mem::take(&mut problem.fields), problem.mesh_of_fields.take());
        let given =
            (!fields.is_empty()).then(|| mesh_of_fields.map_or_else(|| problem.mesh.clone(), |mesh| *mesh));

        let mut watcher = Watcher::new(self, &settings, checkpoint);
        let mut outcome = self.solving(|petsc| {
            let machine = Machine { team: &self.team, petsc, watch: &self.watch };
            adapt::run(machine, problem, &settings, command, resume, &mut watcher)
        })?;

        if let Some(given) = given {
            watcher.stage("writing");
            let method = if settings.project { TransferMethod::Project } else { TransferMethod::Interpolate };
            let transfer = Transfer { method, bounded: settings.bounded };
            outcome.fields = self.watch.time("output", || match command {
                Command::Remesh { .. } => {
                    self.transfer(&given, &fields, &outcome.mesh, &transfer).map(|own| own.fields)
                }
                _ => self.follow(&given, fields, &outcome.mesh),
            })?;
        }
        if self.client == Client::Library {
            outcome.report.add_costs(&self.team, &self.watch);
        }
        Ok(outcome)
    }

    /// Refuses what the ranks give differently, and what no run could use.
    fn check(&self, problem: &Problem, settings: &Settings) -> Result<()> {
        let kinds = (std::mem::discriminant(&problem.metric), problem.cad.is_some());
        ranks::same(&self.team, "kinds of metric or model", &format!("{kinds:?}"))?;
        ranks::same(&self.team, "settings", &format!("{settings:?}"))?;
        settings.check()?;
        if settings.resume && settings.checkpoint.is_none() {
            return Err(Error::input("resume needs a checkpoint to continue from"));
        }
        if let Source::Solution(solution, _) = &problem.metric {
            if settings.distortion_only {
                let option = self.client.option("distortion_only");
                return Err(Error::input(format!("{option} takes a metric, not a solution")));
            }
            ranks::same(&self.team, "kinds of weight", &solution.weight.is_some().to_string())?;
            self.check_values(&solution.mesh, solution.fields.iter().chain(&solution.weight))?;
        }
        self.check_fields(problem.mesh_of_fields.as_deref().unwrap_or(&problem.mesh), &problem.fields)
    }

    /// The saved run, if there is one. The settings take its objective.
    fn resume(
        &self,
        checkpoint: &mut Checkpoint,
        problem: &Problem,
        settings: &mut Settings,
    ) -> Result<Option<Resume>> {
        let resume = self.watch.time("input", || checkpoint.load(&problem.mesh))?;
        if let Some(saved) = &resume {
            self.tell(&format!("resuming after iteration {}", saved.progress.iterations).into());
        }
        if checkpoint.distortion_only && !settings.distortion_only {
            let option = self.client.option("distortion_only");
            self.tell(
                &format!("the checkpoint was made with the objective of {option}, and goes on with it")
                    .into(),
            );
            settings.distortion_only = true;
        }
        Ok(resume)
    }
}

#[cfg(test)]
mod tests;
