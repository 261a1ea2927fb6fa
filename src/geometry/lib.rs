//! The CAD model: its entities, the distance to each, and which part of a mesh lies on which.
//!
//! A [`Model`] is a list of vertices, curves and faces, each a trimmed part of a carrier. A
//! [`Geometry`] is a model laid over a mesh, and speaks in the mesh's coordinates.

mod associate;
mod bezier;
mod border;
mod builder;
mod cad;
mod carrier;
mod chords;
mod derived;
mod display;
pub mod distance;
pub mod faceted;
mod foot;
mod implicit;
mod join;
mod model;
mod offset;
mod prepared;
mod projection;
mod scale;
mod spline;
mod spread;
mod sweep;
mod trim;

pub use associate::{Association, Places, Tolerances};
pub use bezier::{Weighted, weighted};
pub use builder::Builder;
pub use cad::Cad;
pub use carrier::Carrier;
pub use derived::Ball;
pub use display::coordinates;
pub use implicit::Representation;
pub use model::Model;
pub use prepared::{Choice, Geometry, Jet, Seed, Shape};
pub use spline::{Knots, Spline};
pub use trim::Side;

pub type Vector = nalgebra::Vector3<f64>;
pub type Matrix = nalgebra::Matrix3<f64>;

/// The parameters (u, v) of a point of a carrier. Those beyond its dimension are zero.
type Parameters = [f64; 2];

/// The point at this fraction of an interval.
pub fn lerp([from, to]: [f64; 2], fraction: f64) -> f64 {
    from + (to - from) * fraction
}

/// The item of least cost, the first of equals.
fn cheapest<T>(items: impl IntoIterator<Item = T>, cost: impl Fn(&T) -> f64) -> Option<T> {
    items.into_iter().map(|item| (cost(&item), item)).min_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}
