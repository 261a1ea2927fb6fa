//! What a term is told of a cell when it revises itself.

use super::params::Params;
use super::target::Target;
use radapt_element::determinant::Determinant;

/// A cell at one position of its nodes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Score {
    /// The sums of the terms that have these roles, and of all.
    pub goal: f64,
    pub guard: f64,
    pub total: f64,
    pub determinant: Determinant,
}

/// Means over a cell.
#[derive(Debug, Clone, Copy, Default)]
pub struct Means {
    /// Of a distortion, and of its square.
    pub distortion: f64,
    pub square: f64,
    /// Of det J · √(det M): the volume in the metric.
    pub volume: f64,
    /// How far the metric turns across the cell, in the cell's ideal shape. It is the same in any affine frame,
    /// and zero if only one size changes, or all alike.
    pub turn: f64,
    /// How far the cell is from straight.
    pub bending: f64,
}

/// The measures of det J by which solvers and Gmsh judge a curved cell.
///
/// In a cell with a frame, each is taken over the same measure of the frame, which is 1 for a simplex.
#[derive(Debug, Clone, Copy)]
pub enum Jacobian {
    /// The least det J over the greatest in magnitude.
    Ratio,
    /// The least det J over the mean.
    Dip,
    /// Gmsh's: the least Bernstein coefficient of det J, over det J in the middle of the straight cell on the same
    /// corners. So it is a lower bound. It is negative if the straight cell is inverted there.
    Scaled,
}

/// What a measure should reach in every cell.
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    pub measure: Jacobian,
    pub least: f64,
}

impl Limit {
    pub fn scaled(least: f64) -> Self {
        Self { measure: Jacobian::Scaled, least }
    }
}

impl Jacobian {
    /// From a least and a greatest value. It does not rise as that range widens.
    pub fn of(self, target: &Target, det: &Determinant, [least, greatest]: [f64; 2]) -> f64 {
        let ([low, high], size) = (target.range(), greatest.max(-least).max(f64::MIN_POSITIVE));
        // A flat cell must not make the figure infinite.
        let over = |volume: f64| {
            (if volume > 0.0 { least } else { -size }) / (low * volume.abs().max(f64::EPSILON * size))
        };
        match self {
            Self::Ratio => least / size * (high / low),
            Self::Dip => over(det.mean),
            Self::Scaled => over(det.straight),
        }
    }

    /// From the values on the lattice, so no less than the measure.
    pub fn sampled(self, target: &Target, det: &Determinant) -> f64 {
        self.of(target, det, det.samples)
    }
}

/// When a revision comes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    /// Before the first step of a descent.
    Start,
    /// After a step that lowered H.
    Step,
    /// At a minimum of H.
    Settled,
}

/// What the goal costs in a cell of the whole mesh.
#[derive(Debug, Clone, Copy)]
pub struct Usual {
    pub mean: f64,
    /// The geometric mean, which a few cells cannot swell.
    pub typical: f64,
}

pub struct Review<'a> {
    pub moment: Moment,
    pub params: &'a Params,
    pub usual: Usual,
    /// The power of the distortion.
    pub exponent: f64,
    pub target: &'a Target,
    pub score: &'a Score,
    /// Those by a finer rule than its own, if this revision has measured it.
    pub means: Option<&'a Means>,
    /// Whether its own rule has just been refined.
    pub is_refined: bool,
    /// Whether one of its Jacobians is below a bound. It may take long.
    pub is_below: &'a dyn Fn(Jacobian, f64) -> bool,
}

/// What a revision has done to the objective.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    None,
    /// Too little to move the minimum much.
    Slight,
    /// A limit was passed, so the run may not end yet.
    Pending,
    /// There is a new minimum to find.
    Material,
}

impl Change {
    /// Itself if the `condition` holds, and otherwise none.
    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::None }
    }
}
