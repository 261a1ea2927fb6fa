//! Tests of the kernels, which need a whole formulation, and the small problems that the solver's tests share.

mod derivatives;
mod estimate;
pub mod problems;
