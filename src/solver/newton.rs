//! One iteration solves (∇²H + μD) s = −∇H inexactly and backtracks along s.
//!
//! μ rises when the matrix is indefinite or the step disappoints, and falls to zero otherwise, which
//! leaves Newton's own convergence at the end. A discrete metric is only continuous, so the gradient
//! need not vanish: the run has converged when H has settled.

use super::linear::{Direction, Linear, dot};
use crate::Result;
use crate::objective::{Objective, Pace, Revision};
use radapt_partition::Team;
use std::ops::ControlFlow::{self, Break, Continue};

/// With this much damping, a step that still fails means that there is none.
const MOST_DAMPING: f64 = 1e8;
/// Damping that rises does so to at least this.
const LEAST_DAMPING: f64 = 0.01;
/// CG's relative tolerance, until Newton's method converges quadratically.
const FORCING: f64 = 0.07;
/// After a relative decrease below this, the old factors are tried first.
const STEADY: f64 = 0.01;
/// Below this relative decrease, damping and CG's tolerance fall with it.
const CLOSE: f64 = 1e-4;
/// The large motions are over when H fell by less than this share over three iterations.
const SLOW: f64 = 0.01;
/// H has settled when it fell by less than the tolerance over this many iterations.
const WINDOW: usize = 5;
/// The halvings of a step before the damping takes over.
const HALVINGS: usize = 6;

/// What one iteration did.
#[derive(Debug, Clone, Copy)]
pub struct Iteration {
    /// H after it.
    pub value: f64,
    /// The fall of H, relative to H.
    pub decrease: f64,
    pub end: Option<Finish>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Finish {
    Converged,
    /// The objective has given up.
    GivenUp,
    /// H is not finite, or the linear solver finds no descent at any damping.
    Stalled,
}

/// A step that was taken, which at a minimum is none.
struct Step {
    value: f64,
    decrease: f64,
    /// Whether it was Newton's own, so that its decrease tells how far the minimum is.
    exact: bool,
}

pub struct Newton<'a, const D: usize> {
    pub linear: Linear<'a, D>,
    /// μ
    pub damping: f64,
    tolerance: f64,
    /// The relative decreases since the objective last changed.
    decreases: Vec<f64>,
}

impl<'a, const D: usize> Newton<'a, D> {
    pub fn new(linear: Linear<'a, D>, tolerance: f64) -> Self {
        Self { linear, damping: 1.0, tolerance, decreases: Vec::new() }
    }

    /// Collective.
    pub fn iterate(&mut self, objective: &mut impl Objective<D>) -> Result<Iteration> {
        let Step { value, decrease, exact } = match self.step(objective)? {
            Continue(step) => step,
            Break(value) => return Ok(Iteration { value, decrease: 0.0, end: Some(Finish::Stalled) }),
        };
        self.decreases.push(decrease);
        let pace = self.pace(exact);
        let end = match self.linear.watch.time("revision", || objective.revise(pace)) {
            Revision::Kept => (pace == Pace::Settled).then_some(Finish::Converged),
            Revision::GivenUp => Some(Finish::GivenUp),
            Revision::Changed => {
                self.decreases.clear();
                None
            }
        };
        Ok(Iteration { value, decrease, end })
    }

    /// How fast H falls. `exact` is that of the last step.
    fn pace(&self, exact: bool) -> Pace {
        let fall = |iterations: usize| match self.decreases.len().checked_sub(iterations) {
            Some(first) => self.decreases[first..].iter().sum(),
            None => f64::INFINITY,
        };
        match () {
            () if fall(WINDOW) < self.tolerance || (exact && fall(1) < 0.05 * self.tolerance) => {
                Pace::Settled
            }
            () if fall(3) < SLOW => Pace::Slow,
            () => Pace::Fast,
        }
    }

    /// Raises the damping until a step lowers H, and takes it. A stall breaks with H.
    fn step(&mut self, objective: &mut impl Objective<D>) -> Result<ControlFlow<f64, Step>> {
        let (team, watch) = (self.linear.team, self.linear.watch);
        let last = self.decreases.last().copied().unwrap_or(1.0);
        // The decrease goes with the square of the gradient, so this keeps the convergence quadratic.
        let forcing = if self.damping < 1e-3 && last < CLOSE { last.sqrt().max(1e-8) } else { FORCING };
        let mut steady = last < STEADY;
        loop {
            let (value, gradient) = self.linear.fill(|matrix| objective.linearize(self.damping, matrix))?;
            let at_minimum = Ok(Continue(Step { value, decrease: 0.0, exact: true }));
            if !value.is_finite() {
                return Ok(Break(value));
            } else if dot(team, &gradient, &gradient) == 0.0 {
                return at_minimum;
            }
            let tolerance = (forcing * objective.precision()).max(1e-8);
            let direction = self.linear.direction(&gradient, tolerance, steady)?;
            if let Some(Direction { step, truncated }) = &direction {
                if -0.5 * dot(team, &gradient, step) < 1e-15 * value {
                    return at_minimum;
                }
                let found = watch.time("line_search", || search(team, objective, value, &gradient, step));
                if let Some(found) = found {
                    objective.accept();
                    return Ok(Continue(self.adjust_damping(value, &found, *truncated)));
                }
            }
            if self.damping > MOST_DAMPING {
                self.damping = 1.0;
                // If not even a short step down the gradient lowers H, this is a kink at the minimum.
                return if direction.is_some() { at_minimum } else { Ok(Break(value)) };
            }
            (self.damping, steady) = ((4.0 * self.damping).max(0.05), false);
        }
    }

    /// Sets μ by how well the model predicted the step from `value`.
    fn adjust_damping(&mut self, value: f64, found: &Found, truncated: bool) -> Step {
        let Found { reached, predicted, halvings, shortened } = *found;
        let (gain, decrease) = ((value - reached) / predicted, 1.0 - reached / value);
        let whole = !truncated && halvings == 0;
        self.damping = match () {
            () if !whole => (2.0 * self.damping).max(LEAST_DAMPING) * 1.5f64.powi(halvings.max(1) as i32 - 1),
            () if gain < 0.3 => (1.5 * self.damping).max(LEAST_DAMPING),
            () if gain > 0.95 && !shortened && decrease < CLOSE => decrease.min(self.damping / 10.0),
            () if (gain - 1.0).abs() < 0.05 && !shortened => decrease.sqrt().min(self.damping / 10.0),
            () => self.damping / 3.0,
        };
        Step { value: reached, decrease, exact: whole && !shortened && self.damping < 0.1 && gain > 0.5 }
    }
}

struct Found {
    reached: f64,
    /// The decrease that the damped model expects of the step as it was taken.
    predicted: f64,
    halvings: usize,
    shortened: bool,
}

/// Halves the step until it meets Armijo's condition. Collective.
fn search<const D: usize>(
    team: &Team,
    objective: &mut impl Objective<D>,
    value: f64,
    gradient: &[[f64; D]],
    step: &[[f64; D]],
) -> Option<Found> {
    for halvings in 0..=HALVINGS {
        let share = 0.5f64.powi(halvings as i32);
        let mut tried: Vec<[f64; D]> = step.iter().map(|s| s.map(|s| share * s)).collect();
        let trial = objective.try_step(&mut tried);
        let predicted = 0.5 * dot(team, gradient, &tried).abs();
        if trial.value < value - 1e-4 * predicted {
            return Some(Found { reached: trial.value, predicted, halvings, shortened: trial.shortened });
        }
    }
    None
}
