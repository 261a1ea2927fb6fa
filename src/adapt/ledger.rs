//! What a run remembers of its reconnections. Checkpoints store it, so a new field needs a default.

use radapt_mesh::Mesh;
use radapt_partition::Team;
use radapt_remesh::{Changes, LastIds};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Ledger {
    pub changes: Changes,
    /// The times that the mesh has been gone over.
    pub rounds: usize,
    /// More cells would always be better, so a mesh that came adapted may not grow, or each run would add some.
    pub may_grow: bool,
    /// The cells of the mesh as it came.
    pub given_cells: u64,
    /// The greatest ids that the mesh has had.
    pub last_node: u64,
    pub last_element: u64,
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

    /// The same, once remeshing has made these changes.
    pub fn remeshed(self, changes: Changes) -> Self {
        Self { changes, rounds: 1, ..self }
    }

    /// Counts some changes, after which these are the last ids.
    pub fn record(&mut self, changes: Changes, last: LastIds) {
        self.changes.include(changes);
        (self.last_node, self.last_element) = (last.node, last.element);
    }

    pub fn last_ids(&self) -> LastIds {
        LastIds { node: self.last_node, element: self.last_element }
    }

    /// The least and the most cells within a `share` of the given number; and those if some must go, by the `needed` share.
    pub fn counts(&self, share: f64, needed: f64) -> [[f64; 2]; 2] {
        let usual = [1.0 - share, if self.may_grow { 1.0 + share } else { 1.0 }];
        [usual, [usual[0].min(1.0 / (1.0 + needed)), 1.0 + needed]]
            .map(|own| own.map(|factor| factor * self.given_cells as f64))
    }
}
