//! The simplex-only forms, until their last user has moved to `Shape`.
#![allow(dead_code)]
pub mod bernstein;
pub mod lagrange;
pub mod lattice;
pub mod quadrature;
pub mod taylor;
use super::{MAX_DEGREE, lanes, small};
