//! The solver's parts, each on its own.

mod convergence;
mod derivatives;
mod problems;
mod revision;
mod steps;
