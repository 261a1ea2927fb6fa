//! Metrics: the trait, the fields that implement it, and the background mesh.

pub mod analytic;
pub mod background;
mod eigen;
pub mod exponential;
mod expression;
pub mod field;
pub mod formula;
pub mod function;
mod jet;
pub mod recovery;
mod runs;
pub mod sampling;
pub mod spectrum;
