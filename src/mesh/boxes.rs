//! Boxes along the axes, and the search for those that meet another.

use super::skin::Skin;
use nalgebra::Vector3;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// The least and the greatest corner of a box.
pub type Bounds = [Vector3<f64>; 2];

/// The box that holds some points with a margin.
pub fn bounds(points: impl IntoIterator<Item = Vector3<f64>>, margin: f64) -> Bounds {
    let empty = [Vector3::repeat(f64::MAX), Vector3::repeat(f64::MIN)];
    let [low, high] = points.into_iter().fold(empty, |[low, high], x| [low.inf(&x), high.sup(&x)]);
    [low.add_scalar(-margin), high.add_scalar(margin)]
}

/// Numbered boxes in an R-tree.
pub struct Boxes(RTree<GeomWithData<Rectangle<[f64; 3]>, usize>>);

impl Boxes {
    pub fn new(boxes: impl Iterator<Item = (usize, Bounds)>) -> Self {
        let leaf = |(number, [low, high]): (usize, Bounds)| {
            GeomWithData::new(Rectangle::from_corners(low.into(), high.into()), number)
        };
        Self(RTree::bulk_load(boxes.map(leaf).collect()))
    }

    /// Of the skin's `nodes`, each as wide as its tolerance.
    pub fn of_nodes(skin: &Skin, nodes: &[u32], tolerances: &[f64]) -> Self {
        let around = |&node: &u32| (node as usize, bounds([skin.point(node)], tolerances[node as usize]));
        Self::new(nodes.iter().map(around))
    }

    /// The numbers of those that meet a box.
    pub fn meeting(&self, [low, high]: Bounds) -> impl Iterator<Item = usize> {
        let envelope = AABB::from_corners(low.into(), high.into());
        self.0.locate_in_envelope_intersecting(envelope).map(|leaf| leaf.data)
    }
}
