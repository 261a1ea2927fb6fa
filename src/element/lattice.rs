//! The nodes of a Lagrange element, as points of the integer lattice.
//!
//! Inside radapt, nodes are in Gmsh's order: the corners, then those of each edge, of each face and of the interior.
//! The last two are again elements, of a lower degree.

use super::shape::{MAX_FACETS, Shape};

/// A node's reference coordinates times the degree.
pub type Index = [u8; 3];

/// The corners of a tetrahedron's edges and faces, in the order in which their nodes come. Formats differ in it.
pub struct Numbering {
    pub edges: [[usize; 2]; 6],
    pub faces: [[usize; 3]; 4],
}

const GMSH: Numbering = Numbering {
    edges: [[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
    faces: [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]],
};

/// The nodes in radapt's order.
pub fn nodes(shape: Shape, degree: usize) -> Vec<Index> {
    nodes_in(&GMSH, shape, degree)
}

/// The same, with another order on tetrahedra.
pub fn nodes_in(numbering: &Numbering, shape: Shape, degree: usize) -> Vec<Index> {
    if degree == 0 || shape == Shape::Point {
        return vec![[0; 3]];
    }
    let sides: Vec<&[usize]> = match shape {
        Shape::Line => Vec::new(),
        Shape::Tetrahedron => numbering
            .edges
            .iter()
            .map(|edge| &edge[..])
            .chain(numbering.faces.iter().map(|face| &face[..]))
            .collect(),
        _ => {
            let faces = shape.facets().iter().copied().filter(|facet| facet.len() > 2);
            shape.edges().iter().map(|edge| &edge[..]).chain(faces).collect()
        }
    };
    let mut all: Vec<Index> = shape.corners().iter().map(|corner| corner.map(|x| x * degree as u8)).collect();
    for corners in sides {
        let inner = interior(numbering, Shape::of_side(corners.len()), degree);
        all.extend(inner.into_iter().map(|index| embed(shape, degree, corners, index)));
    }
    all.extend(interior(numbering, shape, degree));
    all
}

/// The nodes that are not on the boundary.
fn interior(numbering: &Numbering, shape: Shape, degree: usize) -> Vec<Index> {
    let shrunk = |shape: Shape, by: usize| -> Vec<Index> {
        let inner = degree.checked_sub(by).map_or(Vec::new(), |degree| nodes_in(numbering, shape, degree));
        inner.into_iter().map(|index| [0, 1, 2].map(|k| index[k] + u8::from(k < shape.dimension()))).collect()
    };
    match shape {
        Shape::Point => Vec::new(),
        Shape::Line => (1..degree as u8).map(|i| [i, 0, 0]).collect(),
        Shape::Quadrilateral | Shape::Hexahedron => shrunk(shape, 2),
        Shape::Triangle | Shape::Pyramid => shrunk(shape, 3),
        Shape::Tetrahedron => shrunk(shape, 4),
        Shape::Prism => {
            let heights = shrunk(Shape::Line, 2);
            shrunk(Shape::Triangle, 3)
                .into_iter()
                .flat_map(|[i, j, _]| heights.iter().map(move |k| [i, j, k[0]]))
                .collect()
        }
    }
}

/// The shape of the part that has these corners: a side, or the whole element in another order.
fn shape_of(shape: Shape, corners: &[usize]) -> Shape {
    if corners.len() == shape.corner_count() { shape } else { Shape::of_side(corners.len()) }
}

/// The index, in the whole element, of a node of the part that has these corners.
fn embed(shape: Shape, degree: usize, corners: &[usize], index: Index) -> Index {
    embed_point(shape, corners, index.map(f64::from), degree as f64).map(|x| x as u8)
}

/// The coordinates, in the whole element, of a point of the part that has these corners. Both are times `scale`.
pub fn embed_point(shape: Shape, corners: &[usize], xi: [f64; 3], scale: f64) -> [f64; 3] {
    let corner = |number: usize, k: usize| f64::from(shape.corners()[corners[number]][k]);
    let axes = shape_of(shape, corners).axes();
    [0, 1, 2].map(|k| {
        axes.iter()
            .zip(xi)
            .fold(scale * corner(0, k), |sum, (&end, x)| sum + x * (corner(end, k) - corner(0, k)))
    })
}

/// For each of `wanted`, its position in radapt's order; `None` if one is no node of the element.
pub fn positions(shape: Shape, degree: usize, wanted: &[Index]) -> Option<Vec<usize>> {
    let ours = nodes(shape, degree);
    wanted.iter().map(|w| ours.iter().position(|n| n == w)).collect()
}

/// Reorders elements whose node i is radapt's node `positions[i]`.
pub fn reorder(connectivity: &mut [u64], positions: &[usize]) {
    let mut theirs = vec![0; positions.len()];
    for nodes in connectivity.chunks_exact_mut(positions.len()) {
        theirs.copy_from_slice(nodes);
        positions.iter().zip(&theirs).for_each(|(&position, &node)| nodes[position] = node);
    }
}

/// The element's nodes that form the part with these corners, in that part's own order. The part is a vertex, an
/// edge or a face, or the whole element with its corners in another order.
pub fn part(shape: Shape, degree: usize, corners: &[usize]) -> Vec<usize> {
    let own = nodes(shape_of(shape, corners), degree);
    let wanted: Vec<Index> = own.into_iter().map(|index| embed(shape, degree, corners, index)).collect();
    positions(shape, degree, &wanted).expect("a part's nodes are the element's")
}

/// The [`part`] that each facet is.
pub fn facet_nodes(shape: Shape, degree: usize) -> Vec<Vec<usize>> {
    shape.facets().iter().map(|corners| part(shape, degree, corners)).collect()
}

/// The reference coordinates of a node.
pub fn reference_point(index: Index, degree: usize) -> [f64; 3] {
    index.map(|i| f64::from(i) / degree as f64)
}

/// Those of all nodes.
pub fn reference_points(shape: Shape, degree: usize) -> Vec<[f64; 3]> {
    nodes(shape, degree).into_iter().map(|index| reference_point(index, degree)).collect()
}

/// How many rows of nodes a node is from each facet. In a simplex those are its barycentric indices.
pub fn levels(shape: Shape, degree: usize, index: Index) -> [u8; MAX_FACETS] {
    let mut levels = [0; MAX_FACETS];
    for (level, plane) in levels.iter_mut().zip(shape.planes()) {
        let terms = [degree as u8, index[0], index[1], index[2]];
        *level = plane.iter().zip(terms).map(|(&a, x)| i16::from(a) * i16::from(x)).sum::<i16>() as u8;
    }
    levels
}

/// Some of an element's corners.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Corners(u8);

impl Corners {
    #[inline(always)]
    pub fn of(corners: impl IntoIterator<Item = usize>) -> Self {
        Self(corners.into_iter().fold(0, |bits, corner| bits | 1 << corner))
    }

    /// Those that all of these facets have.
    pub fn on_facets(shape: Shape, facets: impl Iterator<Item = usize>) -> Self {
        let bits = |facet: usize| Self::of(shape.facets()[facet].iter().copied()).0;
        Self(facets.fold(u8::MAX >> (8 - shape.corner_count()), |common, facet| common & bits(facet)))
    }

    /// Those of the vertex, edge, face or cell that a node lies inside.
    pub fn around(shape: Shape, degree: usize, index: Index) -> Self {
        let levels = levels(shape, degree, index);
        Self::on_facets(shape, (0..shape.facets().len()).filter(|&facet| levels[facet] == 0))
    }

    /// Ascending.
    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        (0..8).filter(move |&corner| self.contains(corner))
    }

    /// The least, of which there must be one.
    #[inline(always)]
    pub fn first(self) -> usize {
        self.0.trailing_zeros() as usize
    }

    #[inline(always)]
    pub fn contains(self, corner: usize) -> bool {
        self.0 >> corner & 1 == 1
    }

    #[inline(always)]
    #[expect(clippy::len_without_is_empty, reason = "nothing asks")]
    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }
}

/// [`Corners::around`] each node.
pub fn supports(shape: Shape, degree: usize) -> Vec<Corners> {
    nodes(shape, degree).into_iter().map(|index| Corners::around(shape, degree, index)).collect()
}

/// Where a node lies between the corners of its edge, face or cell: up to four of them, each with a whole weight.
#[derive(Debug, Clone, Copy)]
pub struct Anchors([(usize, u8); 4]);

impl Anchors {
    /// `None` inside a cell of more than four corners.
    pub fn of(shape: Shape, degree: usize, index: Index) -> Option<Self> {
        let (support, levels) = (Corners::around(shape, degree, index), levels(shape, degree, index));
        if support.len() > 4 {
            return None;
        }
        // A corner weighs by how far the node is from the sides of its support that lack that corner.
        let mut anchors = [(0, 0); 4];
        for (anchor, corner) in anchors.iter_mut().zip(support.iter()) {
            let mut sides: Vec<(Corners, u8)> = (0..shape.facets().len())
                .filter(|&facet| !shape.facets()[facet].contains(&corner))
                .map(|facet| {
                    (Corners(Corners::on_facets(shape, [facet].into_iter()).0 & support.0), levels[facet])
                })
                .collect();
            let widest = sides.iter().map(|side| side.0.len()).max();
            sides.retain(|side| Some(side.0.len()) == widest);
            sides.dedup_by_key(|side| side.0);
            *anchor = (corner, sides.iter().map(|side| side.1).product());
        }
        Some(Self(anchors))
    }

    pub fn corners(&self) -> impl Iterator<Item = usize> {
        self.0.into_iter().filter(|anchor| anchor.1 > 0).map(|anchor| anchor.0)
    }

    /// The node's key, in an element whose corners `name` names.
    pub fn key(&self, name: impl Fn(usize) -> u64) -> NodeKey {
        let mut pairs =
            self.0.map(|(corner, weight)| (if weight > 0 { name(corner) } else { u64::MAX }, weight));
        pairs.sort_unstable();
        NodeKey { corners: pairs.map(|pair| pair.0), weights: pairs.map(|pair| pair.1.into()) }
    }
}

/// A name of a node that is the same in every element that holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct NodeKey {
    /// The corners of the edge, face or cell that it lies inside, ascending; then `u64::MAX`.
    pub corners: [u64; 4],
    weights: [u16; 4],
}

impl NodeKey {
    /// That of a node without anchors, from the first corner and the id of the one cell that has it.
    pub fn inside(corner: u64, id: u64, [i, j, k]: Index) -> Self {
        Self { corners: [corner, u64::MAX, u64::MAX, id], weights: [0, i, j, k].map(u16::from) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shape_lists_each_of_its_nodes_once() {
        for (shape, degree) in Shape::ALL.into_iter().flat_map(|s| (1..=8).map(move |p| (s, p))) {
            let mut all = nodes(shape, degree);
            assert!(
                all.iter().all(|&n| shape.depths(reference_point(n, degree)).all(|depth| depth > -1e-12))
            );
            assert_eq!(all.len(), shape.node_count(degree));
            all.sort_unstable();
            all.dedup();
            assert_eq!(all.len(), shape.node_count(degree));
        }
    }

    #[test]
    fn a_facet_lists_its_corners_then_its_edges() {
        assert_eq!(part(Shape::Tetrahedron, 2, &[1, 2, 3]), [1, 2, 3, 5, 8, 9]);
        assert_eq!(part(Shape::Hexahedron, 2, &[1, 2, 6, 5]), [1, 2, 6, 5, 11, 14, 18, 12, 23]);
    }

    #[test]
    fn a_node_has_one_key_in_its_side_and_in_any_cell_of_that() {
        let degree = 5;
        for shape in Shape::ALL {
            let all = nodes(shape, degree);
            for corners in shape.sides() {
                let side = Shape::of_side(corners.len());
                let own = nodes(side, degree).into_iter().zip(part(shape, degree, corners));
                for (index, node) in own.skip(corners.len()) {
                    let in_side = Anchors::of(side, degree, index).unwrap().key(|k| corners[k] as u64);
                    assert_eq!(Anchors::of(shape, degree, all[node]).unwrap().key(|k| k as u64), in_side);
                }
            }
            let mut keys: Vec<_> = all
                .iter()
                .filter_map(|&n| Anchors::of(shape, degree, n))
                .map(|a| a.key(|k| k as u64))
                .collect();
            let count = keys.len();
            keys.sort_unstable();
            keys.dedup();
            assert_eq!(keys.len(), count);
        }
    }
}
