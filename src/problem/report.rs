//! The report of a run. `--report` writes it as JSON under these names, which are kept in every release.

use crate::quality::statistics::Statistics;
use crate::quality::tags::Tagged;
use crate::solver::stopwatch::Stopwatch;
use radapt_base::memory;
use radapt_element::lanes::Width;
use radapt_element::shape::Shape;
use radapt_geometry::Choice;
use radapt_mesh::Mesh;
use radapt_metric::background::BackgroundMode;
use radapt_partition::{Halo, Team};
use radapt_remesh::Changes;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// How a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The objective has settled, and the mesh is proved valid.
    Converged,
    /// The mesh was only judged, and is proved valid.
    Valid,
    /// Some elements are not proved valid.
    #[default]
    Invalid,
    /// The most iterations were reached.
    IterationLimit,
    /// The time ran out.
    TimeLimit,
    /// A signal came, or the caller stopped the run.
    Interrupted,
    /// The objective is not finite, or no longer falls although it is not at a minimum.
    Stalled,
}

/// An element that is not proved valid.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct InvalidElement {
    /// Its number in the file.
    pub id: u64,
    /// The mean of its corners.
    pub position: Vec<f64>,
    /// Why untangling may have failed there.
    pub likely_cause: Option<String>,
}

/// An element that a message names.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Named {
    pub id: u64,
    pub position: Vec<f64>,
}

/// A quantity over the ranks.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub(crate) struct Spread {
    pub min: f64,
    pub mean: f64,
    pub max: f64,
}

impl Spread {
    pub fn over(team: &Team, value: f64) -> Self {
        Self { min: team.min(value), mean: team.sum(value) / team.size() as f64, max: team.max(value) }
    }
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct EdgeLengths {
    pub count: u64,
    pub min: f64,
    pub mean: f64,
    pub max: f64,
}

/// How many nodes a run has moved, and the longest move.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Moved {
    pub nodes: u64,
    pub farthest: f64,
}

impl Moved {
    pub fn between(team: &Team, given: Vec<[f64; 3]>, now: &[[f64; 3]]) -> Self {
        let distance = |(a, b): ([f64; 3], &[f64; 3])| (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]);
        let moves = given.into_iter().zip(now).filter(|(a, b)| a != *b).map(distance);
        let (nodes, farthest) = moves.fold((0u64, 0.0), |(count, most), one| (count + 1, one.max(most)));
        Self { nodes: team.sum(nodes), farthest: team.max(farthest) }
    }
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct BackgroundUse {
    pub mode: BackgroundMode,
    pub share_held: Spread,
    /// Of all tiles.
    pub bytes: u64,
    /// Whether the ranks of a node hold one copy together.
    pub shared: bool,
    pub peak_bytes_held: Spread,
    pub tiles_given_up: Spread,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct HaloSizes {
    owned_nodes: Spread,
    nodes: Spread,
    neighbours: Spread,
    bytes_per_exchange: Spread,
}

impl HaloSizes {
    pub fn of<const D: usize>(team: &Team, halo: &Halo) -> Self {
        let sizes =
            [halo.owned, halo.copies.len(), halo.neighbours(), halo.copies.len() * size_of::<[f64; D]>()];
        let [owned_nodes, nodes, neighbours, bytes_per_exchange] =
            sizes.map(|size| Spread::over(team, size as f64));
        Self { owned_nodes, nodes, neighbours, bytes_per_exchange }
    }
}

/// The facets of the outline that a rank owns, and those that it holds with its copies.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct OutlineSizes {
    owned_facets: Spread,
    facets: Spread,
}

impl OutlineSizes {
    pub fn of(team: &Team, owned: usize, held: usize) -> Self {
        Self { owned_facets: Spread::over(team, owned as f64), facets: Spread::over(team, held as f64) }
    }
}

#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Entry {
    pub objective: f64,
    pub seconds: f64,
    /// Whether the objective is another than that of the entry before.
    pub revised: bool,
}

/// What happened in a run. Its serialized form also has the costs: times, memory and messages.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How the run ended.
    pub status: Status,
    /// Newton iterations.
    pub iterations: usize,
    /// Krylov iterations, over all Newton iterations.
    pub linear_iterations: usize,
    pub(crate) patch_iterations: usize,
    pub(crate) assemblies: usize,
    pub(crate) ranks: usize,
    pub(crate) threads: usize,
    /// The cells that a kernel takes at a time, on the rank where they are fewest.
    lanes: u64,
    pub(crate) dimension: usize,
    pub(crate) degree: usize,
    pub(crate) elements: u64,
    /// How many of those each shape has.
    pub(crate) shapes: BTreeMap<Shape, u64>,
    pub(crate) nodes: u64,
    /// The mesh as it came.
    pub initial: Statistics,
    /// The adapted mesh; `final` in JSON.
    #[serde(rename = "final", skip_serializing_if = "Option::is_none")]
    pub result: Option<Statistics>,
    /// With a solution, the q of its norm. It is a text, since JSON has no infinity.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) norm: Option<String>,
    /// With a solution, whether its metric moved the nodes before its own error did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) moved_by_metric: Option<bool>,
    /// The changes of connectivity, if the run was allowed any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reconnection: Option<Changes>,
    /// The cells that each rank had in the last round of remeshing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) remeshed_elements: Option<Spread>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) moved: Option<Moved>,
    /// The first hundred elements that are not proved valid.
    pub invalid_elements: Vec<InvalidElement>,
    /// The first few cells that stayed far from their targets, or that kept the run from converging.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) holding_elements: Vec<Named>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) edge_lengths: Option<EdgeLengths>,
    pub(crate) tags: Vec<Tagged>,
    pub(crate) boundary_tolerance: Option<f64>,
    pub(crate) geometry: Vec<Choice>,
    pub(crate) background: Option<BackgroundUse>,
    pub(crate) seconds: BTreeMap<&'static str, f64>,
    pub(crate) seconds_before_first_iteration: Option<f64>,
    /// The processor's seconds until then, outside the ranks' messages.
    pub(crate) work_before_first_iteration: Option<Spread>,
    phases: BTreeMap<&'static str, Spread>,
    peak_rss_bytes: u64,
    peak_rss_total_bytes: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) halo: Option<HaloSizes>,
    pub(crate) outline: Option<OutlineSizes>,
    bytes_exchanged: Spread,
    pub(crate) history: Vec<Entry>,
}

impl Report {
    pub(crate) fn new(team: &Team, mesh: &Mesh) -> Self {
        let mut report = Self {
            ranks: team.size(),
            threads: team.max(rayon::current_num_threads() as u64) as usize,
            lanes: team.min(Width::widest().lanes() as u64),
            dimension: mesh.dim,
            degree: mesh.degree,
            ..Self::default()
        };
        report.count(team, mesh);
        report
    }

    /// Counts the cells and the nodes. Collective.
    pub(crate) fn count(&mut self, team: &Team, mesh: &Mesh) {
        let counts = Shape::ALL.into_iter().zip(team.sums(&mesh.cells().counts()));
        self.shapes = counts.filter(|found| found.1 > 0).collect();
        (self.elements, self.nodes) = (self.shapes.values().sum(), team.sum(mesh.points.len() as u64));
    }

    /// Collective.
    pub(crate) fn add_costs(&mut self, team: &Team, watch: &Stopwatch) {
        self.phases =
            watch.phases().into_iter().map(|(phase, seconds)| (phase, Spread::over(team, seconds))).collect();
        self.seconds = self.phases.iter().map(|(&phase, spread)| (phase, spread.max)).collect();
        self.seconds.insert("total", team.max(watch.elapsed()));
        let peak = memory::peak().unwrap_or(0);
        (self.peak_rss_bytes, self.peak_rss_total_bytes) = (team.max(peak), team.sum(peak));
        self.bytes_exchanged = Spread::over(team, team.bytes_sent() as f64);
    }
}
