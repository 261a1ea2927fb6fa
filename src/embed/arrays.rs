//! Points, tensors and fields in flat arrays. In 2D a point or a tensor has only the entries of the plane.

use crate::Place;
use radapt_element::small::IDENTITY;
use radapt_mesh::{Mesh, Point, Tensor};

/// Rows of `width` values, each filled up from `filler`.
fn padded<const N: usize>(values: &[f64], width: usize, filler: [f64; N]) -> Vec<[f64; N]> {
    let pad = |row: &[f64]| std::array::from_fn(|k| row.get(k).copied().unwrap_or(filler[k]));
    values.chunks_exact(width).map(pad).collect()
}

/// The points of some coordinates.
pub fn points(dim: usize, coordinates: &[f64]) -> Vec<Point> {
    padded(coordinates, dim, [0.0; 3])
}

/// The coordinates of this rank's points.
pub fn coordinates(mesh: &Mesh) -> Vec<f64> {
    mesh.points.iter().flat_map(|point| &point[..mesh.dim]).copied().collect()
}

/// The number of a symmetric tensor's entries.
pub fn tensor_width(dim: usize) -> usize {
    dim * (dim + 1) / 2
}

/// The tensors of some entries.
pub fn tensors(dim: usize, entries: &[f64]) -> Vec<Tensor> {
    padded(entries, tensor_width(dim), IDENTITY)
}

/// The entries of some tensors.
pub fn entries(dim: usize, tensors: &[Tensor]) -> Vec<f64> {
    tensors.iter().flat_map(|tensor| &tensor[..tensor_width(dim)]).copied().collect()
}

/// Where a field is, from its degree within a cell, which one at the mesh's nodes lacks.
pub fn place(degree: Option<usize>) -> Place {
    degree.map_or(Place::Nodes, |degree| if degree == 0 { Place::Cells } else { Place::CellNodes(degree) })
}

/// The reverse.
pub fn degree(place: Place) -> Option<usize> {
    match place {
        Place::Nodes => None,
        Place::Cells => Some(0),
        Place::CellNodes(degree) => Some(degree),
    }
}
