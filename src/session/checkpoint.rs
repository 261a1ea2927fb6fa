//! A checkpoint is an HDF5 mesh, with the solver's state and a fingerprint of the inputs.

use super::fingerprint::{self, Fingerprints};
use super::{Session, paths};
use crate::adapt::recipe::{Command, Recipe};
use crate::adapt::run::{Progress, Resume};
use crate::problem::{Problem, Settings};
use crate::{Error, Result};
use radapt_io::contents::Extras;
use radapt_io::format::Format;
use radapt_io::hdf5;
use radapt_mesh::Mesh;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Stored as JSON, so a new field needs a default and no field may be renamed.
#[derive(Serialize, Deserialize)]
struct State {
    inputs: Fingerprints,
    progress: Progress,
    /// A state without it is from a release whose only objective was the distortion.
    distortion_only: Option<bool>,
}

/// Where a run is saved, and which inputs it is a run of.
pub struct Checkpoint<'a> {
    session: &'a Session,
    path: &'a Path,
    inputs: Fingerprints,
    /// The run's objective, which loading an old checkpoint may change.
    pub distortion_only: bool,
    may_reconnect: bool,
}

impl<'a> Checkpoint<'a> {
    /// Refuses a path that could not be written. Collective.
    pub fn new(
        session: &'a Session,
        path: &'a Path,
        problem: &Problem,
        settings: &Settings,
        command: Command,
    ) -> Result<Self> {
        if Format::of(path)? != Format::Hdf5 {
            return Err(Error::input("a checkpoint is an HDF5 file; end its name in .h5").in_file(path));
        }
        paths::check_file(&session.team, path)?;
        let recipe = Recipe::new(command, settings, Default::default(), problem.mesh.degree);
        Ok(Self {
            session,
            path,
            inputs: fingerprint::of(&session.team, problem, settings, command),
            distortion_only: settings.distortion_only,
            may_reconnect: recipe.remeshes || recipe.reconnection.is_some(),
        })
    }

    /// The saved run, if there is one. Collective.
    pub fn load(&mut self, mesh: &Mesh) -> Result<Option<Resume>> {
        let team = &self.session.team;
        if !paths::exists(team, self.path) {
            return Ok(None);
        }
        let stored = hdf5::read(team, self.path, false)?;
        let refuse = |cause: String| Error::input(cause).in_file(self.path);
        let state = stored.checkpoint.ok_or_else(|| refuse("it is a mesh, but no checkpoint".into()))?;
        let state: State = serde_json::from_slice(&state)
            .map_err(|cause| refuse(format!("its state is damaged: {cause}")))?;
        let resume = Resume { mesh: stored.mesh, progress: state.progress };
        let nodes = |mesh: &Mesh| team.sum(mesh.points.len() as u64);
        if let Some((name, _)) = self.inputs.iter().find(|(name, hash)| state.inputs.get(*name) != Some(hash))
        {
            return Err(refuse(format!(
                "the checkpoint was made from another {name}; remove it to start afresh"
            )));
        } else if resume.is_reconnected() && !self.may_reconnect {
            return Err(refuse(
                "the checkpoint's mesh has been reconnected, which this run does not allow".into(),
            ));
        } else if nodes(&resume.mesh) != nodes(mesh) && !resume.is_reconnected() && !resume.was_remeshing() {
            return Err(refuse("the checkpoint has another number of nodes than its mesh".into()));
        } else if state.distortion_only.is_some_and(|saved| saved != self.distortion_only) {
            let how = if self.distortion_only { "without" } else { "with" };
            return Err(refuse(format!(
                "the checkpoint was made from another objective, {how} {}",
                self.session.client.option("distortion_only")
            )));
        }
        self.distortion_only = state.distortion_only.unwrap_or(true);
        Ok(Some(resume))
    }

    /// Replaces the last checkpoint once the new one is whole. Collective.
    pub fn save(&self, mesh: &Mesh, progress: &Progress) -> Result<()> {
        let state = serde_json::to_vec(&State {
            inputs: self.inputs.clone(),
            progress: *progress,
            distortion_only: Some(self.distortion_only),
        });
        let state = state.map_err(|cause| Error::output(self.path, cause))?;
        hdf5::write(&self.session.team, self.path, mesh, &Extras::default(), Some(&state))
    }
}
