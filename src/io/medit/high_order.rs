//! From a Medit file's high-order nodes, which have no standard order, to radapt's.

use crate::element::old::bernstein;
use crate::element::old::lagrange::combine;
use crate::element::old::lattice::{self, Convention, Index, node_count};
use crate::mesh::{Mesh, Point};

/// Where each of these nodes is in radapt's order, if they are all of a simplex's nodes.
pub fn each_once(dim: usize, degree: usize, indices: &[Index]) -> Option<Vec<usize>> {
    let count = node_count(dim, degree);
    lattice::positions(dim, degree, indices)
        .filter(|positions| positions.len() == count && (0..count).all(|node| positions.contains(&node)))
}

/// The order of tetrahedra that come without an ordering: Vizir's or Gmsh's, whichever puts their
/// nodes nearer to those of the straight elements.
pub fn likely_convention(mesh: &Mesh) -> Convention {
    let [vizir, gmsh] = [Convention::Vizir, Convention::Gmsh].map(|convention| {
        let indices = lattice::nodes_in(convention, 3, mesh.degree);
        let mut misfit = 0.0;
        for nodes in mesh.elements[3].connectivity.chunks_exact(indices.len()) {
            let points = || nodes.iter().map(|&node| mesh.points[node as usize]);
            for (&index, point) in indices.iter().zip(points()) {
                let straight = combine(&lattice::evenly(index), points());
                misfit += (0..3).map(|k| (point[k] - straight[k]).powi(2)).sum::<f64>();
            }
        }
        misfit
    });
    if gmsh < vizir { Convention::Gmsh } else { Convention::Vizir }
}

/// Replaces Bézier control points c by the nodes x(λ) = Σ_α (p!/α!) λ^α c_α.
pub fn evaluate_control_points(mesh: &mut Mesh) {
    let controls = mesh.points.clone();
    for dim in 1..4 {
        let indices = lattice::nodes(dim, mesh.degree);
        for (local, &index) in indices.iter().enumerate().skip(dim + 1) {
            let lambda = lattice::evenly(index);
            let weights: Vec<f64> =
                indices.iter().map(|&alpha| bernstein::polynomial(alpha, lambda)).collect();
            for nodes in mesh.elements[dim].connectivity.chunks_exact(indices.len()) {
                // Summing offsets from the node's own control point keeps a constant coordinate exact.
                let own = controls[nodes[local] as usize];
                let offset =
                    |&node: &u64| -> Point { std::array::from_fn(|k| controls[node as usize][k] - own[k]) };
                let shift = combine(&weights, nodes.iter().map(offset));
                mesh.points[nodes[local] as usize] = std::array::from_fn(|k| own[k] + shift[k]);
            }
        }
    }
}
