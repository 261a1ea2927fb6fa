//! The test of convergence.
//!
//! A discrete metric is only continuous, so the gradient need not vanish at the minimum. The test is on H, and on what
//! Newton's model promises. That H has stopped falling shows no minimum by itself, since steps also fail.

use super::newton::{End, Step};
use super::params::Params;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Falling,
    /// H falls by less than the tolerance, and the model promises no more than that.
    Settled,
    /// H falls no more, although nothing shows that it is at a minimum.
    Stalled,
}

pub struct Convergence<'a> {
    params: &'a Params,
    tolerance: f64,
    /// The decrease and the promise of each step since the objective last changed.
    steps: Vec<(f64, Option<f64>)>,
}

impl<'a> Convergence<'a> {
    pub fn new(params: &'a Params, tolerance: f64) -> Self {
        Self { params, tolerance, steps: Vec::new() }
    }

    /// Forgets the steps so far, since the objective has changed.
    pub fn restart(&mut self) {
        self.steps.clear();
    }

    /// Adds to the last step what was gained beside it.
    pub fn credit(&mut self, decrease: f64) {
        if let Some(last) = self.steps.last_mut() {
            last.0 += decrease;
        }
    }

    pub fn after(&mut self, step: &Step) -> Pace {
        self.steps.push((step.decrease, step.promised));
        let (Params { window, patience, kink, .. }, tolerance) = (*self.params, self.tolerance);
        let last = |count: usize| self.steps.len().checked_sub(count).map(|first| &self.steps[first..]);
        let fall =
            |count: usize| last(count).map_or(f64::INFINITY, |steps| steps.iter().map(|step| step.0).sum());
        let promises_under = |bound: f64, count: usize| {
            last(count)
                .is_some_and(|steps| steps.iter().any(|step| step.1.is_some_and(|promised| promised < bound)))
        };
        let has_settled = |bound: f64, count: usize| fall(count) < tolerance && promises_under(bound, count);
        let at_a_kink = kink.max(tolerance);
        match step.end {
            End::Blocked if promises_under(at_a_kink, 1) => Pace::Settled,
            End::Blocked => Pace::Stalled,
            End::Exact if step.decrease < 0.05 * tolerance && promises_under(tolerance, 1) => Pace::Settled,
            _ if has_settled(tolerance, window) || has_settled(at_a_kink, 3 * window) => Pace::Settled,
            _ if fall(patience) < 0.1 * tolerance => Pace::Stalled,
            _ => Pace::Falling,
        }
    }
}
