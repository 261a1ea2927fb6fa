//! The count of a run's changes of connectivity.

use radapt_partition::Team;
use serde::{Deserialize, Serialize};

/// How often each operator has been applied.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Changes {
    /// Edges that gave way to others between the same vertices.
    pub edge_swaps: u64,
    /// Faces of tetrahedra that gave way to an edge.
    pub face_swaps: u64,
    /// Vertices that were added.
    pub splits: u64,
    /// Vertices that were removed.
    pub collapses: u64,
    /// Those of all four that changed the facets of the boundary or of an interface.
    pub on_boundary: u64,
}

impl Changes {
    /// The number of all changes.
    pub fn total(&self) -> u64 {
        self.edge_swaps + self.face_swaps + self.splits + self.collapses
    }

    /// Adds those of all ranks. Collective.
    pub(crate) fn add(&mut self, team: &Team, mut own: Self) {
        let sums = team.sums(&own.counts().map(|count| *count));
        self.counts().into_iter().zip(sums).for_each(|(count, more)| *count += more);
    }

    /// Adds some more.
    #[doc(hidden)]
    pub fn include(&mut self, mut more: Self) {
        self.counts().into_iter().zip(more.counts()).for_each(|(count, more)| *count += *more);
    }

    fn counts(&mut self) -> [&mut u64; 5] {
        [
            &mut self.edge_swaps,
            &mut self.face_swaps,
            &mut self.splits,
            &mut self.collapses,
            &mut self.on_boundary,
        ]
    }
}
