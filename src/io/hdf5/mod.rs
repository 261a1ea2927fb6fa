//! radapt's own format: VTKHDF, with a group `/radapt` for what VTK has no place for.
//!
//! The file is one partition whose rows the ranks read and write in slices, so it is the same for
//! any number of ranks. docs/hdf5.md has the layout.

mod checksum;
mod collective;
mod contiguous;
mod datasets;
mod fields;
mod layout;
mod read;
mod write;

pub use read::{Stored, Wanted, read, read_parts};
pub use write::{remarks, write};

/// VTK's XX YY ZZ XY YZ XZ, as places in a `Tensor`.
const VTK_TENSOR: [usize; 6] = [0, 2, 5, 1, 4, 3];

/// The version of the HDF5 library in use.
pub fn library_version() -> String {
    let (major, minor, release) = hdf5::library_version();
    format!("{major}.{minor}.{release}")
}
