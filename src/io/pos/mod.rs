//! Gmsh views in the parsed format: `View "name" { TT(x1,y1,z1,...){values}; ... };`.
//!
//! A record's first letter says scalar, vector or tensor, the second gives the shape, and a 2 after
//! them means degree 2. Elements share no nodes in the file, so nodes are matched by position.

mod read;
mod write;

use radapt_element::shape::Shape;

pub use read::read;
pub use write::write;

/// The highest degree that has records.
pub const MAX_DEGREE: usize = 2;

/// The second letter of the records of each of `Shape::ALL`.
const LETTERS: [u8; Shape::ALL.len()] = *b"PLTQSYIH";
