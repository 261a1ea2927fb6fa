//! The outline's edges and high-order nodes, named by their corners.

use crate::element::old::lattice::{self, Index, NodeKey};
use crate::mesh::outline::Outline;

/// A node inside an edge or a facet, as one facet or line sees it.
pub struct HighOrderNode<'a> {
    pub node: u32,
    index: Index,
    /// The nodes of that facet or line.
    element: &'a [u32],
}

impl HighOrderNode<'_> {
    /// The corners of the edge or facet that it lies inside.
    pub fn corners(&self) -> impl Iterator<Item = u32> {
        self.index.iter().zip(self.element).filter(|(i, _)| **i > 0).map(|(_, &corner)| corner)
    }

    /// The name of the like node between the corners that `rename` gives, if it gives them all.
    pub fn key(&self, rename: impl Fn(u32) -> Option<u32>) -> Option<NodeKey> {
        let mut corners = [0; 3];
        for k in (0..3).filter(|&k| self.index[k] > 0) {
            corners[k] = rename(self.element[k])?.into();
        }
        Some(NodeKey::new(self.index, &corners))
    }
}

/// The facets and the lines, each with its dimension.
fn elements(outline: &Outline) -> impl Iterator<Item = (usize, &[u32])> {
    let facets = outline.skin.facets().map(|facet| (outline.skin.dim - 1, facet));
    facets.chain(outline.lines.iter().map(|line| (1, &line.nodes[..])))
}

/// A node comes once for each facet and line that has it.
pub fn high_order_nodes(outline: &Outline) -> Vec<HighOrderNode<'_>> {
    let indices = [1, 2].map(|dim| lattice::nodes(dim, outline.skin.degree));
    let mut all = Vec::new();
    for (dim, element) in elements(outline) {
        let nodes = indices[dim - 1].iter().zip(element).skip(dim + 1);
        all.extend(nodes.map(|(&index, &node)| HighOrderNode { node, index, element }));
    }
    all
}

/// The ends of an edge, whichever way it runs.
pub fn edge(a: u32, b: u32) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// Every edge once, ascending.
pub fn edges(outline: &Outline) -> Vec<[u32; 2]> {
    let mut all = Vec::new();
    for (dim, element) in elements(outline) {
        all.extend(lattice::edges(dim).iter().map(|&[a, b]| edge(element[a], element[b])));
    }
    all.sort_unstable();
    all.dedup();
    all
}
