//! Nodes that hang on a curved facet. On a model they would otherwise slide off it.

use super::coincident::Places;
use nalgebra::{Matrix3, Vector3};
use radapt_element::lagrange::Lagrange;
use radapt_mesh::boxes::Boxes;
use radapt_mesh::skin::Skin;
use radapt_partition::Bounds;
use rayon::prelude::*;

/// Gauss-Newton steps toward a point of a facet. They converge quadratically if it is on the facet.
const STEPS: usize = 6;
/// A point at a reference depth within this of zero is on the facet's edge.
const ON_EDGE: f64 = 1e-4;

/// Those of the boundary's `nodes` that lie on a curved one of its `facets` but are none of its own, with the
/// nodes of the edge or facet that they lie in.
pub fn hanging_nodes(
    skin: &Skin,
    facets: &[usize],
    nodes: &[u32],
    places: &Places,
    tolerances: &[f64],
) -> Vec<u32> {
    let bases = skin.by_shape(|shape| Lagrange::new(shape, skin.degree));
    let boxes = std::sync::LazyLock::new(|| Boxes::of_nodes(skin, nodes, tolerances));
    let of_facet = |number: usize| {
        let (facet, basis, mut found) = (skin.facet(number), &bases[skin.shape(number)], Vec::new());
        let (origin, normal) = (skin.point(facet[0]), skin.area(number).normalize());
        let height = |node: u32| (skin.point(node) - origin).dot(&normal).abs();
        if !facet.iter().any(|&node| height(node) > tolerances[node as usize]) {
            return found;
        }
        // Between its nodes a facet bulges a little farther than at them.
        let bulge = facet.iter().map(|&node| height(node)).fold(0.0, f64::max);
        for node in boxes.meeting(Bounds::of(facet.iter().map(|&node| skin.point(node))).widened(bulge)) {
            let (node, tolerance) = (node as u32, tolerances[node]);
            if height(node) < 2.0 * bulge
                && facet.iter().all(|&own| places.of(own) != places.of(node))
                && let Some(xi) = locate(skin, basis, facet, skin.point(node), tolerance)
            {
                let is_clear = basis.shape.depths(xi).map(|depth| depth > ON_EDGE).collect::<Vec<_>>();
                found.extend(carriers(basis, facet, &is_clear).chain([node]));
            }
        }
        found
    };
    facets.par_iter().copied().flat_map_iter(of_facet).collect()
}

/// The nodes of the vertex, edge or facet that a point lies inside, from whether it is clear of each of the facet's sides.
pub fn carriers(basis: &Lagrange, facet: &[u32], is_clear: &[bool]) -> impl Iterator<Item = u32> {
    let within = move |node: &usize| {
        basis.levels[*node].iter().zip(is_clear).all(|(&level, &clear)| clear || level == 0)
    };
    (0..facet.len()).filter(within).map(move |node| facet[node])
}

/// The reference coordinates of `x` on a facet, if it is within `tolerance` of it.
fn locate(skin: &Skin, basis: &Lagrange, facet: &[u32], x: Vector3<f64>, tolerance: f64) -> Option<[f64; 3]> {
    let mut xi = Vector3::from(basis.shape.centre());
    let unused = Matrix3::from_diagonal(&Vector3::from_fn(|k, _| f64::from(k >= basis.shape.dimension())));
    let mut miss = Vector3::zeros();
    for _ in 0..STEPS {
        let mut jacobian = Matrix3::zeros();
        miss = Vector3::zeros();
        for ((value, gradient), &node) in basis.with_gradients::<f64>(xi.into()).into_iter().zip(facet) {
            miss += (skin.point(node) - x) * value;
            jacobian += (skin.point(node) - x) * Vector3::from(gradient).transpose();
        }
        xi -= (jacobian.transpose() * jacobian + unused).try_inverse()? * jacobian.transpose() * miss;
    }
    (miss.norm() < tolerance && basis.shape.depths(xi.into()).all(|depth| depth > -ON_EDGE))
        .then_some(xi.into())
}
