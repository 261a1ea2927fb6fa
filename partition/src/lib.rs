//! Collectives, METIS parts, spatial buckets, halo exchange and shared memory. Knows no mesh format and no metric.
//!
//! Every function that takes a [`Team`] is collective: all ranks call it, empty ones too.
//! This crate serves radapt alone, and its interface may change with any release.

#![deny(unsafe_code)]

mod bounds;
mod graph;
mod halo;
#[allow(unsafe_code)]
mod shared;
mod slices;
pub mod spatial;
mod team;
pub mod testing;

pub use bounds::Bounds;
pub use graph::{MetisError, parts, weighted_parts};
pub use halo::{Channel, Halo};
pub use shared::{Array, Window};
pub use slices::Slices;
pub use team::Team;
