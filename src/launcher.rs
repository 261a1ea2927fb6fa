//! What the environment says of MPI's launcher.

use crate::{Error, Result};
use radapt_partition::Team;

/// Whether mpirun or srun started this process.
pub fn has_launcher() -> bool {
    ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "SLURM_STEP_ID"]
        .iter()
        .any(|name| std::env::var_os(name).is_some())
}

/// Under another MPI's launcher each process would take itself for the only one, and write the same files.
pub fn check_launcher(team: &Team) -> Result<()> {
    let size = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok();
    // An mpirun inside a step of srun's knows better than the step.
    let by_mpi = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"].into_iter().filter_map(size).min();
    // In `srun --pty`, one shell stands for all the tasks.
    let by_slurm = size("SLURM_STEP_NUM_TASKS").filter(|_| std::env::var_os("SLURM_PTY_PORT").is_none());
    match by_mpi.or(by_slurm) {
        Some(started @ 2..) if team.size() == 1 => Err(Error::library(
            "MPI",
            format!(
                "the launcher started {started} ranks, but this one finds no other. \
                 Use the launcher of the MPI that radapt --version names, or give srun its --mpi option"
            ),
        )),
        _ => Ok(()),
    }
}

/// The variables to set before MPI starts: none under a launcher, nor any that the user has set.
///
/// Alone, Open MPI would spend half a second on a daemon and on networks that it will not use.
/// Such runs also share one scratch folder, which the first to end removes, so use none of it.
pub fn lone_variables() -> Vec<(&'static str, &'static str)> {
    let variables = [
        ("OMPI_MCA_ess_singleton_isolated", "1"),
        ("OMPI_MCA_orte_create_session_dirs", "0"),
        ("OMPI_MCA_sharedfp", "^sm"),
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "self"),
    ];
    variables.into_iter().filter(|(name, _)| !has_launcher() && std::env::var_os(name).is_none()).collect()
}
