//! Starting MPI, with or without a launcher.

use mpi::environment::Universe;
use mpi::traits::Communicator;
use radapt::embed::lone_variables;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Call it before any thread is started.
pub fn start_mpi() -> Universe {
    for (name, value) in lone_variables() {
        // SAFETY: no other thread of ours exists yet that could read the environment.
        unsafe { std::env::set_var(name, value) };
    }
    // Caught, this signal leaves a write past the limit on file sizes to fail like any other.
    _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::<AtomicBool>::default());
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).expect("nothing else starts MPI");
    end_on_panic(universe.world().size() > 1);
    universe
}

/// A rank that unwound would leave the others waiting for it.
fn end_on_panic(several_ranks: bool) {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if several_ranks { std::process::abort() } else { std::process::exit(1) }
    }));
}

/// radapt's version, and those of the libraries that it runs on.
pub fn version() -> String {
    let mpi = mpi::environment::library_version().unwrap_or_default();
    format!(
        "{}\nMPI: {}\nPETSc: {}, with {}-bit indices\nHDF5: {}",
        env!("CARGO_PKG_VERSION"),
        mpi.split([',', '\n', '\0']).next().unwrap_or_default(),
        radapt_petsc::version(),
        radapt_petsc::index_bits(),
        radapt_io::hdf5::library_version()
    )
}
