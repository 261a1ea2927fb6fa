//! Target metrics: the trait, and the fields that implement it.

pub mod analytic;
mod expression;
pub mod formula;
pub mod function;
pub mod recovery;
pub mod spectrum;
