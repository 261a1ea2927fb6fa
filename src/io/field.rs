//! Values at the nodes of a mesh, and the choice and check of the field that is the metric.

use super::text::printable;
use crate::element::small::{IDENTITY, packed};
use crate::mesh::{Mesh, Tensor};
use crate::{Error, Result};

/// What a field has at each node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Scalar,
    Vector,
    /// m11 m12 m22, then m13 m23 m33 in 3D.
    Symmetric,
    /// Every entry of a matrix, by rows.
    Full,
}

impl Kind {
    /// The number of values at a node, in a space of this dimension.
    pub fn width(self, dim: usize) -> usize {
        match self {
            Self::Scalar => 1,
            Self::Vector => dim,
            Self::Symmetric => dim * (dim + 1) / 2,
            Self::Full => dim * dim,
        }
    }

    fn noun(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            Self::Vector => "vector",
            Self::Symmetric | Self::Full => "tensor",
        }
    }
}

/// A field as a file gives it.
#[derive(Debug, Clone, PartialEq)]
pub struct Field {
    /// Empty if the format has no names.
    pub name: String,
    pub kind: Kind,
    /// The dimension of its vectors or tensors, 2 or 3. A plane mesh may have either.
    pub dim: usize,
    /// `kind.width(dim)` values for each node of the mesh; NaN where the file gives none.
    pub values: Vec<f64>,
}

/// The nine entries of a tensor, by rows.
pub fn full(tensor: &Tensor) -> [f64; 9] {
    std::array::from_fn(|k| tensor[packed(k / 3, k % 3)])
}

/// The metric at each node, and a note on which field it is. A scalar is a size h, so M = I/h².
///
/// Without a `choice` (a name, or a number from 1) it is the only tensor, or else the only scalar.
pub fn metric(
    fields: &[Field],
    mesh: &Mesh,
    choice: Option<&str>,
) -> Result<Option<(Vec<Tensor>, Option<String>)>> {
    let Some(index) = choose(fields, choice, &["tensor", "scalar"])? else { return Ok(None) };
    let field = &fields[index];
    let title = title(fields, index);
    let width = field.kind.width(field.dim);
    if field.kind != Kind::Scalar && field.dim < mesh.dim {
        return Err(Error::input(format!("field {title} is 2D, but the mesh is 3D")));
    }
    if field.values.len() != width * mesh.nodes.len() {
        let (found, nodes) = (field.values.len() / width, mesh.nodes.len());
        return Err(Error::input(format!(
            "field {title} has {found} values, but the mesh has {nodes} nodes"
        )));
    }
    let mut used = vec![false; mesh.nodes.len()];
    mesh.cells().connectivity.iter().for_each(|&node| used[node as usize] = true);
    let at_node = |(node, values): (usize, &[f64])| match tensor(field, values, mesh.dim) {
        Ok(tensor) => Ok(tensor),
        Err(_) if !used[node] => Ok(IDENTITY),
        Err(cause) => Err(Error::at(format!("node {}", mesh.nodes[node].id), cause)),
    };
    let tensors = field.values.chunks_exact(width).enumerate().map(at_node).collect::<Result<_>>()?;
    let note = match field.kind {
        Kind::Scalar => Some(format!("field {title} is taken as a size h, so the metric is I/h²")),
        _ if fields.len() > 1 && choice.is_none() => {
            Some(format!("the metric is field {title}, the only tensor of {} fields", fields.len()))
        }
        _ => None,
    };
    Ok(Some((tensors, note)))
}

/// The chosen scalar field, or the only one. It is NaN at nodes for which the file has no value.
pub fn scalar(fields: &[Field], choice: Option<&str>) -> Result<Vec<f64>> {
    match choose(fields, choice, &["scalar"])? {
        Some(index) => Ok(fields[index].values.clone()),
        None => Err(Error::input(format!("there is no scalar field at the nodes; {}", listing(fields)))),
    }
}

/// How messages call a field: its number, name and kind.
fn title(fields: &[Field], index: usize) -> String {
    let Field { name, kind, .. } = &fields[index];
    let name = if name.is_empty() { String::new() } else { format!(" \"{}\"", printable(name)) };
    format!("{}{name} ({})", index + 1, kind.noun())
}

fn listing(fields: &[Field]) -> String {
    const SHOWN: usize = 12;
    let titles: Vec<String> = (0..fields.len().min(SHOWN)).map(|index| title(fields, index)).collect();
    match fields.len() {
        0 => "the file has no fields".into(),
        1..=SHOWN => format!("the file has {}", titles.join(", ")),
        count => format!("the file has {} and {} more", titles.join(", "), count - SHOWN),
    }
}

/// The field that `choice` names, or the only one of the first of `nouns` that the file has.
fn choose(fields: &[Field], choice: Option<&str>, nouns: &[&str]) -> Result<Option<usize>> {
    let matching = |test: &dyn Fn(&Field) -> bool| -> Vec<usize> {
        (0..fields.len()).filter(|&index| test(&fields[index])).collect()
    };
    let refuse = |cause: String| Err(Error::input(format!("{cause}; {}", listing(fields))));
    let Some(choice) = choice else {
        for noun in nouns {
            match matching(&|field| field.kind.noun() == *noun)[..] {
                [] => {}
                [only] => return Ok(Some(only)),
                _ => return refuse(format!("choose one of the {noun} fields with --field")),
            }
        }
        return Ok(None);
    };
    let shown = printable(choice);
    let index = match (&matching(&|field| field.name == choice)[..], choice.parse::<usize>()) {
        (&[only], _) => only,
        (_, Ok(number)) if (1..=fields.len()).contains(&number) => number - 1,
        ([], _) => return refuse(format!("there is no field \"{shown}\"")),
        _ => return refuse(format!("several fields are named \"{shown}\", so give --field a number")),
    };
    if !nouns.contains(&fields[index].kind.noun()) {
        return refuse(format!("field \"{shown}\" is not a {}", nouns.join(" or a ")));
    }
    Ok(Some(index))
}

/// The metric in `dim` dimensions that one node's values stand for, or why they are none.
fn tensor(field: &Field, values: &[f64], dim: usize) -> std::result::Result<Tensor, String> {
    if values.iter().all(|value| value.is_nan()) {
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
