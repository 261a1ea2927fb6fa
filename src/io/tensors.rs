//! The metric that a field stands for. A scalar is a size h, so M = I/h².

use radapt_base::{Error, Result};
use radapt_element::small::{IDENTITY, packed};
use radapt_field::interpolate::nodal_means;
use radapt_field::{Field, Kind, Site, is_missing};
use radapt_mesh::{Mesh, Tensor};
use radapt_metric::spectrum::Spectrum;

/// The nine entries of a tensor, by rows.
pub fn full(tensor: &Tensor) -> [f64; 9] {
    std::array::from_fn(|k| tensor[packed(k / 3, k % 3)])
}

/// The metric in `dim` dimensions from a field at nodes, if each of them has one.
pub fn at_every_node(field: &Field, dim: usize) -> Option<Vec<Tensor>> {
    let rows = field.values.chunks_exact(field.components());
    fits(field, dim).then(|| rows.map(|values| tensor(field, values, dim).ok()).collect()).flatten()
}

fn fits(field: &Field, dim: usize) -> bool {
    field.kind == Kind::Scalar || field.dim >= dim
}

/// The metric at each node of a whole mesh, from a field that covers it and that messages call `title`.
pub fn metric(field: &Field, title: &str, mesh: &Mesh) -> Result<Vec<Tensor>> {
    if !fits(field, mesh.dim) {
        return Err(Error::input(format!("field {title} is 2D, but the mesh is 3D")));
    }
    match field.site {
        Site::Nodes => from_nodes(field, mesh),
        Site::Elements { .. } => from_cells(field, mesh),
        Site::ElementNodes { .. } => from_nodes(&nodal_means(field, mesh), mesh),
    }
}

/// What to tell the user of the field that is the metric. `rivals` counts the fields, if the user chose none.
pub fn remarks(field: &Field, title: &str, rivals: Option<usize>) -> Vec<String> {
    let choice = match (field.kind, rivals) {
        (Kind::Scalar, _) => Some(format!("field {title} is taken as a size h, so the metric is I/h²")),
        (_, Some(count @ 2..)) => Some(format!("of {count} fields, the metric is field {title}")),
        _ => None,
    };
    let mean = || format!("each node takes the mean metric of field {title} in the cells around it");
    choice.into_iter().chain((field.site != Site::Nodes).then(mean)).collect()
}

/// A node of no cell needs no value.
fn from_nodes(field: &Field, mesh: &Mesh) -> Result<Vec<Tensor>> {
    let mut used = vec![false; mesh.nodes.len()];
    mesh.cells().connectivity.iter().for_each(|&node| used[node as usize] = true);
    let at_node = |(node, values): (usize, &[f64])| match tensor(field, values, mesh.dim) {
        Ok(tensor) => Ok(tensor),
        Err(_) if !used[node] => Ok(IDENTITY),
        Err(cause) => Err(Error::at(format!("node {}", mesh.nodes[node].id), cause)),
    };
    field.values.chunks_exact(field.components()).enumerate().map(at_node).collect()
}

/// The mean is that of ln M, as between the nodes of a background.
fn from_cells(field: &Field, mesh: &Mesh) -> Result<Vec<Tensor>> {
    let mut logs = Field::new("", field.site, Kind::Symmetric, 3);
    for (values, label) in field.values.chunks_exact(field.components()).zip(&mesh.cells().labels) {
        let place = || format!("element {}", label.id);
        let tensor = tensor(field, values, mesh.dim).map_err(|cause| Error::at(place(), cause))?;
        let log = Spectrum::of(tensor, mesh.dim).map(f64::ln).tensor();
        if !log.iter().all(|entry| entry.is_finite()) {
            return Err(Error::at(place(), "the metric is too near to one that is not positive definite"));
        }
        logs.values.extend(log);
    }
    let exponential = |log: &Tensor| match is_missing(log) {
        true => IDENTITY,
        false => Spectrum::of(*log, mesh.dim).map(f64::exp).tensor(),
    };
    Ok(nodal_means(&logs, mesh).values.as_chunks().0.iter().map(exponential).collect())
}

/// The metric in `dim` dimensions that one place's values stand for, or why they are none.
fn tensor(field: &Field, values: &[f64], dim: usize) -> std::result::Result<Tensor, String> {
    if is_missing(values) {
        return Err("the metric has no value here, or is NaN".into());
    }
    let shown = || values.iter().map(|value| format!("{value:?}")).collect::<Vec<_>>().join(" ");
    let entry = |i: usize, j: usize| match field.kind {
        Kind::Symmetric => values[packed(i, j)],
        Kind::Full => values[i * field.dim + j],
        _ if i == j => values[0].powi(-2),
        _ => 0.0,
    };
    if field.kind == Kind::Scalar && !(values[0] > 0.0 && entry(0, 0).is_normal()) {
        return Err(format!("the size {} is not positive, or gives no finite metric", shown()));
    }
    let mut tensor = IDENTITY;
    for (slot, (i, j)) in tensor.iter_mut().zip((0..dim).flat_map(|j| (0..=j).map(move |i| (i, j)))) {
        let (upper, lower) = (entry(i, j), entry(j, i));
        if !upper.is_finite() || !lower.is_finite() {
            return Err(format!("the metric {} is not finite", shown()));
        }
        // Wide enough for entries that were computed apart and printed with six digits.
        if (upper - lower).abs() > 1e-5 * entry(i, i).abs().sqrt() * entry(j, j).abs().sqrt() {
            return Err(format!("the metric {} is not symmetric", shown()));
        }
        *slot = if upper == lower { upper } else { upper.midpoint(lower) };
    }
    if is_positive_definite(tensor) {
        return Ok(tensor);
    }
    let hint = match *values {
        [a, b, c, d, e, f] if is_positive_definite([a, b, d, c, e, f]) => {
            "; it would be in row order (m11 m12 m13 m22 m23 m33), but a file holds m11 m12 m22 m13 m23 m33"
        }
        [a, b, c] if is_positive_definite([a, c, b, 0.0, 0.0, 1.0]) => {
            "; it would be as m11 m22 m12, but a file holds m11 m12 m22"
        }
        _ => "",
    };
    Err(format!("the metric {} is not positive definite{hint}", shown()))
}

/// Whether the pivots of M = L D Lᵀ are all positive.
fn is_positive_definite([m11, m12, m22, m13, m23, m33]: Tensor) -> bool {
    let (l21, l31) = (m12 / m11, m13 / m11);
    let (d2, coupling) = (m22 - l21 * m12, m23 - l21 * m13);
    m11 > 0.0 && d2 > 0.0 && m33 - l31 * m13 - coupling / d2 * coupling > 0.0
}
