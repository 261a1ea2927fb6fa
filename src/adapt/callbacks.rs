//! How the library tells its caller of notes and progress.

use super::report::Status;
use super::run::{Observer, Progress};
use super::session::Session;
use crate::Result;
use crate::mesh::Mesh;
use crate::ranks::share;
use std::ops::ControlFlow;

type OnNote = Box<dyn FnMut(&str)>;
type OnProgress = Box<dyn FnMut(&Progress) -> ControlFlow<()>>;

#[derive(Default)]
pub struct Callbacks {
    note: Option<OnNote>,
    progress: Option<OnProgress>,
}

impl Session {
    /// From now on, `callback` gets what the program would print as notes. A warning begins with `warning`.
    ///
    /// Not collective: any of the ranks may listen.
    pub fn on_note(&mut self, callback: impl FnMut(&str) + 'static) {
        self.callbacks.get_mut().note = Some(Box::new(callback));
    }

    /// From now on, `callback` is called after each Newton iteration. If it breaks on any rank, the run ends on all
    /// with [`Status::Interrupted`], and returns the mesh as it then is.
    ///
    /// Not collective: any of the ranks may listen.
    pub fn on_progress(&mut self, callback: impl FnMut(&Progress) -> ControlFlow<()> + 'static) {
        self.callbacks.get_mut().progress = Some(Box::new(callback));
    }

    /// Runs `work`, and tells every rank of the notes that it leaves on the root. Collective.
    pub(crate) fn noting<T>(&self, work: impl FnOnce(&mut Vec<String>) -> T) -> T {
        let mut notes = Vec::new();
        let result = work(&mut notes);
        share(&self.team, 0, Some(notes)).iter().flatten().for_each(|note| Caller(self).note(note));
        result
    }
}

/// The observer that passes a run on to a session's callbacks.
pub struct Caller<'a>(pub &'a Session);

impl Observer for Caller<'_> {
    fn note(&mut self, note: &str) {
        if let Some(callback) = &mut self.0.callbacks.borrow_mut().note {
            callback(note);
        }
    }

    fn iteration(&mut self, progress: &Progress, _: &dyn Fn() -> Mesh) -> Result<Option<Status>> {
        let mut callbacks = self.0.callbacks.borrow_mut();
        let stops = callbacks.progress.as_mut().is_some_and(|callback| callback(progress).is_break());
        Ok(self.0.team.any(stops).then_some(Status::Interrupted))
    }
}
