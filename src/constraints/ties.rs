//! The nodes of the outline that belong together.
//!
//! Nodes share their unknowns only as whole matching edges or facets: corner with corner, and a
//! high-order node with the like one. Anything else that must stay together is held in place.

use super::groups::Pair;
use crate::mesh::skin::Skin;

/// Empty on every rank but the root, except for the notes.
#[derive(Default)]
pub struct Ties {
    pub(super) pairs: Vec<Pair>,
    /// Nodes that stay where they start, with those that they are paired with.
    pub(super) held: Vec<u32>,
    /// The nodes of each edge, or in 2D each vertex, at which the lips of a crack meet.
    pub(super) fronts: Vec<Vec<u32>>,
    /// Facets that lie on each other and do not match.
    pub(super) contacts: Vec<[usize; 2]>,
    /// Held nodes that lie on a curved facet, with that facet's. A model does not move them either.
    pub(super) hanging: Vec<u32>,
    /// What the user should know of them.
    pub notes: Vec<String>,
}

impl Ties {
    pub(super) fn hold_facets(&mut self, skin: &Skin, facets: &[usize]) {
        self.held.extend(facets.iter().flat_map(|&facet| skin.facet(facet)));
    }

    /// The nodes that are paired with others, or stay for their sake.
    pub(super) fn nodes(&self) -> impl Iterator<Item = u32> {
        let paired = self.pairs.iter().flat_map(|pair| [pair.image, pair.source]);
        paired.chain(self.held.iter().chain(&self.hanging).copied())
    }

    /// The nodes that stay for the sake of others.
    pub fn held(&self) -> &[u32] {
        &self.held
    }
}
