//! The Medit formats of libMeshb: meshes and solutions, as text or binary.

mod blocks;
mod high_order;
mod keyword;
mod read;
mod write;

pub use read::{read, read_solution};
pub use write::{write, write_solution};

/// The highest degree that has keywords.
pub const MAX_DEGREE: usize = 4;
