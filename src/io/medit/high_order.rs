//! From a Medit file's high-order nodes, which have no standard order, to radapt's.

use crate::contents::shapes_in;
use nalgebra::DMatrix;
use radapt_element::lagrange::{Lagrange, combine, corner_weights};
use radapt_element::lattice::{self, Index, Numbering};
use radapt_element::shape::Shape;
use radapt_mesh::{Mesh, Point};

const VIZIR: Numbering = Numbering {
    edges: [[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]],
    faces: [[0, 1, 2], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
};

/// The most elements of a shape from which the order of their nodes is guessed.
const SAMPLE: usize = 2000;

/// The nodes in radapt's order, but a tetrahedron's in Vizir's.
pub fn vizir_nodes(shape: Shape, degree: usize) -> Vec<Index> {
    lattice::nodes_in(&VIZIR, shape, degree)
}

/// Where each of these nodes is in radapt's order, if they are all of an element's nodes.
pub fn each_once(shape: Shape, degree: usize, indices: &[Index]) -> Option<Vec<usize>> {
    let count = shape.node_count(degree);
    lattice::positions(shape, degree, indices)
        .filter(|positions| positions.len() == count && (0..count).all(|node| positions.contains(&node)))
}

/// A node's index as Medit gives it. In a simplex, and in a prism's triangle, it is barycentric.
pub fn coordinates(shape: Shape, degree: usize, index: Index) -> Vec<u8> {
    let barycentric = match shape {
        Shape::Prism => Some(2),
        _ => shape.is_simplex().then_some(shape.dimension()),
    };
    let first = barycentric.map(|dim| degree as u8 - index[..dim].iter().sum::<u8>());
    first.into_iter().chain(index.into_iter().take(shape.dimension())).collect()
}

/// The same in an ordering, where an edge's nodes have only the second.
pub fn ordering_row(shape: Shape, degree: usize, index: Index) -> Vec<u8> {
    coordinates(shape, degree, index).split_off(usize::from(shape == Shape::Line))
}

/// Where each of some rows is in radapt's order, if they are those that `row` gives all of an element's nodes.
pub fn order_of_rows(
    shape: Shape,
    degree: usize,
    rows: &[u8],
    row: fn(Shape, usize, Index) -> Vec<u8>,
) -> Option<Vec<usize>> {
    let nodes = lattice::nodes(shape, degree);
    let known: Vec<Vec<u8>> = nodes.iter().map(|&index| row(shape, degree, index)).collect();
    let index = |row: &[u8]| Some(nodes[known.iter().position(|known| known == row)?]);
    let rows = Some(rows.chunks(known[0].len())).filter(|rows| rows.len() == nodes.len())?;
    each_once(shape, degree, &rows.map(index).collect::<Option<Vec<_>>>()?)
}

/// The order of elements that come without an ordering, and its name: whichever puts their nodes nearest to those
/// of the straight elements. For tetrahedra that is Vizir's or Gmsh's.
pub fn likely_order(mesh: &Mesh, shape: Shape) -> (Vec<usize>, Option<&'static str>) {
    let misfits = misfits(mesh, shape);
    let total = |order: &[usize]| {
        order.iter().enumerate().map(|(theirs, &ours)| misfits[(theirs, ours)]).sum::<f64>()
    };
    let gmsh: Vec<usize> = (0..misfits.nrows()).collect();
    if shape == Shape::Tetrahedron {
        let vizir = each_once(shape, mesh.degree, &vizir_nodes(shape, mesh.degree)).expect("all nodes");
        return if total(&gmsh) < total(&vizir) { (gmsh, Some("Gmsh")) } else { (vizir, Some("Vizir")) };
    }
    let best = assignment(&misfits, shape.corner_count());
    if total(&best) < total(&gmsh) { (best, None) } else { (gmsh, Some("Gmsh")) }
}

/// The squared distances, summed over elements, from each of the file's nodes to each of the straight element's.
fn misfits(mesh: &Mesh, shape: Shape) -> DMatrix<f64> {
    let weights = corner_weights(shape, mesh.degree);
    let elements = mesh.elements_of(shape.dimension()).filter(|element| element.0 == shape);
    let mut misfits = DMatrix::zeros(weights.len(), weights.len());
    for (_, nodes) in elements.clone().step_by(1 + elements.count() / SAMPLE) {
        let points = || nodes.iter().map(|&node| mesh.points[node as usize]);
        for (mut column, weights) in misfits.column_iter_mut().zip(&weights) {
            let straight = combine(weights, points());
            for (misfit, point) in column.iter_mut().zip(points()) {
                *misfit += (0..3).map(|k| (point[k] - straight[k]).powi(2)).sum::<f64>();
            }
        }
    }
    misfits
}

/// A column for each row, with a small sum: the nearest pairs first, and then exchanges. The corners keep theirs.
fn assignment(costs: &DMatrix<f64>, corners: usize) -> Vec<usize> {
    let free = corners..costs.nrows();
    let mut pairs: Vec<_> =
        free.clone().flat_map(|row| free.clone().map(move |column| (row, column))).collect();
    pairs.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
    let (mut order, mut settled) = (Vec::from_iter(0..free.end), vec![false; free.end]);
    for &(row, column) in &pairs {
        let holder = order.iter().position(|&held| held == column).expect("a permutation");
        if !settled[row] && !settled[holder] {
            order.swap(row, holder);
            settled[row] = true;
        }
    }
    // A thin curved element is farther from its straight one than it is thick, which misleads the nearest pairs.
    for _ in free.clone() {
        for &(a, b) in &pairs {
            if costs[(a, order[b])] + costs[(b, order[a])] < costs[(a, order[a])] + costs[(b, order[b])] {
                order.swap(a, b);
            }
        }
    }
    order
}

/// Reorders the elements of one shape, whose node i is radapt's node `positions[i]`.
pub fn reorder(mesh: &mut Mesh, shape: Shape, positions: &[usize]) {
    let elements = &mut mesh.elements[shape.dimension()];
    let mut start = 0;
    for run in elements.shapes.chunk_by(|a, b| a == b) {
        let length = run.len() * run[0].node_count(mesh.degree);
        if run[0] == shape {
            lattice::reorder(&mut elements.connectivity[start..][..length], positions);
        }
        start += length;
    }
}

/// Replaces Bézier control points by the nodes of the same elements.
pub fn evaluate_control_points(mesh: &mut Mesh) {
    let mut points = mesh.points.clone();
    for shape in mesh.elements[1..].iter().flat_map(shapes_in) {
        let (rows, count) =
            (Lagrange::new(shape, mesh.degree).to_control_points(), shape.node_count(mesh.degree));
        let to_nodes =
            DMatrix::from_iterator(count, count, rows.concat()).try_inverse().expect("a change of basis");
        // A node on a side must take nothing from off it, not even by rounding.
        let to_nodes = to_nodes.map(|weight| if weight.abs() < 1e-12 { 0.0 } else { weight });
        for (_, nodes) in mesh.elements_of(shape.dimension()).filter(|element| element.0 == shape) {
            for (&node, weights) in nodes.iter().zip(to_nodes.as_slice().chunks_exact(count)) {
                // Summing offsets from the node's own control point keeps a constant coordinate exact.
                let own = mesh.points[node as usize];
                let offset = |&node: &u64| -> Point {
                    std::array::from_fn(|k| mesh.points[node as usize][k] - own[k])
                };
                let shift = combine(weights, nodes.iter().map(offset));
                points[node as usize] = std::array::from_fn(|k| own[k] + shift[k]);
            }
        }
    }
    mesh.points = points;
}
