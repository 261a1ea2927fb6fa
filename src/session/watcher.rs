//! Between iterations: the callbacks, the clock and checkpoints.

use super::Session;
use super::checkpoint::Checkpoint;
use crate::adapt::run::{Observer, Progress};
use crate::problem::report::Status;
use crate::problem::{Outcome, Settings};
use radapt_base::{Note, Result};
use radapt_mesh::Mesh;

/// A session's observer of a run. Times are seconds on its stopwatch.
pub struct Watcher<'a> {
    session: &'a Session,
    settings: &'a Settings,
    checkpoint: Option<Checkpoint<'a>>,
    /// When the last checkpoint was written, and when the last iteration ended.
    saved: f64,
    last_iteration: f64,
    longest_iteration: f64,
}

impl<'a> Watcher<'a> {
    pub fn new(session: &'a Session, settings: &'a Settings, checkpoint: Option<Checkpoint<'a>>) -> Self {
        Self { session, settings, checkpoint, saved: 0.0, last_iteration: 0.0, longest_iteration: 0.0 }
    }

    /// Whether another iteration would leave too little time. Judging and writing the result is
    /// taken to last twice as long as reading and judging the input did.
    fn is_late(&mut self) -> bool {
        let (watch, now) = (&self.session.watch, self.session.watch.elapsed());
        self.longest_iteration = self.longest_iteration.max(now - self.last_iteration);
        self.last_iteration = now;
        let alike =
            watch.phases().into_iter().filter(|(phase, _)| ["input", "quality", "estimate"].contains(phase));
        let ending: f64 = alike.map(|(_, seconds)| seconds).sum();
        self.settings
            .time_limit
            .is_some_and(|limit| now + 1.5 * self.longest_iteration + 2.0 * ending > limit)
    }
}

impl Observer for Watcher<'_> {
    fn tell(&mut self, note: &Note) {
        self.session.tell(note);
    }

    fn stage(&mut self, name: &'static str) {
        if let Some(callback) = &mut self.session.callbacks.borrow_mut().stage {
            callback(name);
        }
    }

    fn poll(&self) -> Result<()> {
        self.session.poll()
    }

    fn initial(&mut self, outcome: &dyn Fn() -> Outcome) {
        if let Some(callback) = &mut self.session.callbacks.borrow_mut().initial {
            callback(outcome());
        }
        self.last_iteration = self.session.watch.elapsed();
    }

    fn iteration(&mut self, progress: &Progress, mesh: &dyn Fn() -> Mesh) -> Option<Status> {
        let Session { team, watch, callbacks, .. } = self.session;
        let breaks =
            callbacks.borrow_mut().progress.as_mut().is_some_and(|callback| callback(progress).is_break());
        let (interrupted, late) = (team.any(breaks), team.any(self.is_late()));
        let stop = interrupted.then_some(Status::Interrupted).or(late.then_some(Status::TimeLimit));
        let cut_short = stop.is_some() || progress.iterations >= self.settings.max_iterations;
        if let Some(checkpoint) = &self.checkpoint
            && team.any(cut_short || watch.elapsed() - self.saved >= self.settings.checkpoint_interval)
        {
            // The run is worth more than its checkpoint, and the result may go to another disk.
            if let Err(error) = watch.time("checkpoint", || checkpoint.save(&mesh(), progress)) {
                let kept = "the run goes on, and any earlier checkpoint stays";
                self.session.tell(&Note::warning(format!("{error}; {kept}")));
            }
            self.saved = watch.elapsed();
        }
        stop
    }
}
