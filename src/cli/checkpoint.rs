//! A checkpoint is an HDF5 mesh, with the solver's state and a fingerprint of the inputs.

use super::files;
use crate::adapt::problem::{Problem, Settings, Source};
use crate::adapt::run::{Progress, Resume};
use crate::{Error, Result};
use radapt_io::contents::Extras;
use radapt_io::format::Format;
use radapt_io::hdf5;
use radapt_mesh::Mesh;
use radapt_partition::{Slices, Team};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

/// Stored as JSON, so a new field needs a default and no field may be renamed.
#[derive(Serialize, Deserialize)]
struct State {
    inputs: BTreeMap<String, u64>,
    progress: Progress,
    /// A state without it is from a release whose only objective was the distortion.
    distortion_only: Option<bool>,
}

/// Where a run is saved, and which inputs it is a run of.
pub struct Checkpoint<'a> {
    team: &'a Team,
    path: &'a Path,
    /// A hash of each input, which depends on neither the ranks nor the file's format.
    inputs: BTreeMap<String, u64>,
    /// The run's objective, which loading an old checkpoint may change.
    pub distortion_only: bool,
    may_reconnect: bool,
}

/// The finalizer of SplitMix64. Checkpoints hold its results, so it may not change.
fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// A sum over words and their places from `first`, so that the hashes of slices add up to that of the whole.
fn hash(first: u64, words: impl Iterator<Item = u64>) -> u64 {
    words.zip(first + 1..).fold(0, |sum, (word, place)| sum.wrapping_add(mix(word ^ mix(place))))
}

fn hash_bytes(bytes: &[u8]) -> u64 {
    hash(0, bytes.iter().map(|&byte| byte.into()))
}

/// Of an array that is spread over the ranks.
fn hash_slices<T: bytemuck::Pod>(team: &Team, values: &[T]) -> u64 {
    let words: &[u64] = bytemuck::cast_slice(values);
    let first = Slices::of(team, words.len()).range(team.rank()).start;
    mix(team.each(hash(first, words.iter().copied())).into_iter().fold(0, u64::wrapping_add))
}

fn hash_mesh(team: &Team, mesh: &Mesh) -> u64 {
    hash_slices(team, &mesh.points) ^ mix(hash_slices(team, &mesh.cells().connectivity))
}

impl<'a> Checkpoint<'a> {
    /// `metric` is the argument that named the metric, and `cad` the model's file. Collective.
    pub fn new(
        team: &'a Team,
        path: &'a Path,
        problem: &Problem,
        settings: &Settings,
        curving: bool,
        metric: &str,
        cad: &[u8],
    ) -> Result<Self> {
        if Format::of(path)? != Format::Hdf5 {
            return Err(Error::input("a checkpoint is an HDF5 file; end its name in .h5").in_file(path));
        }
        files::check_file(team, path)?;
        let metric = match &problem.metric {
            Source::Background { mesh, tensors, .. } => {
                hash_mesh(team, mesh).wrapping_add(hash_slices(team, tensors))
            }
            _ => hash_bytes(metric.as_bytes()),
        };
        let Settings { objective, exponent, fixed, fix_boundary, cad_scale, .. } = settings;
        let mut choices =
            serde_json::json!([*objective as u8, exponent, fixed, fix_boundary, cad_scale]).to_string();
        choices.extend(settings.periodic.iter().map(|pair| serde_json::json!(pair).to_string()));
        // These count only where they are used, so that a checkpoint without them keeps its hash.
        let Settings { keep_shape, slide_curved, feature_angle, .. } = settings;
        if curving || *slide_curved || !keep_shape.is_empty() {
            choices += &serde_json::json!([curving, keep_shape, slide_curved, feature_angle]).to_string();
        }
        let inputs = [
            ("mesh", hash_mesh(team, &problem.mesh)),
            ("metric", metric),
            ("CAD model", hash_bytes(cad)),
            ("objective or set of fixed nodes", hash_bytes(choices.as_bytes())),
        ];
        let inputs = inputs.into_iter().map(|(name, hash)| (name.into(), hash)).collect();
        Ok(Self {
            team,
            path,
            inputs,
            distortion_only: settings.distortion_only,
            may_reconnect: settings.reconnect.unwrap_or(curving),
        })
    }

    /// The saved run, if there is one. Collective.
    pub fn load(&mut self, mesh: &Mesh) -> Result<Option<Resume>> {
        if !files::exists(self.team, self.path) {
            return Ok(None);
        }
        let stored = hdf5::read(self.team, self.path, false)?;
        let refuse = |cause: String| Error::input(cause).in_file(self.path);
        let state = stored.checkpoint.ok_or_else(|| refuse("it is a mesh, but no checkpoint".into()))?;
        let state: State = serde_json::from_slice(&state)
            .map_err(|cause| refuse(format!("its state is damaged: {cause}")))?;
        let resume = Resume { mesh: stored.mesh, progress: state.progress };
        let nodes = |mesh: &Mesh| self.team.sum(mesh.points.len() as u64);
        if let Some((name, _)) = self.inputs.iter().find(|(name, hash)| state.inputs.get(*name) != Some(hash))
        {
            return Err(refuse(format!(
                "the checkpoint was made from another {name}; remove it to start afresh"
            )));
        } else if resume.is_reconnected() && !self.may_reconnect {
            return Err(refuse(
                "the checkpoint's mesh has been reconnected, which this run does not allow".into(),
            ));
        } else if nodes(&resume.mesh) != nodes(mesh) && !resume.is_reconnected() {
            return Err(refuse("the checkpoint has another number of nodes than its mesh".into()));
        } else if state.distortion_only.is_some_and(|saved| saved != self.distortion_only) {
            let how = if self.distortion_only { "without" } else { "with" };
            return Err(refuse(format!(
                "the checkpoint was made from another objective, {how} --distortion-only"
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
        hdf5::write(self.team, self.path, mesh, &Extras::default(), Some(&state))
    }
}
