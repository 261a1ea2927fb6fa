//! MFEM's conforming meshes, and its grid functions in nodal bases.

mod basis;
mod dofs;
mod function;
mod read;
mod write;

pub use function::read as read_function;
pub use read::read;
pub use write::{save, save_function};
#[cfg(test)]
pub use {function::parse as parse_function, write::write};

use crate::input::Head;
use radapt_element::shape::Shape;

/// In the order of MFEM's geometries.
const SHAPES: [Shape; 8] = [
    Shape::Point,
    Shape::Line,
    Shape::Triangle,
    Shape::Quadrilateral,
    Shape::Tetrahedron,
    Shape::Hexahedron,
    Shape::Prism,
    Shape::Pyramid,
];

/// Refuses the shapes that a mesh of this degree cannot have.
pub fn check_shapes(shapes: &[Shape], degree: usize) -> radapt_base::Result<()> {
    dofs::refuse_pyramids(shapes, basis::Basis::uniform(true, degree))
}

pub fn recognizes(head: &Head) -> bool {
    head.begins_with("mfem")
}

pub fn recognizes_function(head: &Head) -> bool {
    head.begins_with("finiteelementspace")
}
