//! Boxes of any shapes, for tests.

use super::{Mesh, Point};
use radapt_element::lagrange::{combine, corner_weights};
use radapt_element::shape::{ByShape, Shape};
use rustc_hash::FxHashMap;

/// The image under `map` of [-0.5, 0.5]^d, whole, with `side` cubes a side.
///
/// Each cube is one cell of `shape`, or is cut into several. Pyramids meet at its centre, and for `Tetrahedron` the
/// box has all four shapes: its columns are hexahedra, prisms, and pyramids of which those that share a face along
/// the column are halved. For `Triangle` it has quadrilaterals too. Cells start from any of their corners.
pub fn shaped_box(shape: Shape, degree: usize, side: usize, map: impl Fn(Point) -> Point) -> Mesh {
    let (dim, mut random) = (shape.dimension(), fastrand::Rng::with_seed(7));
    let weights = ByShape::all(|shape| corner_weights(shape, degree));
    let (mut numbers, mut points, mut shapes, mut connectivity) =
        (FxHashMap::default(), vec![], vec![], vec![]);
    for cube in 0..side.pow(dim as u32) {
        let at = [cube % side, cube / side % side, cube / (side * side)];
        let corner = |number: usize| {
            let offset =
                Shape::Hexahedron.corners().get(number).map_or([0.5; 3], |corner| corner.map(f64::from));
            [0, 1, 2].map(|k| if k < dim { (at[k] as f64 + offset[k]) / side as f64 - 0.5 } else { 0.0 })
        };
        for mut corners in cells_of_a_cube(shape, at[0] + 2 * at[1]) {
            let own = Shape::with_nodes(dim, 1, corners.len()).unwrap();
            for _ in 0..random.usize(..12) {
                corners = turns(own)[random.usize(..turns(own).len())].iter().map(|&k| corners[k]).collect();
            }
            shapes.push(own);
            for weights in &weights[own] {
                let x = combine(weights, corners.iter().map(|&number| corner(number)));
                let key = x.map(|x| (x * (120 * side * degree * degree) as f64).round() as i64);
                connectivity.push(*numbers.entry(key).or_insert_with(|| {
                    points.push(map(key.map(|k| k as f64 / (120 * side * degree * degree) as f64)));
                    points.len() as u64 - 1
                }));
            }
        }
    }
    Mesh::numbered(dim, degree, points, shapes, connectivity, [0, 0])
}

/// Each cell's corners among those of the cube, whose centre is the ninth.
fn cells_of_a_cube(shape: Shape, column: usize) -> Vec<Vec<usize>> {
    let pyramids =
        || Shape::Hexahedron.facets().iter().map(|face| vec![face[0], face[3], face[2], face[1], 8]);
    match (shape, column % 3) {
        (Shape::Quadrilateral, _) | (Shape::Triangle, 0) => vec![vec![0, 1, 2, 3]],
        (Shape::Triangle, _) => vec![vec![0, 1, 2], vec![0, 2, 3]],
        (Shape::Hexahedron, _) | (Shape::Tetrahedron, 0) => vec![(0..8).collect()],
        (Shape::Prism, _) | (Shape::Tetrahedron, 1) => vec![vec![0, 1, 2, 4, 5, 6], vec![0, 2, 3, 4, 6, 7]],
        (Shape::Pyramid, _) => pyramids().collect(),
        _ => {
            let halves = [[0, 1, 2, 8], [0, 2, 3, 8], [4, 6, 5, 8], [4, 7, 6, 8]].map(Vec::from);
            pyramids().skip(1).take(4).chain(halves).collect()
        }
    }
}

/// Orders of the corners that generate the shape's rotations.
fn turns(shape: Shape) -> &'static [&'static [usize]] {
    match shape {
        Shape::Triangle => &[&[1, 2, 0]],
        Shape::Quadrilateral => &[&[1, 2, 3, 0]],
        Shape::Tetrahedron => &[&[1, 2, 0, 3], &[1, 0, 3, 2]],
        Shape::Pyramid => &[&[1, 2, 3, 0, 4]],
        Shape::Prism => &[&[1, 2, 0, 4, 5, 3], &[3, 5, 4, 0, 2, 1]],
        _ => &[&[1, 2, 3, 0, 5, 6, 7, 4], &[3, 2, 6, 7, 0, 1, 5, 4]],
    }
}
