//! The outline's edges and high-order nodes, named by their corners.

use crate::element::lattice::{self, Anchors, NodeKey};
use crate::element::shape::{ByShape, Shape};
use crate::mesh::outline::Outline;
use crate::mesh::skin::edge;

/// A node inside an edge or a facet, as one facet or line sees it.
pub struct HighOrderNode<'a> {
    pub node: u32,
    anchors: Anchors,
    /// The nodes of that facet or line.
    element: &'a [u32],
}

impl HighOrderNode<'_> {
    /// The corners of the edge or facet that it lies inside.
    pub fn corners(&self) -> impl Iterator<Item = u32> {
        self.anchors.corners().map(|corner| self.element[corner])
    }

    /// The name of the like node between the corners that `rename` gives, if it gives them all.
    pub fn key(&self, rename: impl Fn(u32) -> Option<u32>) -> Option<NodeKey> {
        let mut names = [0; 4];
        for corner in self.anchors.corners() {
            names[corner] = rename(self.element[corner])?.into();
        }
        Some(self.anchors.key(|corner| names[corner]))
    }
}

/// The facets and the lines.
fn elements(outline: &Outline) -> impl Iterator<Item = (Shape, &[u32])> {
    let facets = outline.skin.facets().enumerate().map(|(number, facet)| (outline.skin.shape(number), facet));
    facets.chain(outline.lines.iter().map(|line| (Shape::Line, &line.nodes[..])))
}

/// A node comes once for each facet and line that has it.
pub fn high_order_nodes(outline: &Outline) -> Vec<HighOrderNode<'_>> {
    let degree = outline.skin.degree;
    let anchors = ByShape::new((1..=2).flat_map(Shape::of_dimension), |shape| -> Vec<Anchors> {
        lattice::nodes(shape, degree)
            .into_iter()
            .filter_map(|index| Anchors::of(shape, degree, index))
            .collect()
    });
    let mut all = Vec::new();
    for (shape, element) in elements(outline) {
        let nodes = anchors[shape].iter().zip(element).skip(shape.corner_count());
        all.extend(nodes.map(|(&anchors, &node)| HighOrderNode { node, anchors, element }));
    }
    all
}

/// Every edge once, ascending.
pub fn edges(outline: &Outline) -> Vec<[u32; 2]> {
    let mut all = Vec::new();
    for (shape, element) in elements(outline) {
        all.extend(shape.edges().iter().map(|&[a, b]| edge(element[a], element[b])));
    }
    all.sort_unstable();
    all.dedup();
    all
}
