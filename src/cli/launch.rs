//! Starting MPI, with or without a launcher.

use crate::{Error, Result};
use mpi::environment::Universe;
use mpi::traits::Communicator;
use radapt_partition::Team;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Whether mpirun or srun started this process.
pub fn has_launcher() -> bool {
    ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID"]
        .iter()
        .any(|name| std::env::var_os(name).is_some())
}

/// Call it before any thread is started.
pub fn start_mpi() -> Universe {
    if !has_launcher() {
        isolate_open_mpi();
    }
    // Caught, this signal leaves a write past the limit on file sizes to fail like any other.
    _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::<AtomicBool>::default());
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).expect("nothing else starts MPI");
    end_on_panic(universe.world().size() > 1);
    universe
}

/// Under another MPI's launcher each process would take itself for the only one, and write the same files.
pub fn check_launcher(team: &Team) -> Result<()> {
    let size = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
    match ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].into_iter().filter_map(size).min() {
        Some(started @ 2..) if team.size() == 1 => Err(Error::library(
            "MPI",
            format!(
                "the launcher started {started} ranks, but this one finds no other. \
                 Use the launcher of the MPI that radapt --version names"
            ),
        )),
        _ => Ok(()),
    }
}

/// Alone, Open MPI would spend half a second on a daemon and on networks that it will not use.
/// Such runs also share one scratch folder, which the first to end removes, so use none of it.
fn isolate_open_mpi() {
    let settings = [
        ("OMPI_MCA_ess_singleton_isolated", "1"),
        ("OMPI_MCA_orte_create_session_dirs", "0"),
        ("OMPI_MCA_sharedfp", "^sm"),
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "self"),
    ];
    for (name, value) in settings.into_iter().filter(|(name, _)| std::env::var_os(name).is_none()) {
        // SAFETY: no other thread of ours exists yet that could read the environment.
        unsafe { std::env::set_var(name, value) };
    }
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
        crate::io::hdf5::library_version()
    )
}
