//! One iteration solves (∇²H + μD) s = −∇H inexactly and backtracks along s.
//!
//! μ rises when the matrix is indefinite or the step disappoints, and falls to zero otherwise, which
//! leaves Newton's own convergence at the end. A discrete metric is only continuous, so the gradient
//! need not vanish: the run has converged when H has settled.

use super::linear::{Direction, Linear, dot};
use super::stopwatch::Stopwatch;
use crate::Result;
use crate::objective::{Objective, Revision};
use crate::ranks::petsc;
use radapt_partition::Team;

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
    GivenUp,
}

pub struct Newton<'a, const D: usize> {
    team: &'a Team,
    watch: &'a Stopwatch,
    pub linear: Linear<'a, D>,
    /// μ
    pub damping: f64,
    tolerance: f64,
    /// The relative decreases since the objective last changed.
    decreases: Vec<f64>,
}

impl<'a, const D: usize> Newton<'a, D> {
    pub fn new(team: &'a Team, watch: &'a Stopwatch, linear: Linear<'a, D>, tolerance: f64) -> Self {
        Self { team, watch, linear, damping: 1.0, tolerance, decreases: Vec::new() }
    }

    /// Collective.
    pub fn iterate(&mut self, objective: &mut impl Objective<D>) -> Result<Iteration> {
        let (team, watch) = (self.team, self.watch);
        let last = self.decreases.last().copied().unwrap_or(1.0);
        // The decrease goes with the square of the gradient, so this keeps the convergence quadratic.
        let forcing = if self.damping < 1e-3 && last < CLOSE { last.sqrt().max(1e-8) } else { FORCING };
        let mut steady = last < STEADY;
        let (value, decrease, exact) = loop {
            let filled = watch.time("assembly", || {
                self.linear.system.fill(|matrix| objective.linearize(self.damping, matrix))
            });
            let (value, gradient) = petsc(team, filled)?;
            if dot(team, &gradient, &gradient) == 0.0 || !value.is_finite() {
                break (value, 0.0, true);
            }
            let (step, truncated) = match self.linear.direction(
                team,
                watch,
                &gradient,
                (forcing * objective.precision()).max(1e-8),
                steady,
            )? {
                Direction::Newton(step) => (Some(step), false),
                Direction::Truncated(step) => (Some(step), true),
                Direction::None => (None, true),
            };
            let predicted = step.as_ref().map_or(f64::INFINITY, |step| -0.5 * dot(team, &gradient, step));
            if predicted < 1e-15 * value {
                break (value, 0.0, true);
            }
            let found = step.and_then(|step| {
                watch.time("line_search", || search(team, objective, value, &gradient, step))
            });
            if let Some(Found { reached, predicted, halvings, shortened }) = found {
                objective.accept();
                let (gain, decrease) = ((value - reached) / predicted, 1.0 - reached / value);
                self.damping = match () {
                    () if truncated || halvings > 0 => {
                        (2.0 * self.damping).max(LEAST_DAMPING) * 1.5f64.powi(halvings.max(1) as i32 - 1)
                    }
                    () if gain < 0.3 => (1.5 * self.damping).max(LEAST_DAMPING),
                    () if gain > 0.95 && !shortened && decrease < CLOSE => decrease.min(self.damping / 10.0),
                    () if (gain - 1.0).abs() < 0.05 && !shortened => decrease.sqrt().min(self.damping / 10.0),
                    () => self.damping / 3.0,
                };
                break (
                    reached,
                    decrease,
                    !truncated && halvings == 0 && !shortened && self.damping < 0.1 && gain > 0.5,
                );
            } else if self.damping > MOST_DAMPING {
                self.damping = 1.0;
                break (value, 0.0, true);
            }
            (self.damping, steady) = ((4.0 * self.damping).max(0.05), false);
        };
        self.decreases.push(decrease);
        let recent =
            self.decreases.last_chunk::<WINDOW>().map_or(f64::INFINITY, |recent| recent.iter().sum());
        let settled = recent < self.tolerance || (exact && decrease < 0.05 * self.tolerance);
        let end = match watch.time("revision", || objective.revise(settled)) {
            Revision::Kept => settled.then_some(Finish::Converged),
            Revision::GivenUp => Some(Finish::GivenUp),
            Revision::Changed => {
                self.decreases.clear();
                None
            }
        };
        Ok(Iteration { value, decrease, end })
    }
}

#[derive(Debug)]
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
    mut step: Vec<[f64; D]>,
) -> Option<Found> {
    for halvings in 0..=HALVINGS {
        let mut tried = step.clone();
        let trial = objective.try_step(&mut tried);
        let predicted = 0.5 * dot(team, gradient, &tried).abs();
        if trial.value < value - 1e-4 * predicted {
            return Some(Found { reached: trial.value, predicted, halvings, shortened: trial.shortened });
        }
        step.as_flattened_mut().iter_mut().for_each(|s| *s *= 0.5);
    }
    None
}
