//! How the library tells its caller of notes and progress.

use crate::Result;
use crate::adapt::report::Status;
use crate::adapt::run::{Observer, Progress};
use radapt_base::Note;
use radapt_mesh::Mesh;
use radapt_partition::Team;
use std::cell::RefCell;
use std::ops::ControlFlow;

type OnNote = Box<dyn FnMut(&str)>;
type OnProgress = Box<dyn FnMut(&Progress) -> ControlFlow<()>>;

#[derive(Default)]
pub struct Callbacks {
    pub(super) note: Option<OnNote>,
    pub(super) progress: Option<OnProgress>,
}

/// The observer that passes a run on to a session's callbacks.
pub struct Caller<'a> {
    pub team: &'a Team,
    pub callbacks: &'a RefCell<Callbacks>,
}

impl Observer for Caller<'_> {
    fn tell(&mut self, note: &Note) {
        if let Some(callback) = &mut self.callbacks.borrow_mut().note {
            callback(&note.to_string());
        }
    }

    fn iteration(&mut self, progress: &Progress, _: &dyn Fn() -> Mesh) -> Result<Option<Status>> {
        let mut callbacks = self.callbacks.borrow_mut();
        let stops = callbacks.progress.as_mut().is_some_and(|callback| callback(progress).is_break());
        Ok(self.team.any(stops).then_some(Status::Interrupted))
    }
}
