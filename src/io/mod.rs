//! File formats. Bytes become checked types here.

pub mod contents;
pub mod field;
pub mod field_file;
pub mod format;
mod gmsh;
pub mod hdf5;
mod limits;
mod losses;
mod medit;
pub mod parallel;
mod pos;
mod printer;
pub mod replace;
mod scanner;
pub mod serial;
pub mod step;
pub mod svg;
pub mod text;
mod vtu;
