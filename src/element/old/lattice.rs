//! The nodes of a Lagrange simplex as integer barycentric indices, in each convention's order.
//!
//! Every convention lists vertices, then edges, then faces and the interior, the last two
//! recursively. Inside radapt, elements are in Gmsh's order.

/// Barycentric indices that sum to the degree. Entries beyond the dimension are zero.
pub type Index = [u8; 4];

/// The edges of a tetrahedron, with those of a line and of a triangle first.
const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]];

/// Whose order the nodes of an element are in. Lines and triangles agree in all three.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    Gmsh,
    Vtk,
    Vizir,
}

impl Convention {
    /// The corners of its edges and of its faces, in the order in which their nodes come.
    fn tetrahedron(self) -> ([[usize; 2]; 6], [[usize; 3]; 4]) {
        match self {
            Self::Gmsh => (
                [[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]],
                [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]],
            ),
            Self::Vtk => (EDGES, [[0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]]),
            Self::Vizir => (EDGES, [[0, 1, 2], [0, 1, 3], [1, 2, 3], [2, 0, 3]]),
        }
    }
}

/// The number of nodes of a simplex of dimension 0 to 3.
pub const fn node_count(dim: usize, degree: usize) -> usize {
    match dim {
        0 => 1,
        1 => degree + 1,
        2 => (degree + 1) * (degree + 2) / 2,
        _ => (degree + 1) * (degree + 2) * (degree + 3) / 6,
    }
}

/// The nodes in radapt's order.
pub fn nodes(dim: usize, degree: usize) -> Vec<Index> {
    nodes_in(Convention::Gmsh, dim, degree)
}

/// The nodes in the order of `convention`.
pub fn nodes_in(convention: Convention, dim: usize, degree: usize) -> Vec<Index> {
    if degree == 0 {
        return vec![[0; 4]];
    }
    let corners: Vec<usize> = (0..=dim).collect();
    let mut parts: Vec<&[usize]> = corners.chunks(1).collect();
    let (edges, faces) = convention.tetrahedron();
    match dim {
        2 => parts.extend(edges[..3].iter().map(|e| &e[..])),
        3 => parts.extend(edges.iter().map(|e| &e[..]).chain(faces.iter().map(|f| &f[..]))),
        _ => {}
    }
    if dim > 0 {
        parts.push(&corners);
    }
    let mut all = Vec::with_capacity(node_count(dim, degree));
    for part in parts {
        let inside: Vec<Index> = match part.len() {
            1 => vec![[degree as u8, 0, 0, 0]],
            2 => (1..degree).map(|i| [(degree - i) as u8, i as u8, 0, 0]).collect(),
            n if degree >= n => {
                let inner = nodes_in(convention, n - 1, degree - n);
                inner.into_iter().map(|index| index.map(|i| i + 1)).collect()
            }
            _ => Vec::new(),
        };
        all.extend(inside.into_iter().map(|index| embed(index, part)));
    }
    all
}

/// The index, in the whole simplex, of a node of the part that has these corners.
fn embed(index: Index, corners: &[usize]) -> Index {
    let mut whole = [0; 4];
    for (&corner, i) in corners.iter().zip(index) {
        whole[corner] = i;
    }
    whole
}

/// For each of `wanted`, its position in radapt's order; `None` if one is no node of the simplex.
pub fn positions(dim: usize, degree: usize, wanted: &[Index]) -> Option<Vec<usize>> {
    let ours = nodes(dim, degree);
    wanted.iter().map(|w| ours.iter().position(|n| n == w)).collect()
}

/// The permutation with `theirs[i] = ours[permutation[i]]`.
pub fn permutation(convention: Convention, dim: usize, degree: usize) -> Vec<usize> {
    positions(dim, degree, &nodes_in(convention, dim, degree)).expect("conventions share their nodes")
}

/// Reorders elements whose node i is radapt's node `positions[i]`.
pub fn reorder(connectivity: &mut [u64], positions: &[usize]) {
    let mut theirs = vec![0; positions.len()];
    for nodes in connectivity.chunks_exact_mut(positions.len()) {
        theirs.copy_from_slice(nodes);
        positions.iter().zip(&theirs).for_each(|(&position, &node)| nodes[position] = node);
    }
}

/// The element's nodes that form the simplex with these corners, in that simplex's own order.
pub fn part(dim: usize, degree: usize, corners: &[usize]) -> Vec<usize> {
    let wanted: Vec<Index> =
        nodes(corners.len() - 1, degree).into_iter().map(|index| embed(index, corners)).collect();
    positions(dim, degree, &wanted).expect("a part's nodes are the element's")
}

/// The corners of each facet, the one opposite corner 0 first. They face outward.
pub fn facets(dim: usize) -> &'static [&'static [usize]] {
    match dim {
        2 => &[&[1, 2], &[2, 0], &[0, 1]],
        _ => &[&[1, 2, 3], &[0, 3, 2], &[0, 1, 3], &[0, 2, 1]],
    }
}

/// The corners of each edge.
pub fn edges(dim: usize) -> &'static [[usize; 2]] {
    &EDGES[..dim * (dim + 1) / 2]
}

/// The corners of each facet, then of each edge.
pub fn facets_and_edges(dim: usize) -> impl Iterator<Item = &'static [usize]> {
    facets(dim).iter().copied().chain(edges(dim).iter().map(|edge| &edge[..]))
}

/// The place among [`facets_and_edges`] of the one with these corners.
pub fn side_number(dim: usize, corners: &[usize]) -> usize {
    let same = |other: &[usize]| other.len() == corners.len() && other.iter().all(|c| corners.contains(c));
    facets_and_edges(dim).position(same).expect("a facet or an edge")
}

/// The reference coordinates of a node.
pub fn reference_point(index: Index, degree: usize) -> [f64; 3] {
    [1, 2, 3].map(|k| f64::from(index[k]) / degree as f64)
}

/// The barycentric coordinates of a node.
pub fn evenly(index: Index) -> [f64; 4] {
    index.map(|i| f64::from(i) / f64::from(index.iter().sum::<u8>()))
}

/// The same, drawn toward the boundary as Chebyshev's points are, by Isaac's recursion: a node is a
/// weighted mean of its images on the facets. A polynomial strays far less between such points.
pub fn clustered(index: Index) -> [f64; 4] {
    let total = index.iter().sum::<u8>();
    if index.contains(&total) {
        return evenly(index);
    }
    let mut sum = [0.0; 4];
    for k in 0..4 {
        let weight =
            (std::f64::consts::FRAC_PI_2 * f64::from(total - index[k]) / f64::from(total)).sin().powi(2);
        let facet = std::array::from_fn(|j| if j == k { 0 } else { index[j] });
        if index[k] > 0 {
            sum.iter_mut().zip(clustered(facet)).for_each(|(s, lambda)| *s += weight * lambda);
        }
    }
    sum.map(|s| s / sum.iter().sum::<f64>())
}

/// A name of a node that is the same in every element that holds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct NodeKey {
    /// The corners of the edge, face or cell that it lies inside, ascending; then `u64::MAX`.
    pub corners: [u64; 4],
    indices: [u16; 4],
}

impl NodeKey {
    /// The key of the node with this index in an element with these corners.
    pub fn new(index: Index, corners: &[u64]) -> Self {
        let mut pairs = [0, 1, 2, 3].map(|k| (if index[k] > 0 { corners[k] } else { u64::MAX }, index[k]));
        pairs.sort_unstable();
        Self { corners: pairs.map(|pair| pair.0), indices: pairs.map(|pair| pair.1.into()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_convention_lists_each_node_once() {
        for convention in [Convention::Gmsh, Convention::Vtk, Convention::Vizir] {
            for (dim, degree) in (0..=3).flat_map(|d| (1..=8).map(move |p| (d, p))) {
                let mut all = nodes_in(convention, dim, degree);
                assert!(all.iter().all(|n| usize::from(n.iter().sum::<u8>()) == degree));
                assert_eq!(all.len(), node_count(dim, degree));
                all.sort_unstable();
                all.dedup();
                assert_eq!(all.len(), node_count(dim, degree));
            }
        }
    }

    #[test]
    fn the_cubic_tetrahedron_is_permuted_for_vtk() {
        let known = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 10, 15, 14, 13, 12, 17, 19, 18, 16];
        assert_eq!(permutation(Convention::Vtk, 3, 3), known);
    }

    #[test]
    fn a_facet_lists_its_corners_then_its_edges() {
        assert_eq!(part(3, 2, &[1, 2, 3]), [1, 2, 3, 5, 8, 9]);
    }
}
