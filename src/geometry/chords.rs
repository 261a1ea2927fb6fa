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

/// A few chords of one curve, with a box in the parameters that holds them and all points near them.
#[derive(Debug, Clone)]
pub(super) struct Run {
    pub(super) chords: Vec<Chord>,
    pub(super) centre: Parameters,
    /// Half of its width in each.
    pub(super) reach: [f64; 2],
}

/// A face's border, in the parameters of its surface.
#[derive(Debug, Clone, Default)]
pub struct Trim {
    pub(super) runs: Vec<Run>,
    /// A typical length in space of a unit of each parameter.
    pub(super) speeds: Vector2<f64>,
    /// A point, and whether it is inside. A face without one is its whole surface.
    pub(super) known: Option<(Parameters, bool)>,
    /// A chord that is off its curve by less than this is not halved.
    pub(super) precision: f64,
}
