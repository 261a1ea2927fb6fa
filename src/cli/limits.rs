//! What ends a run from outside: signals, and the end of SLURM's job.

use radapt::Session;
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{SystemTime, UNIX_EPOCH};

/// SLURM's end time is only good to some seconds.
const SLURM_MARGIN: f64 = 10.0;

static SIGNALLED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on these signals end the run after its iteration. A second Ctrl-C ends it at once.
pub fn catch_signals() {
    // Registering fails only for signals that cannot be caught.
    _ = signal_hook::flag::register_conditional_default(SIGINT, SIGNALLED.clone());
    for signal in [SIGINT, SIGTERM, SIGUSR1] {
        _ = signal_hook::flag::register(signal, SIGNALLED.clone());
    }
}

/// Whether this rank has had one of them.
pub fn is_signalled() -> bool {
    SIGNALLED.load(Ordering::Relaxed)
}

/// The limit that was `given`, or the end of SLURM's job if that comes sooner. It is the same on all ranks. Collective.
pub fn time_limit(session: &Session, given: Option<f64>) -> Option<f64> {
    let slurm = slurm_seconds_left().map(|left| (session.elapsed() + left).max(0.0));
    let soonest = session.team().min(slurm.into_iter().chain(given).fold(f64::INFINITY, f64::min));
    soonest.is_finite().then_some(soonest)
}

fn slurm_seconds_left() -> Option<f64> {
    let end: f64 = std::env::var("SLURM_JOB_END_TIME").ok()?.parse().ok().filter(|&end| end > 0.0)?;
    Some(end - SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_secs_f64() - SLURM_MARGIN)
}
