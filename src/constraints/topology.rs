//! The outline's edges and high-order nodes, named by their corners.

use radapt_element::lattice::{self, Anchors, NodeKey};
use radapt_element::shape::{ByShape, Shape};
use radapt_mesh::outline::Line;
use radapt_mesh::skin::{Skin, edge};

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
    pub fn key<N: Into<u64>>(&self, rename: impl Fn(u32) -> Option<N>) -> Option<NodeKey> {
        let mut names = [0; 4];
        for corner in self.anchors.corners() {
            names[corner] = rename(self.element[corner])?.into();
        }
        Some(self.anchors.key(|corner| names[corner]))
    }
}

/// The facets and the lines.
fn elements<'a>(skin: &'a Skin, lines: &'a [Line]) -> impl Iterator<Item = (Shape, &'a [u32])> {
    let facets = skin.facets().enumerate().map(|(number, facet)| (skin.shape(number), facet));
    facets.chain(lines.iter().map(|line| (Shape::Line, &line.nodes[..])))
}

/// A node comes once for each facet and line that has it.
pub fn high_order_nodes<'a>(skin: &'a Skin, lines: &'a [Line]) -> Vec<HighOrderNode<'a>> {
    let degree = skin.degree;
    let anchors = ByShape::new((1..=2).flat_map(Shape::of_dimension), |shape| -> Vec<Anchors> {
        lattice::nodes(shape, degree)
            .into_iter()
            .filter_map(|index| Anchors::of(shape, degree, index))
            .collect()
    });
    let mut all = Vec::new();
    for (shape, element) in elements(skin, lines) {
        let nodes = anchors[shape].iter().zip(element).skip(shape.corner_count());
        all.extend(nodes.map(|(&anchors, &node)| HighOrderNode { node, anchors, element }));
    }
    all
}

/// Every edge once, ascending.
pub fn edges(skin: &Skin, lines: &[Line]) -> Vec<[u32; 2]> {
    let mut all = Vec::new();
    for (shape, element) in elements(skin, lines) {
        all.extend(shape.edges().iter().map(|&[a, b]| edge(element[a], element[b])));
    }
    all.sort_unstable();
    all.dedup();
    all
}
