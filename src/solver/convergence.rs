//! The test of convergence.
//!
//! A discrete metric is only continuous, so the gradient need not vanish at the minimum. The test is on H.

use super::newton::Step;

/// H is watched over this many steps.
const WINDOW: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Falling,
    /// H falls by less than the tolerance, and the model promises no more than that.
    Settled,
    /// H has long fallen by next to nothing, although the model promises more.
    Stalled,
}

pub struct Convergence {
    tolerance: f64,
    /// Since the objective last changed.
    steps: Vec<Step>,
}

impl Convergence {
    pub fn new(tolerance: f64) -> Self {
        Self { tolerance, steps: Vec::new() }
    }

    /// Forgets the steps so far, since the objective has changed.
    pub fn restart(&mut self) {
        self.steps.clear();
    }

    /// Adds to the last step what was gained beside it.
    pub fn credit(&mut self, decrease: f64) {
        self.steps.last_mut().into_iter().for_each(|step| step.decrease += decrease);
    }

    pub fn after(&mut self, step: Step) -> Pace {
        self.steps.push(step);
        let last = |count: usize| self.steps.len().checked_sub(count).map(|first| &self.steps[first..]);
        let fall =
            |count: usize| last(count).map_or(f64::INFINITY, |steps| steps.iter().map(|s| s.decrease).sum());
        let promised =
            last(WINDOW).into_iter().flatten().map(|step| step.promised).fold(f64::INFINITY, f64::min);
        match () {
            () if step.failed => Pace::Stalled,
            () if step.exact && step.decrease < 0.05 * self.tolerance => Pace::Settled,
            () if fall(WINDOW) < self.tolerance && promised < self.tolerance => Pace::Settled,
            () if fall(6 * WINDOW) < 0.1 * self.tolerance => Pace::Stalled,
            () => Pace::Falling,
        }
    }
}
