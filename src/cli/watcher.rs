//! Between iterations: progress, checkpoints, signals and the clock.

use super::checkpoint::Checkpoint;
use super::console::Console;
use crate::Result;
use crate::adapt::problem::Outcome;
use crate::adapt::report::Status;
use crate::adapt::run::{Observer, Progress};
use crate::session::Session;
use radapt_base::Note;
use radapt_mesh::Mesh;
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

/// The seconds until SLURM ends the job.
pub fn slurm_seconds_left() -> Option<f64> {
    let end: f64 = std::env::var("SLURM_JOB_END_TIME").ok()?.parse().ok().filter(|&end| end > 0.0)?;
    Some(end - SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_secs_f64() - SLURM_MARGIN)
}

/// The program's observer of a run. Times are seconds on the session's stopwatch.
pub struct Watcher<'a> {
    session: &'a Session,
    console: &'a Console,
    pub tolerance: f64,
    pub max_iterations: usize,
    pub deadline: f64,
    /// With the time between saves.
    pub checkpoint: Option<(Checkpoint<'a>, f64)>,
    /// The mesh as it came, if `keeps_initial`.
    pub initial: Option<Outcome>,
    pub keeps_initial: bool,
    /// When the last checkpoint was written, and when the last iteration ended.
    saved: f64,
    last_iteration: f64,
    longest_iteration: f64,
}

impl<'a> Watcher<'a> {
    pub fn new(session: &'a Session, console: &'a Console) -> Self {
        Self {
            session,
            console,
            tolerance: 1.0,
            max_iterations: usize::MAX,
            deadline: f64::INFINITY,
            checkpoint: None,
            initial: None,
            keeps_initial: false,
            saved: 0.0,
            last_iteration: 0.0,
            longest_iteration: 0.0,
        }
    }

    /// Whether another iteration would leave too little time. Judging and writing the result is
    /// taken to last twice as long as reading and judging the input did.
    fn is_late(&mut self) -> bool {
        let (watch, now) = (&self.session.watch, self.session.watch.elapsed());
        self.longest_iteration = self.longest_iteration.max(now - self.last_iteration);
        self.last_iteration = now;
        let alike = watch.phases().into_iter().filter(|(phase, _)| ["input", "quality"].contains(phase));
        let ending: f64 = alike.map(|(_, seconds)| seconds).sum();
        now + 1.5 * self.longest_iteration + 2.0 * ending > self.deadline
    }
}

impl Observer for Watcher<'_> {
    fn tell(&mut self, note: &Note) {
        self.console.note(note.clone());
    }

    fn stage(&mut self, name: &'static str) {
        self.console.stage(name);
    }

    fn initial(&mut self, outcome: &dyn Fn() -> Outcome) {
        self.initial = self.keeps_initial.then(outcome);
        self.last_iteration = self.session.watch.elapsed();
    }

    fn iteration(&mut self, progress: &Progress, mesh: &dyn Fn() -> Mesh) -> Result<Option<Status>> {
        self.console.progress(progress, self.tolerance);
        let Session { team, watch, .. } = self.session;
        let (signalled, late) = (team.any(SIGNALLED.load(Ordering::Relaxed)), team.any(self.is_late()));
        let stop = signalled.then_some(Status::Interrupted).or(late.then_some(Status::TimeLimit));
        let cut_short = stop.is_some() || progress.iterations >= self.max_iterations;
        if let Some((checkpoint, interval)) = &self.checkpoint
            && team.any(cut_short || watch.elapsed() - self.saved >= *interval)
        {
            watch.time("checkpoint", || checkpoint.save(&mesh(), progress))?;
            self.saved = watch.elapsed();
        }
        Ok(stop)
    }
}
