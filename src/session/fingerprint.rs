//! The hashes by which a checkpoint knows its inputs. They depend on neither the ranks nor a file's format.
//!
//! Checkpoints of every release hold them, so the hash of a run that an earlier release could make may not change.

use crate::adapt::Command;
use crate::problem::{Problem, Settings, Source};
use radapt_mesh::Mesh;
use radapt_metric::analytic::Analytic;
use radapt_metric::function::Metric;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use serde_json::json;
use std::collections::BTreeMap;

/// By the name that a message gives the input.
pub type Fingerprints = BTreeMap<String, u64>;

/// Collective.
pub fn of(team: &Team, problem: &Problem, settings: &Settings, command: Command) -> Fingerprints {
    let inputs = [
        ("mesh", hash_mesh(team, &problem.mesh)),
        (if command.has_solution() { "solution" } else { "metric" }, hash_metric(team, problem)),
        ("CAD model", problem.cad_fingerprint),
        ("objective or set of fixed nodes", hash_bytes(choices(settings, command).as_bytes())),
    ];
    // The root's, so that all ranks judge a checkpoint alike whatever they were given.
    inputs.into_iter().map(|(name, hash)| (name.into(), team.each(hash)[0])).collect()
}

/// The settings that make a run another problem.
fn choices(settings: &Settings, command: Command) -> String {
    // With no `..` here, a new setting does not compile until it is in one of these groups.
    let Settings {
        // These count.
        objective,
        exponent,
        fixed,
        fix_boundary,
        cad_scale,
        // These count where they are used, so that a checkpoint without them keeps its hash. A new one belongs here.
        periodic,
        keep_shape,
        slide_curved,
        feature_angle,
        keep_layers,
        norm,
        near_field,
        elements,
        // `Checkpoint::load` compares these.
        distortion_only: _,
        reconnect: _,
        // A resumed run may change these.
        project: _,
        bounded: _,
        linear_start: _,
        max_iterations: _,
        tolerance: _,
        untangle: _,
        orient: _,
        boundary_tolerance: _,
        tag_tolerances: _,
        geometry: _,
        background_mode: _,
        background_budget: _,
        time_limit: _,
        checkpoint: _,
        checkpoint_interval: _,
        resume: _,
    } = settings;
    let mut choices = json!([*objective as u8, exponent, fixed, fix_boundary, cad_scale]).to_string();
    choices.extend(periodic.iter().map(|pair| json!(pair).to_string()));
    let curving = command == Command::Curve;
    if curving || *slide_curved || !keep_shape.is_empty() {
        choices += &json!([curving, keep_shape, slide_curved, feature_angle]).to_string();
    }
    if *keep_layers {
        choices += "keep_layers";
    }
    if matches!(command, Command::Remesh { .. }) {
        choices += &format!("remesh {elements:?} {feature_angle}");
    }
    if command.has_solution() {
        choices += &format!("{norm:?} {near_field}");
    }
    choices
}

fn hash_metric(team: &Team, problem: &Problem) -> u64 {
    match &problem.metric {
        Source::Identity => hash_name(Analytic::Identity),
        Source::Analytic(built_in) => hash_name(*built_in),
        Source::Background { mesh, tensors, .. } => {
            hash_mesh(team, mesh).wrapping_add(hash_slices(team, tensors))
        }
        Source::Solution(solution, _) => {
            let fields = solution.fields.iter().map(Some).chain([solution.weight.as_ref()]);
            let hashes = fields.map(|field| field.map_or(0, |field| hash_slices(team, &field.values)));
            hash_mesh(team, &solution.mesh).wrapping_add(hash(0, hashes))
        }
        Source::Function(function) => match &problem.formula {
            _ if team.any(problem.formula.is_none()) => hash_values(team, &**function, &problem.mesh),
            text => hash_bytes(text.as_deref().unwrap_or_default().as_bytes()),
        },
    }
}

fn hash_name(built_in: Analytic) -> u64 {
    let name = Analytic::NAMES.iter().find(|name| Analytic::from_name(name) == Some(built_in));
    hash_bytes(name.expect("every built-in metric has a name").as_bytes())
}

/// Of a function's values at the nodes. They are in single precision, since another machine may round them otherwise.
fn hash_values(team: &Team, function: &dyn Metric, mesh: &Mesh) -> u64 {
    let entries = mesh.dim * (mesh.dim + 1) / 2;
    let at_node = |&[x, y, z]: &[f64; 3]| {
        let tensor = function.value([x, y, if mesh.dim == 2 { 0.0 } else { z }]);
        hash(0, tensor[..entries].iter().map(|&entry| (entry as f32).to_bits().into()))
    };
    hash_slices(team, &mesh.points.par_iter().map(at_node).collect::<Vec<u64>>())
}

/// The finalizer of SplitMix64.
fn mix(x: u64) -> u64 {
    let x = (x ^ x >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ x >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ x >> 31
}

/// A sum over words and their places from `first`, so that the hashes of slices add up to that of the whole.
fn hash(first: u64, words: impl Iterator<Item = u64>) -> u64 {
    words.zip(first + 1..).fold(0, |sum, (word, place)| sum.wrapping_add(mix(word ^ mix(place))))
}

pub fn hash_bytes(bytes: &[u8]) -> u64 {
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
