//! The time that this rank has spent in each phase of a run.

use std::cell::RefCell;
use std::time::Instant;

#[derive(Debug)]
pub struct Stopwatch {
    start: Instant,
    phases: RefCell<Vec<(&'static str, f64)>>,
}

impl Default for Stopwatch {
    fn default() -> Self {
        Self::since(Instant::now())
    }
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
        self.add(phase, start.elapsed().as_secs_f64());
        result
    }

    pub fn add(&self, phase: &'static str, seconds: f64) {
        let mut phases = self.phases.borrow_mut();
        match phases.iter_mut().find(|(name, _)| *name == phase) {
            Some((_, sum)) => *sum += seconds,
            None => phases.push((phase, seconds)),
        }
    }

    /// The seconds of each phase, in the order in which they first ran.
    pub fn phases(&self) -> Vec<(&'static str, f64)> {
        self.phases.borrow().clone()
    }
}
