//! Gmsh's MSH format, versions 2.2 and 4.1, as text or binary.

mod element_type;
mod groups;
mod numbering;
mod read;
mod read_v2;
mod read_v4;
mod rows;
mod write;
mod write_v2;
mod write_v4;

pub use read::read;
pub use write::write;
