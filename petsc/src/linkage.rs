//! Whether the parts of this program were built with one MPI.
//!
//! MPICH and its relatives have integers for handles, and can stand in for each other. Open MPI's
//! handles are addresses within its own library. Any other mixture crashes at the first call.

use crate::{Error, ffi};
use std::ffi::{CStr, c_void};

// The build script of mpi-sys does not run again when the MPI changes, but ours does.
#[cfg(any(mpi = "open", mpi = "mpich"))]
const _: () = assert!(
    size_of::<mpi::ffi::MPI_Comm>() == if cfg!(mpi = "open") { size_of::<usize>() } else { size_of::<i32>() },
    "the crate mpi-sys was built with another MPI than mpicc's; run `cargo clean`, and build again"
);

/// The MPI that one shared library is linked with.
struct Linked {
    file: String,
    /// Its world communicator if it is an Open MPI, and null otherwise.
    world: *const c_void,
}

/// That of the library which defines `symbol`, unless it is linked statically.
fn linked(symbol: &CStr) -> Option<Linked> {
    let mut world = std::ptr::null();
    // SAFETY: `symbol` ends in a NUL. The result is null, or the loader's name of a library that stays loaded.
    let file = unsafe {
        ffi::radapt_linked_mpi(symbol.as_ptr(), &mut world).as_ref().map(|name| CStr::from_ptr(name))
    };
    Some(Linked { file: file?.to_string_lossy().into_owned(), world })
}

/// Fails if this program, PETSc and HDF5 do not fit the MPI that is loaded. It calls none of them.
pub fn check_one_mpi() -> Result<(), Error> {
    let Some(loaded) = linked(c"PMPI_Init") else { return Ok(()) };
    let refuse = |part: &str, own: &str| {
        Err(Error::Other(format!(
            "this program's parts were built with different MPIs: it runs on {}, but {part} was built with {own}. \
             Load an MPI, a PETSc and an HDF5 that belong together, run `cargo clean`, and build again",
            loaded.file
        )))
    };
    if cfg!(mpi = "open") && loaded.world.is_null() {
        return refuse("radapt", "Open MPI");
    } else if cfg!(mpi = "mpich") && !loaded.world.is_null() {
        return refuse("radapt", "MPICH or a relative of it");
    }
    for (part, symbol) in [("PETSc", c"PetscInitialize"), ("HDF5", c"H5open")] {
        if let Some(own) = linked(symbol).filter(|own| own.world != loaded.world) {
            return refuse(part, &own.file);
        }
    }
    Ok(())
}
