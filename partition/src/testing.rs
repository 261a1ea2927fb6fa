//! Running a test on real ranks.

use crate::Team;
use std::process::Command;

const INSIDE: &str = "RADAPT_TEST_ON_RANKS";

/// `mpirun`, set up for `ranks` ranks on this one machine, however few cores it has.
///
/// The settings are variables, since one MPI's launcher refuses the options of another.
pub fn mpirun(ranks: usize) -> Command {
    let mut command = Command::new("mpirun");
    command.args(["--bind-to", "none", "-n", &ranks.to_string()]);
    command.envs([
        ("MPIEXEC_TIMEOUT", "300"),
        ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
        ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
        ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
        ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
        ("OMPI_MCA_pml", "ob1"),
        ("OMPI_MCA_btl", "self,vader"),
        ("OMPI_MCA_oob_tcp_if_include", "lo"),
        ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ]);
    command
}

/// Runs `body` on each number of ranks, by starting the calling test again under `mpirun`.
///
/// MPI starts once a process, so a test calls this once, with a closure written in the test itself.
pub fn on_ranks<F: FnOnce(&Team)>(counts: &[usize], body: F) {
    if std::env::var_os(INSIDE).is_some() {
        let (universe, _) =
            mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI starts once");
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::abort();
        }));
        body(&Team::new(&universe.world()));
        return;
    }
    let closure = std::any::type_name::<F>().trim_end_matches("::{{closure}}");
    let (_, test) = closure.split_once("::").expect("a path within a crate");
    for &ranks in counts {
        let mut command = mpirun(ranks);
        command.arg(std::env::current_exe().expect("the test's program")).env(INSIDE, "1");
        let run = command.args(["--exact", test, "--nocapture"]).output().expect("mpirun is installed");
        let (out, err) = (String::from_utf8_lossy(&run.stdout), String::from_utf8_lossy(&run.stderr));
        assert!(run.status.success() && out.contains("1 passed"), "on {ranks} ranks:\n{out}\n{err}");
    }
}
