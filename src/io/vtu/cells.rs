//! VTK's types of cell.

use crate::listing::Layout;
use crate::vtk::{self, LINEAR_TYPES};
use radapt_element::MAX_DEGREE;
use radapt_element::lattice::Index;
use radapt_element::shape::Shape;

/// The corners and then the middles of the edges.
#[rustfmt::skip]
const QUADRATIC_PYRAMID: [Index; 13] = [
    [0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [0, 0, 2],
    [1, 0, 0], [2, 1, 0], [1, 2, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1],
];

/// That of a cell of this type with so many points, or else what such cells are called. A file may be from `before_vtk_9`.
pub fn layout(kind: u8, count: usize, before_vtk_9: bool) -> Result<Layout, String> {
    use Shape::{Hexahedron, Line, Prism, Pyramid, Quadrilateral, Tetrahedron, Triangle};
    let complete = |shape: Shape, degree: usize| Layout::new(shape, degree, &vtk::nodes(shape, degree));
    let on_edges = |shape: Shape| {
        Layout::new(shape, 2, &vtk::nodes(shape, 2)[..shape.corner_count() + shape.edges().len()])
    };
    let linear = Shape::ALL.into_iter().find(|&shape| LINEAR_TYPES[shape as usize] == kind);
    let layout = match (linear, kind) {
        (Some(shape), _) => Layout::linear(shape),
        (_, 8) => Layout { places: vec![0, 1, 3, 2], ..Layout::linear(Quadrilateral) },
        (_, 11) => Layout { places: vec![0, 1, 3, 2, 4, 5, 7, 6], ..Layout::linear(Hexahedron) },
        (_, 21..=26) => {
            on_edges([Line, Triangle, Quadrilateral, Tetrahedron, Hexahedron, Prism][usize::from(kind) - 21])
        }
        (_, 27) => Layout::new(Pyramid, 2, &QUADRATIC_PYRAMID),
        (_, 28) => complete(Quadrilateral, 2),
        (_, 29) => complete(Hexahedron, 2),
        (_, 32) => complete(Prism, 2),
        (_, 35) => complete(Line, 3),
        (_, 68..=73) => {
            let shape =
                [Line, Triangle, Quadrilateral, Tetrahedron, Hexahedron, Prism][usize::from(kind) - 68];
            let degree = (1..=MAX_DEGREE).find(|&degree| shape.node_count(degree) == count);
            let mut layout =
                complete(shape, degree.ok_or(format!("Lagrange {} of {count} points", shape.plural()))?);
            if before_vtk_9 && shape == Hexahedron {
                vtk::swap_last_edges(&mut layout.places, layout.degree);
            }
            layout
        }
        (_, 7 | 36) => return Err("polygons".into()),
        (_, 15 | 16 | 41 | 42) => return Err("polyhedra".into()),
        (_, 2 | 4 | 6) => return Err("chains of points, lines or triangles".into()),
        (_, 75..=81) => return Err("Bézier cells".into()),
        _ => return Err(format!("cells of VTK's type {kind}")),
    };
    match layout.places.len() == count {
        true => Ok(layout),
        false => Err(format!("cells of VTK's type {kind} with {count} points")),
    }
}
