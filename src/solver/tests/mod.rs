//! The solver's parts, each on its own.

mod convergence;
mod revision;
mod steps;
