//! Gather, basis and scatter: the objective's value, gradient and Hessian on a part. No formula is here.

pub mod assembler;
pub mod chunk;
pub mod evaluator;
pub mod jacobians;
pub mod means;
mod ordering;
mod pattern;
mod remainder;
mod scatter;
pub mod unknowns;
mod vector;
