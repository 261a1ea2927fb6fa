//! How the edges of a given mesh are curved.

use crate::patch::{Cell, Curve};
use nalgebra::Vector3;
use radapt_element::lagrange::Lagrange;
use radapt_element::shape::Shape;
use radapt_element::{lattice, small};
use radapt_mesh::part::Part;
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
    let line = Lagrange::new(Shape::simplex(1), degree);
    let slopes = [0.0, 1.0].map(|end| line.with_gradients([end, 0.0, 0.0]));
    let curve = |cell: usize, own: &Cell, places: &[usize]| {
        let way = ways(part, cell, places);
        let [from, to] =
            [0, 1].map(|end| (1..places.len()).map(|k| way(k) * slopes[end][k].1[0]).sum::<Vector3<f64>>());
        let (ends, bends) = ([0, 1].map(|k| own.corners[places[k]]), [from - way(1), way(1) - to]);
        let is_curved = bends.iter().any(|bend| bend.norm() > STRAIGHT * way(1).norm());
        is_curved.then(|| {
            Curve { ends, bends: bends.map(|bend| bend.cast().into()) }.starting_at(ends[0].min(ends[1]))
        })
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

/// Whether the edge between two of a cell's corners leaves its chord. Its bends do not tell, since they may lie along that.
pub fn is_bent<const D: usize>(part: &Part<D>, cell: usize, ends: [usize; 2]) -> bool {
    let places = lattice::part(Shape::simplex(D), part.degree, &ends);
    let way = ways(part, cell, &places);
    (2..places.len()).any(|k| way(k).cross(&way(1)).norm() > STRAIGHT * way(1).norm_squared())
}
