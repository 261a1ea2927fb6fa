//! What a run remembers of its reconnections. Checkpoints store it, so a new field needs a default.

use radapt_mesh::Mesh;
use radapt_partition::{Slices, Team};
use radapt_remesh::Changes;
use serde::{Deserialize, Serialize};

/// The number of cells changes by at most this share.
const MOST_GROWTH: f64 = 0.05;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    pub changes: Changes,
    /// The times that the mesh has been gone over.
    pub rounds: usize,
    /// About how many cells have been evaluated in trials.
    pub work: f64,
    /// More cells would always be better, so a mesh that came adapted may not grow, or each run would add some.
    pub may_grow: bool,
    /// The cells of the mesh as it came, and how many more there are now.
    given_cells: u64,
    growth: i64,
    /// The greatest ids that the mesh has had.
    pub(super) last_node: u64,
    pub(super) last_element: u64,
}

impl Ledger {
    /// Collective.
    pub fn new(team: &Team, mesh: &Mesh) -> Self {
        let elements = mesh.elements.iter().flat_map(|elements| &elements.labels);
        Self {
            given_cells: team.sum(mesh.cells().len() as u64),
            last_node: team.max(mesh.nodes.iter().map(|node| node.id).max().unwrap_or(0)),
            last_element: team.max(elements.map(|label| label.id).max().unwrap_or(0)),
            ..Self::default()
        }
    }

    /// That of a mesh which remeshing has made by these changes. Collective.
    pub fn after(team: &Team, mesh: &Mesh, changes: Changes) -> Self {
        Self { changes, rounds: 1, ..Self::new(team, mesh) }
    }

    /// Whether the number of cells may change by this much more. Unless it may grow, only a change that `is_needed` may
    /// take it beyond the given number.
    pub(super) fn has_room(&self, growth: i64, is_needed: bool) -> bool {
        let total = self.growth + growth;
        total.abs() as f64 <= MOST_GROWTH * self.given_cells as f64
            && (self.may_grow || is_needed || growth <= 0 || total <= 0)
    }

    /// Which of this rank's changes there is room for, from the cells that each adds and whether it is needed. Collective.
    pub(super) fn admit(&mut self, team: &Team, growths: &[(i64, bool)]) -> Vec<bool> {
        let admit = |[growth, is_needed]: [i64; 2]| {
            let fits = self.has_room(growth, is_needed > 0);
            self.growth += if fits { growth } else { 0 };
            fits
        };
        let all: Vec<bool> = team
            .gather_everywhere(growths.iter().map(|own| [own.0, own.1.into()]).collect())
            .into_iter()
            .map(admit)
            .collect();
        Slices::of(team, growths.len()).range(team.rank()).map(|k| all[k as usize]).collect()
    }
}
