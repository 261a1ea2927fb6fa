//! Damped Newton's method, on the whole mesh or on a patch. `descent.rs` drives it.

mod coarse;
pub mod convergence;
pub mod descent;
pub mod formulation;
mod krylov;
mod line_search;
pub mod linear;
pub mod machine;
mod newton;
mod params;
pub mod patch;
pub mod regularization;
pub mod revision;
pub mod sliding;
pub mod stopwatch;
#[cfg(test)]
mod tests;

pub use newton::Step;
pub use params::Params;
