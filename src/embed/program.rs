//! What only the program asks of a session.

use crate::session::client::Client;
use crate::{Field, Outcome, Report, Result, Session};
use radapt_base::Note;
use radapt_base::ranks::petsc;
use radapt_partition::Team;
use radapt_petsc::{Runtime, System};
use std::time::Instant;

#[doc(hidden)]
impl Session {
    /// A session whose clock has run since `start`, and whose messages name flags. Collective.
    pub fn of_program(team: Team, petsc_options: &[String], start: Instant) -> Result<Self> {
        let runtime = petsc(&team, Runtime::start(team.communicator(), petsc_options))?;
        if team.any(!petsc_options.is_empty()) {
            // A solver without rows reads the options too, and finds most bad values before any file is read.
            petsc(&team, System::<3>::new(&runtime, 0))?;
        }
        Self::start(team, Client::Program, Some(runtime), start)
    }

    pub fn team(&self) -> &Team {
        &self.team
    }

    /// The seconds on the clock by which the time limit counts.
    pub fn elapsed(&self) -> f64 {
        self.watch.elapsed()
    }

    /// Runs `work`, and adds its time to a phase of the report.
    pub fn time<T>(&self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        self.watch.time(phase, work)
    }

    /// Puts the times, memory and messages so far into a report. Collective.
    pub fn add_costs(&self, report: &mut Report) {
        report.add_costs(&self.team, &self.watch);
    }

    /// As `on_note`, with each note's level.
    pub fn on_levelled_note(&mut self, callback: impl FnMut(&Note) + 'static) {
        self.callbacks.get_mut().note = Some(Box::new(callback));
    }

    /// From now on, `callback` gets the name of each stage that a run begins or goes on with.
    pub fn on_stage(&mut self, callback: impl FnMut(&'static str) + 'static) {
        self.callbacks.get_mut().stage = Some(Box::new(callback));
    }

    /// From now on, `callback` gets each run's mesh as it came, once it has been judged.
    pub fn on_initial(&mut self, callback: impl FnMut(Outcome) + 'static) {
        self.callbacks.get_mut().initial = Some(Box::new(callback));
    }
}

/// A file's field, which may be on facets, as the library takes it.
pub fn wrap_field(field: radapt_field::Field) -> Field {
    Field(field)
}

/// The reverse.
pub fn unwrap_field(field: Field) -> radapt_field::Field {
    field.0
}
