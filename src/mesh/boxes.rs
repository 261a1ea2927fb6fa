//! The search among boxes.

use super::skin::Skin;
use radapt_partition::Bounds;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// Numbered boxes in an R-tree.
#[derive(Debug, Clone)]
pub struct Boxes<const D: usize = 3>(RTree<GeomWithData<Rectangle<[f64; D]>, usize>>);

impl<const D: usize> Boxes<D> {
    pub fn new(boxes: impl Iterator<Item = (usize, Bounds<D>)>) -> Self {
        let leaf = |(number, Bounds { low, high }): (usize, Bounds<D>)| {
            GeomWithData::new(Rectangle::from_corners(low.into(), high.into()), number)
        };
        Self(RTree::bulk_load(boxes.map(leaf).collect()))
    }

    /// The numbers of those that meet a box.
    pub fn meeting(&self, Bounds { low, high }: Bounds<D>) -> impl Iterator<Item = usize> {
        let envelope = AABB::from_corners(low.into(), high.into());
        self.0.locate_in_envelope_intersecting(envelope).map(|leaf| leaf.data)
    }

    /// The numbers of those that hold a point.
    pub fn holding(&self, point: [f64; D]) -> impl Iterator<Item = usize> {
        self.0.locate_all_at_point(point).map(|leaf| leaf.data)
    }

    /// The number of each with its squared distance from a point, the nearest first.
    pub fn by_distance(&self, point: [f64; D]) -> impl Iterator<Item = (usize, f64)> {
        self.0.nearest_neighbor_iter_with_distance_2(point).map(|(leaf, square)| (leaf.data, square))
    }
}

impl Boxes {
    /// Of the skin's `nodes`, each as wide as its tolerance.
    pub fn of_nodes(skin: &Skin, nodes: &[u32], tolerances: &[f64]) -> Self {
        let around =
            |&node: &u32| (node as usize, Bounds::at(skin.point(node)).widened(tolerances[node as usize]));
        Self::new(nodes.iter().map(around))
    }
}
