//! A field's value inside one cell, and its mean at the nodes of a whole mesh.

use super::{Field, Site, is_missing};
use radapt_element::lagrange::{Bases, Lagrange};
use radapt_element::lattice;
use radapt_mesh::Mesh;

/// A smaller weight, or distance from a node, is rounding.
const ROUNDING: f64 = 1e-13;

/// A missing value with a smaller weight is not missed: the point lies on a side that lacks its node.
const ON_A_SIDE: f64 = 1e-9;

/// The node that lies at ξ, if any.
pub(super) fn node_at(basis: &Lagrange, xi: [f64; 3]) -> Option<usize> {
    let index = xi.map(|x| (x * basis.degree as f64).round() as u8);
    let on_lattice =
        lattice::reference_point(index, basis.degree).iter().zip(xi).all(|(a, b)| (a - b).abs() < ROUNDING);
    on_lattice.then(|| basis.nodes.iter().position(|&node| node == index)).flatten()
}

/// Sets `value` to the interpolant at ξ of what `at` gives at each node of the basis.
pub fn evaluate<'a>(basis: &Lagrange, xi: [f64; 3], at: impl Fn(usize) -> &'a [f64], value: &mut [f64]) {
    // A node that has not moved keeps its value bit for bit.
    if let Some(own) = node_at(basis, xi).map(&at).filter(|own| !is_missing(own)) {
        return value.copy_from_slice(own);
    }
    let mut weights = basis.values(xi);
    let corners = basis.shape.corner_count();
    // Values at the corners alone are a field of degree 1, as a pressure often is.
    if weights.len() > corners && (corners..weights.len()).all(|node| is_missing(at(node))) {
        weights = Lagrange::new(basis.shape, 1).values(xi);
    }
    // A sum of differences from the nearest node keeps a constant exact.
    let nearest = (0..weights.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or(0);
    value.copy_from_slice(at(nearest));
    for (node, &weight) in weights.iter().enumerate() {
        let least = if is_missing(at(node)) { ON_A_SIDE } else { ROUNDING };
        if node != nearest && weight.abs() > least {
            for ((sum, own), base) in value.iter_mut().zip(at(node)).zip(at(nearest)) {
                *sum += weight * (own - base);
            }
        }
    }
}

/// A field that covers a whole mesh, at its nodes: the mean of what the cells around each give there.
/// It is exact where they agree.
pub fn nodal_means(field: &Field, mesh: &Mesh) -> Field {
    let components = field.components();
    let bases = match field.site {
        Site::Nodes => return field.clone(),
        Site::Elements { .. } => None,
        Site::ElementNodes { degree, .. } => Some(Bases::new(degree)),
    };
    let places = Bases::new(mesh.degree);
    let mut means = Means::new(mesh.points.len(), components);
    let mut value = vec![0.0; components];
    for ((shape, nodes), row) in mesh.elements_of(mesh.dim).zip(field.values.chunks_exact(field.row_width()))
    {
        for (&node, &index) in nodes.iter().zip(&places.of(shape).nodes) {
            let xi = lattice::reference_point(index, mesh.degree);
            match &bases {
                Some(bases) => {
                    evaluate(bases.of(shape), xi, |k| &row[k * components..][..components], &mut value)
                }
                None => value.copy_from_slice(row),
            }
            means.add(node as usize, &value);
        }
    }
    Field { site: Site::Nodes, ..field.with_values(means.values) }
}

/// Running means at nodes.
pub struct Means {
    /// NaN at a node that was given nothing.
    pub values: Vec<f64>,
    counts: Vec<f64>,
}

impl Means {
    pub fn new(nodes: usize, components: usize) -> Self {
        Self { values: vec![f64::NAN; nodes * components], counts: vec![0.0; nodes] }
    }

    /// Counts a value in, unless it is missing.
    pub fn add(&mut self, node: usize, value: &[f64]) {
        if !is_missing(value) {
            self.counts[node] += 1.0;
            let count = self.counts[node];
            for (mean, &new) in self.values[node * value.len()..].iter_mut().zip(value) {
                *mean = if count == 1.0 { new } else { *mean + (new - *mean) / count };
            }
        }
    }
}
