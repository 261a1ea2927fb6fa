//! A small safe binding to PETSc: a Krylov solver for a distributed operator, and its preconditioners.
//!
//! This crate serves radapt alone, and its interface may change with any release.

mod ffi;
mod linkage;
mod runtime;
mod system;

pub use linkage::check_one_mpi;
pub use runtime::{Runtime, index_bits, version};
pub use system::{Coarsening, End, Map, Operators, Solve, System};

/// What PETSc said of a failure on this rank. Other ranks may not have failed.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// An option has a value that PETSc does not know, or asks for what it cannot do.
    #[error("{0}")]
    Option(String),
    #[error("{0}")]
    Other(String),
}
