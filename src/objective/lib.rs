//! The objective H: some terms, each summed over the cells.
//!
//! A new term is a file that implements [`term::Term`], and a line in the list of `terms.rs`.

pub mod approximation;
pub mod barrier;
pub mod batch;
pub mod bending;
pub mod boundary;
pub mod coefficients;
pub mod distortion;
mod frame;
mod params;
pub mod review;
pub mod smoothness;
pub mod strength;
pub mod target;
pub mod term;
mod terms;
pub mod tether;

pub use params::Params;
pub use terms::{Cell, Objective, States};
