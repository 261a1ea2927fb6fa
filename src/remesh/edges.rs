//! How the edges of a given mesh are curved.

use crate::patch::{Cell, Curve};
use nalgebra::Vector3;
use radapt_element::lagrange::corner_weights;
use radapt_element::shape::Shape;
use radapt_element::{lattice, small};
use radapt_mesh::part::Part;
use radapt_mesh::skin::edge;
use rayon::prelude::*;

/// An edge that sags by a lesser share of its length is straight to the digits of a file.
const STRAIGHT: f64 = 1e-5;

/// The ways from the first to each of the nodes at some places of a cell. The first two are an edge's ends.
fn ways<const D: usize>(part: &Part<D>, cell: usize, places: &[usize]) -> impl Fn(usize) -> Vector3<f64> {
    let point =
        move |k: usize| Vector3::from(small::resize(part.points[part.cell(cell)[places[k]] as usize]));
    move |k| point(k) - point(0)
}

/// Those of a patch with these `cells`, which are the part's `free` ones. They ascend by their ends.
pub fn curves<const D: usize>(part: &Part<D>, free: &[usize], cells: &[Cell]) -> Vec<Curve> {
    let (shape, degree) = (Shape::simplex(D), part.degree);
    let edges = Vec::from_iter(shape.edges().iter().map(|ends| lattice::part(shape, degree, ends)));
    let weights = corner_weights(Shape::simplex(1), degree);
    let norm: f64 = weights.iter().map(|own| (own[0] * own[1]).powi(2)).sum();
    let curve = |cell: usize, own: &Cell, places: &[usize]| {
        let way = ways(part, cell, places);
        let moment = |k: usize| (way(k) - weights[k][1] * way(1)) * weights[k][0] * weights[k][1];
        let bend = (2..places.len()).map(moment).sum::<Vector3<f64>>() / norm;
        let ends = edge(own.corners[places[0]], own.corners[places[1]]);
        (bend.norm() > STRAIGHT * way(1).norm()).then(|| Curve { ends, bend: bend.cast().into() })
    };
    let of_cells = free.par_iter().zip(cells).filter(|_| degree > 1);
    let mut all: Vec<Curve> = of_cells
        .flat_map_iter(|(&cell, own)| edges.iter().filter_map(move |places| curve(cell, own, places)))
        .collect();
    all.par_sort_by_key(|curve| curve.ends);
    all.dedup_by_key(|curve| curve.ends);
    all.shrink_to_fit();
    all
}

/// Whether the edge between two of a cell's corners leaves its chord. Its parabola does not tell: an S has none, and one
/// may lie along the chord.
pub fn is_bent<const D: usize>(part: &Part<D>, cell: usize, ends: [usize; 2]) -> bool {
    let places = lattice::part(Shape::simplex(D), part.degree, &ends);
    let way = ways(part, cell, &places);
    (2..places.len()).any(|k| way(k).cross(&way(1)).norm() > STRAIGHT * way(1).norm_squared())
}
