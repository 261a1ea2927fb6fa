//! The time that this rank has spent in each phase of a run.

use std::cell::RefCell;
use std::time::Instant;

#[derive(Debug)]
pub struct Stopwatch {
    start: Instant,
    phases: RefCell<Vec<(&'static str, f64)>>,
}

impl Stopwatch {
    pub fn since(start: Instant) -> Self {
        Self { start, phases: RefCell::default() }
    }

    pub fn elapsed(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// Runs `work`, and adds its time to `phase`. Phases do not nest.
    pub fn time<T>(&self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        let mut phases = self.phases.borrow_mut();
        match phases.iter_mut().find(|(name, _)| *name == phase) {
            Some((_, seconds)) => *seconds += start.elapsed().as_secs_f64(),
            None => phases.push((phase, start.elapsed().as_secs_f64())),
        }
        result
    }

    /// The seconds of each phase, in the order in which they first ran.
    pub fn phases(&self) -> Vec<(&'static str, f64)> {
        self.phases.borrow().clone()
    }
}
