//! The Medit formats of libMeshb: meshes and solutions, as text or binary.

mod blocks;
mod high_order;
mod keyword;
mod read;
mod read_fields;
mod references;
mod solution;
mod write;
mod write_fields;

pub use blocks::first_block_is_solution;
pub use read::read;
pub use read_fields::read_solution;
pub use references::References;
pub use write::write;
pub use write_fields::write_solution;

/// The highest degree that has keywords.
pub const MAX_DEGREE: usize = 4;
