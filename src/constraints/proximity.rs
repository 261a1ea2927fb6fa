//! When two places of the skin count as one, and the search for what lies near a place.

use super::flats::slack;
use crate::mesh::skin::Skin;
use nalgebra::Vector3;
use rstar::primitives::{GeomWithData, Rectangle};
use rstar::{AABB, RTree};

/// The distance from each node within which something is at that node.
pub struct Tolerances {
    /// Rounding in a file, but no more than a thousandth of the node's shortest edge.
    pub exact: Vec<f64>,
    /// For sides that are known to be periodic: whatever leaves no doubt of a node's partner.
    pub loose: Vec<f64>,
}

impl Tolerances {
    pub fn new(skin: &Skin) -> Self {
        let mut shortest = vec![f64::INFINITY; skin.points.len()];
        for (number, facet) in skin.facets().enumerate() {
            let least = skin.edge_lengths(number).fold(f64::INFINITY, f64::min);
            facet.iter().for_each(|&node| shortest[node as usize] = shortest[node as usize].min(least));
        }
        let [low, high] = bounds(skin.connectivity.iter().map(|&node| skin.point(node)), 0.0);
        let of_node = |(&edge, &position): (&f64, &[f64; 3])| {
            let edge = if edge.is_finite() { edge } else { 0.0 };
            let rounding = slack((high - low).norm(), &position.into());
            (rounding.min(1e-3 * edge), rounding.min(0.1 * edge).max(1e-2 * edge))
        };
        let (exact, loose) = shortest.iter().zip(&skin.points).map(of_node).unzip();
        Self { exact, loose }
    }
}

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

/// The corners of some facets, each once and ascending.
pub fn corners(skin: &Skin, facets: &[usize]) -> Vec<u32> {
    let mut all: Vec<u32> = facets.iter().flat_map(|&facet| skin.corners(facet)).copied().collect();
    all.sort_unstable();
    all.dedup();
    all
}
