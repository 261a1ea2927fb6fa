//! Gather, basis and scatter: the objective's value, gradient and Hessian on a part. No formula is here.

pub mod assembler;
pub mod chunk;
pub mod evaluator;
mod ordering;
mod pattern;
mod remainder;
mod scatter;
#[cfg(test)]
mod tests;
pub mod unknowns;
mod vector;
