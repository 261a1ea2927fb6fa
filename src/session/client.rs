//! Who calls a session, and what it wants to hear.

use crate::adapt::run::Progress;
use crate::problem::Outcome;
use radapt_base::Note;
use std::ops::ControlFlow;

#[derive(Clone, Copy, PartialEq)]
pub enum Client {
    /// A user's program in any language. Each run starts the clock anew.
    Library,
    /// `radapt` itself. Its clock runs from the start of the process, and it adds the costs when it has written all.
    Program,
}

impl Client {
    /// What this client's user calls a setting.
    pub fn option(self, setting: &str) -> String {
        match self {
            Self::Library => setting.into(),
            Self::Program => format!("--{}", setting.replace('_', "-")),
        }
    }
}

type OnNote = Box<dyn FnMut(&Note)>;
type OnProgress = Box<dyn FnMut(&Progress) -> ControlFlow<()>>;

#[derive(Default)]
pub struct Callbacks {
    pub note: Option<OnNote>,
    pub progress: Option<OnProgress>,
    /// Whether to give up work that has no iterations.
    pub is_stopped: Option<Box<dyn FnMut() -> bool>>,
    pub stage: Option<Box<dyn FnMut(&'static str)>>,
    pub initial: Option<Box<dyn FnMut(Outcome)>>,
}
