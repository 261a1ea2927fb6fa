//! Gmsh's MSH format, versions 2.2 and 4.1 as text or binary. Version 4.0 is read as text.

mod element_type;
mod groups;
mod numbering;
mod periodic;
mod read;
mod read_data;
mod read_v2;
mod read_v4;
mod rows;
mod scheme;
mod sections;
mod write;
mod write_data;
mod write_v2;
mod write_v4;

pub use read::read;
pub use write::write;

pub fn recognizes(head: &crate::input::Head) -> bool {
    head.begins_with("$meshformat") || head.begins_with("$comments") && head.has("$meshformat")
}
