//! SU2's meshes, with the high-order elements of its finite element solver.

mod read;
mod write;

pub use read::read;
pub use write::write;

use crate::input::Head;
use crate::listing::{Layout, in_rows};
use radapt_element::shape::Shape;

/// An element's type is that of VTK's linear cell, plus this for each degree above 1.
const A_DEGREE: i64 = 100;

pub fn recognizes(head: &Head) -> bool {
    let Ok(text) = crate::text::decode(head.bytes) else { return false };
    read::keyword(&mut crate::scanner::Scanner::new(&text))
        .is_ok_and(|word| word == "NDIME" || word == "NZONE")
}

/// Above degree 1, the nodes come row by row.
fn layout(shape: Shape, degree: usize) -> Layout {
    if degree == 1 { Layout::linear(shape) } else { Layout::new(shape, degree, &in_rows(shape, degree)) }
}
