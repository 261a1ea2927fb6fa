//! What every other crate of radapt uses: the error type, notes, and the collectives by which ranks agree.

pub mod by_name;
mod error;
pub mod memory;
mod note;
mod params;
pub mod ranks;
pub mod rendezvous;
pub mod sorted;

pub use error::{Error, Result};
pub use note::{Level, Note, Notes};
