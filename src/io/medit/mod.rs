//! The Medit formats of libMeshb: meshes and solutions, as text or binary.

mod blocks;
mod files;
mod high_order;
mod keyword;
mod read;
mod read_fields;
mod references;
mod solution;
mod strings;
mod write;
mod write_fields;

pub use files::{binary_is_solution, load_solution, save, save_solution, text_is_solution};
pub use read::read;
pub use references::References;
#[cfg(test)]
pub use {read_fields::read_solution, write::write, write_fields::write_solution};

/// The highest degree that has keywords.
pub const MAX_DEGREE: usize = 4;
