//! A rank's symmetric matrix of D×D blocks, with its product and its incomplete factors on threads.
//!
//! The results do not depend on the number of threads.

pub mod cholesky;
pub mod disjoint;
pub mod matrix;
pub mod schedule;
mod single;
#[cfg(test)]
mod tests;
