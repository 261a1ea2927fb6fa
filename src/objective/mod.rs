//! H = F + G: the distortion against the metric, and the boundary's distance from the model.

mod assembly;
mod barrier;
mod batch;
pub mod bending;
mod cell;
pub mod distortion;
mod element_matrix;
pub mod energy;
pub mod judge;
mod knots;
pub mod pattern;
pub mod penalty;
pub mod quality;
pub mod revision;
mod schedule;
mod shortening;
mod sink;
mod step;
mod tables;
#[cfg(test)]
mod tests;
mod unknowns;
mod untangling;

use radapt_petsc::Block;

/// What the solver sees. Vectors have D entries for each unknown that this rank owns, and every
/// method is collective.
pub trait Objective<const D: usize> {
    /// The value and the gradient, with the Hessian plus `damping` times a definite matrix of its
    /// size put in `matrix`.
    fn linearize(&mut self, damping: f64, matrix: [&[Block<D>]; 2]) -> (f64, Vec<[f64; D]>);

    /// How much more accurate than usual the linear solve must be, at most 1. A stiff term that is far
    /// from its minimum hides the rest of the residual.
    fn precision(&self) -> f64;

    /// Tries a step, shortened where it would do harm, and leaves in `step` what was tried.
    fn try_step(&mut self, step: &mut [[f64; D]]) -> Trial;

    /// Moves to the last trial.
    fn accept(&mut self);

    /// Adjusts the objective after an iteration, and says how to go on.
    fn revise(&mut self, pace: Pace) -> Revision;
}

/// How fast the present objective falls.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    Fast,
    /// The large motions are over.
    Slow,
    Settled,
}

/// The outcome of [`Objective::try_step`].
#[derive(Debug, Clone, Copy)]
pub struct Trial {
    /// Infinite if no acceptable shortening was found.
    pub value: f64,
    /// Whether the step was shortened anywhere.
    pub shortened: bool,
}

/// The outcome of [`Objective::revise`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Revision {
    /// Too little changed to matter.
    Kept,
    /// There is a new minimum to find.
    Changed,
    /// No valid mesh can be found.
    GivenUp,
}
