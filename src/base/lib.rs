//! What every other crate of radapt uses: the error type, and the collectives by which ranks agree.

pub mod by_name;
mod error;
pub mod ranks;
pub mod rendezvous;

pub use error::{Error, Result};
