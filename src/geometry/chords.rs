//! A face's border as chords in the parameters of its surface.

use super::Parameters;
use nalgebra::Vector2;

/// A piece of a curve, as a straight line in the surface's parameters.
#[derive(Debug, Clone, Copy)]
pub(super) struct Chord {
    pub(super) curve: u32,
    /// The parameter of the curve at each end.
    pub(super) along: [f64; 2],
    pub(super) ends: [Parameters; 2],
}

/// The chords of one curve, with a disc in the parameters that holds them well inside.
#[derive(Debug, Clone)]
pub(super) struct Run {
    pub(super) chords: Vec<Chord>,
    pub(super) centre: Vector2<f64>,
    pub(super) radius: f64,
}

/// A face's border, in the parameters of its surface.
#[derive(Debug, Clone, Default)]
pub struct Trim {
    pub(super) runs: Vec<Run>,
    /// A typical length in space of a unit of each parameter.
    pub(super) speeds: Vector2<f64>,
    /// A point, and whether it is inside. A face without one is its whole surface.
    pub(super) known: Option<(Parameters, bool)>,
}
