//! How many threads a rank gets.

use super::console::Console;
use radapt::{Error, Result};
use radapt_base::ranks::{agree, share};
use radapt_partition::Team;
use rustix::thread::CpuSet;
use std::num::NonZeroUsize;

/// More threads are refused: idle ones ask each other for work, which takes the square of their number.
const MOST_A_CORE: usize = 4;
const ALWAYS_ALLOWED: usize = 512;

/// The cores that one rank may run on, as its node sees them.
#[derive(Debug, Clone, Copy)]
struct Cores {
    allowed: usize,
    /// The same, with a core that n ranks may run on counted as 1/n.
    share: f64,
    /// Those that any rank of the node may run on.
    of_all_ranks: usize,
}

impl Cores {
    fn of(node: &Team) -> Self {
        let set = rustix::thread::sched_getaffinity(None).ok();
        let mine: Vec<u32> =
            (0..CpuSet::MAX_CPU).map(|cpu| set.map_or(cpu == 0, |set| set.is_set(cpu)).into()).collect();
        let users = node.sums(&mine);
        let allowed = || mine.iter().zip(&users).filter(|(mine, _)| **mine > 0);
        Self {
            allowed: allowed().count(),
            share: allowed().map(|(_, &users)| 1.0 / f64::from(users)).sum(),
            of_all_ranks: users.iter().filter(|&&users| users > 0).count(),
        }
    }

    /// `threads` are this rank's and `on_node` those of all its node's ranks; `unused` cores are open to none.
    fn warning(&self, threads: usize, on_node: usize, unused: usize) -> Option<String> {
        const CURE: &str = "use mpirun --map-by slot:PE=N or --bind-to none, or srun --cpus-per-task=N";
        if threads > self.allowed {
            Some(format!("a rank has {threads} threads but may run on {} cores; {CURE}", self.allowed))
        } else if on_node > self.of_all_ranks {
            Some(format!(
                "{on_node} threads share a node's {} cores, which is slow; use fewer ranks, or a lower --threads",
                self.of_all_ranks
            ))
        } else {
            (unused > 0)
                .then(|| format!("the ranks' binding leaves {unused} of a node's cores unused; {CURE}"))
        }
    }
}

/// Starts rayon's pool, with this thread as one of its workers. Collective.
pub fn start(team: &Team, asked: Option<NonZeroUsize>, console: &Console) -> Result<()> {
    let node = team.on_this_node();
    let cores = Cores::of(&node);
    let given = asked.or_else(|| std::env::var("SLURM_CPUS_PER_TASK").ok()?.parse().ok()).map(usize::from);
    let most = (MOST_A_CORE * cores.of_all_ranks).max(ALWAYS_ALLOWED);
    let refusal =
        |count| Error::input(format!("a rank cannot have {count} threads: the most is {most} on this node"));
    agree(team, given.filter(|&count| count > most).map(refusal).map_or(Ok(()), Err))?;
    let quota = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = given.unwrap_or(((cores.share + 1e-9) as usize).clamp(1, quota));
    // mpirun binds each rank to one core unless told otherwise; its own cores show what there is.
    let launcher =
        rustix::thread::sched_getaffinity(rustix::process::getppid()).map_or(0, |set| set.count() as usize);
    let bound = given.is_none() && std::env::var_os("OMPI_COMM_WORLD_SIZE").is_some();
    let unused = if bound { launcher.saturating_sub(cores.of_all_ranks) } else { 0 };

    let warning = cores.warning(threads, node.sum(threads as u64) as usize, unused);
    let speaker = team.min(if warning.is_some() { team.rank() } else { team.size() - 1 } as u64);
    if let Some(warning) = share(team, speaker as usize, warning) {
        console.warn(warning);
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).use_current_thread().build_global();
    agree(team, pool.map_err(|cause| Error::library("rayon", cause)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn starved_and_crowded_threads_are_warned_of() {
        let bound = Cores { allowed: 1, share: 1.0, of_all_ranks: 4 };
        assert!(bound.warning(12, 48, 0).unwrap().contains("12 threads but may run on 1 cores"));
        assert!(bound.warning(1, 4, 44).unwrap().contains("44 of a node's cores unused"));
        let free = Cores { allowed: 48, share: 12.0, of_all_ranks: 48 };
        assert!(free.warning(48, 192, 0).unwrap().contains("192 threads share"));
        assert_eq!(free.warning(12, 48, 0), None);
    }
}
