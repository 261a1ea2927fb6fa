//! Nodes that hang on a curved facet. On a model they would otherwise slide off it.

use super::coincident::Places;
use super::flats::area;
use super::proximity::{Boxes, bounds};
use crate::element::old::lagrange::Lagrange;
use crate::element::old::lattice;
use crate::mesh::skin::Skin;
use nalgebra::{Matrix3, Vector3};
use rayon::prelude::*;

/// Gauss-Newton steps toward a point of a facet. They converge quadratically if it is on the facet.
const STEPS: usize = 6;
/// A barycentric coordinate within this of zero is on the facet's edge.
const ON_EDGE: f64 = 1e-4;

/// Those of the boundary's `nodes` that lie on a curved facet but are none of its own, with the
/// nodes of the edge or facet that they lie in.
pub fn hanging_nodes(skin: &Skin, nodes: &[u32], places: &Places, tolerances: &[f64]) -> Vec<u32> {
    let basis = Lagrange::new(skin.dim - 1, skin.degree);
    let boxes = std::sync::LazyLock::new(|| Boxes::of_nodes(skin, nodes, tolerances));
    let of_facet = |number: usize| {
        let (facet, mut found) = (skin.facet(number), Vec::new());
        let (origin, normal) = (skin.point(facet[0]), area(skin, facet).normalize());
        let height = |node: u32| (skin.point(node) - origin).dot(&normal).abs();
        if !facet[skin.dim..].iter().any(|&node| height(node) > tolerances[node as usize]) {
            return found;
        }
        // Between its nodes a facet bulges a little farther than at them.
        let bulge = facet.iter().map(|&node| height(node)).fold(0.0, f64::max);
        for node in boxes.meeting(bounds(facet.iter().map(|&node| skin.point(node)), bulge)) {
            let (node, tolerance) = (node as u32, tolerances[node]);
            if height(node) < 2.0 * bulge
                && facet.iter().all(|&own| places.of(own) != places.of(node))
                && let Some(lambda) = locate(skin, &basis, facet, skin.point(node), tolerance)
            {
                found.extend(
                    carriers(&basis.nodes, facet, lambda.map(|lambda| lambda > ON_EDGE)).chain([node]),
                );
            }
        }
        found
    };
    skin.boundary().into_par_iter().flat_map_iter(of_facet).collect()
}

/// The nodes of a facet, with these `indices`, that are on the part between the corners that `spanned` marks.
pub fn carriers(indices: &[lattice::Index], facet: &[u32], spanned: [bool; 3]) -> impl Iterator<Item = u32> {
    let within = move |index: &lattice::Index| (0..3).all(|k| spanned[k] || index[k] == 0);
    indices.iter().zip(facet).filter(move |(index, _)| within(index)).map(|(_, &node)| node)
}

/// The barycentric coordinates of `x` on a facet, if it is within `tolerance` of it.
fn locate(skin: &Skin, basis: &Lagrange, facet: &[u32], x: Vector3<f64>, tolerance: f64) -> Option<[f64; 3]> {
    let mut xi = Vector3::from_fn(|k, _| if k < basis.dim { 1.0 / skin.dim as f64 } else { 0.0 });
    let unused = Matrix3::from_diagonal(&Vector3::from_fn(|k, _| f64::from(k >= basis.dim)));
    let mut miss = Vector3::zeros();
    for _ in 0..STEPS {
        let mut jacobian = Matrix3::zeros();
        miss = Vector3::zeros();
        for ((value, gradient), &node) in basis.with_gradients::<f64>(xi.into()).zip(facet) {
            miss += (skin.point(node) - x) * value;
            jacobian += (skin.point(node) - x) * Vector3::from(gradient).transpose();
        }
        xi -= (jacobian.transpose() * jacobian + unused).try_inverse()? * jacobian.transpose() * miss;
    }
    let lambda = [1.0 - xi.sum(), xi[0], xi[1]];
    (miss.norm() < tolerance && lambda.iter().all(|&lambda| lambda > -ON_EDGE)).then_some(lambda)
}
