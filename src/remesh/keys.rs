//! The names by which a node is the same in two meshes: it has the same place between the same corners.

use radapt_element::lattice::{self, Anchors, Index, NodeKey};
use radapt_element::shape::{ByShape, Shape};
use radapt_mesh::part::Part;
use rayon::prelude::*;

pub type Key = [u64; 5];

/// What tells each node of an element from the others, for some shapes.
pub struct Keys(ByShape<Vec<(Option<Anchors>, Index)>>);

impl Keys {
    pub fn new(shapes: impl IntoIterator<Item = Shape>, degree: usize) -> Self {
        let of_shape = |shape: Shape| {
            lattice::nodes(shape, degree)
                .into_iter()
                .map(|index| (Anchors::of(shape, degree, index), index))
                .collect()
        };
        Self(ByShape::new(shapes, of_shape))
    }

    /// That of the node at a place in an element, whose corners have these names.
    pub fn of(&self, shape: Shape, place: usize, name: impl Fn(usize) -> u64) -> Key {
        let (anchors, index) = &self.0[shape][place];
        let whole = || (0..shape.corner_count()).map(&name).fold(0, u64::wrapping_add);
        bytemuck::cast(
            anchors.map_or_else(|| NodeKey::inside(name(0), whole(), *index), |own| own.key(&name)),
        )
    }
}

/// Those of a part's nodes that are no corners. The corners have these `names`.
pub fn of_part<const D: usize>(part: &Part<D>, names: &[u64]) -> Vec<(usize, Key)> {
    let keys = Keys::new(part.shapes(), part.degree);
    let of_node = |node: usize| {
        let (cell, place) = part.home(node);
        (node, keys.of(part.element(cell).shape, place, |corner| names[part.cell(cell)[corner] as usize]))
    };
    (0..part.points.len()).into_par_iter().filter(|&node| !part.is_corner(node)).map(of_node).collect()
}
