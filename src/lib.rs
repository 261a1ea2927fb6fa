//! Curved r-adaption of high-order triangle and tetrahedron meshes.

mod error;
mod geometry;
mod io;
mod mesh;
mod metric;
mod simplex;

pub use error::{Error, Result};
pub use mesh::Mesh;
pub use metric::analytic::Analytic;
pub use metric::formula::Formula;
pub use metric::function::{Metric, MetricDerivatives};
