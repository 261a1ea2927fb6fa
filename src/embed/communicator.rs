//! From a host's communicator to one of our own.

use crate::{Error, Result, launcher};
use mpi::environment::{Threading, is_finalized, is_initialized, threading_support};
use mpi::ffi;
use mpi::raw::{AsRaw, FromRaw};
use mpi::topology::SimpleCommunicator;
use mpi::traits::Communicator;
use radapt_partition::Team;
use std::sync::OnceLock;

/// Fails if radapt, PETSc and HDF5 were built with different MPIs, since the first call of MPI would then crash.
pub fn check_libraries() -> Result<()> {
    radapt_petsc::check_one_mpi().map_err(|mixture| Error::library("MPI", mixture))
}

/// The process in which radapt first found MPI running.
static PROCESS: OnceLock<u32> = OnceLock::new();

/// Whether this process was forked from one that had used radapt. It has none of MPI's threads, nor of rayon's.
pub fn is_forked() -> bool {
    PROCESS.get().is_some_and(|&first| first != std::process::id())
}

/// To be called before a fork, so that the child knows that MPI is not its own even if another library started it.
pub fn before_fork() {
    if is_initialized() {
        PROCESS.get_or_init(std::process::id);
    }
}

/// Fails unless this thread may call MPI now.
pub fn check_running() -> Result<()> {
    check_libraries()?;
    if !is_initialized() || is_finalized() {
        return Err(Error::input("MPI is not running: it has yet to be started, or has ended"));
    }
    PROCESS.get_or_init(std::process::id);
    if is_forked() {
        return Err(Error::input(
            "this process was forked from one that has started MPI, and MPI does not survive a fork. \
             Start workers afresh, as multiprocessing's method 'spawn' does",
        ));
    }
    let mut is_main = 0;
    // SAFETY: MPI is running, and any thread may ask this.
    unsafe { ffi::MPI_Is_thread_main(&mut is_main) };
    if is_main == 0 && threading_support() < Threading::Serialized {
        return Err(Error::input("radapt must be called from the thread that started MPI"));
    }
    Ok(())
}

/// Fortran's number for the communicator of all the ranks that the launcher started. Not collective.
pub fn world() -> Result<i32> {
    check_running()?;
    let world = SimpleCommunicator::world();
    if world.size() == 1 {
        launcher::check_launcher(&Team::new(&world))?;
    }
    // SAFETY: MPI is running.
    Ok(unsafe { ffi::RSMPI_Comm_c2f(world.as_raw()) })
}

/// A copy of a communicator of C. Collective.
///
/// # Safety
/// `comm` is null, or is one that has not been freed.
pub unsafe fn copy_of(comm: ffi::MPI_Comm) -> Result<SimpleCommunicator> {
    check_running()?;
    // SAFETY: MPI is running. A handle is an address or an integer, so it may be zero; any other is live.
    unsafe {
        if comm == ffi::RSMPI_COMM_NULL || comm == std::mem::zeroed() {
            return Err(Error::input("the communicator is null, or is none"));
        }
        let (mut is_inter, mut copy) = (0, ffi::RSMPI_COMM_NULL);
        ffi::MPI_Comm_test_inter(comm, &mut is_inter);
        if is_inter != 0 {
            return Err(Error::input("the communicator is an intercommunicator"));
        }
        match ffi::MPI_Comm_dup(comm, &mut copy) {
            0 => {
                ffi::MPI_Comm_set_errhandler(copy, ffi::RSMPI_ERRORS_ARE_FATAL);
                Ok(SimpleCommunicator::from_raw(copy))
            }
            code => Err(Error::library("MPI", format!("error {code} in copying the communicator"))),
        }
    }
}

/// A copy of a communicator of Fortran. Collective.
pub fn copy_of_fortran(comm: i32) -> Result<SimpleCommunicator> {
    check_running()?;
    // SAFETY: MPI is running, and looks the number up: it is a live communicator's, or MPI says that it is none.
    unsafe { copy_of(ffi::RSMPI_Comm_f2c(comm)) }
}

/// One line of text from each rank, on every rank. Collective.
pub fn texts_of_all(comm: &SimpleCommunicator, line: &str) -> Vec<String> {
    let all = Team::new(comm).gather_everywhere(format!("{line}\n").into_bytes());
    String::from_utf8_lossy(&all).lines().map(String::from).collect()
}
