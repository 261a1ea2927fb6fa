//! Damped Newton's method, on the whole mesh or on a patch.

pub mod convergence;
pub mod independent;
mod krylov;
mod line_search;
pub mod linear;
pub mod newton;
pub mod patch;
mod shortening;
pub mod sliding;
pub mod stopwatch;
#[cfg(test)]
mod tests;
