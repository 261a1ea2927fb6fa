//! File formats. Bytes become checked types here.

mod contents;
pub mod field;
mod gmsh;
mod limits;
mod losses;
mod medit;
mod pos;
mod printer;
pub mod replace;
mod scanner;
pub mod serial;
pub mod step;
pub mod svg;
pub mod text;
mod vtu;
