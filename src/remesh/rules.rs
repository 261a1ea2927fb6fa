//! What holds for all patches of a round.

use crate::params::Params;
use nalgebra::Matrix3;
use radapt_geometry::Geometry;
use radapt_metric::field::MetricField;

#[derive(Clone, Copy)]
pub struct Rules<'a, const D: usize> {
    pub metric: &'a MetricField<D>,
    pub geometry: &'a Geometry,
    pub params: &'a Params,
    /// Those between periodic vertices.
    pub turns: &'a [Matrix3<f64>],
    /// What lengths in the metric are multiplied by.
    pub scale: f64,
    /// The longest edge that a collapse or a swap may make.
    pub longest: f64,
    /// The quality below which no collapse may take a cell.
    pub floor: f64,
    /// The squared sine of the angle that a side may have with its entity.
    pub tilt: f64,
    /// Whether the mesh has its size. Until then a poor cell may be the first in a layer of the metric.
    pub is_steady: bool,
    /// Whether no round is to follow, but for the sake of dire cells at a border.
    pub is_last: bool,
    /// Whether the cells are to be curved, and if they are judged so already.
    pub has_sheets: bool,
    pub guards: Option<Guards>,
    /// Whether the given mesh overlaps itself.
    pub has_folds: bool,
    /// In a reconnection, with the counts of the patch.
    pub repair: Option<Repair>,
}

/// What keeps a cell that is good as it is curved from being poor in other ways.
#[derive(Clone, Copy)]
pub struct Guards {
    /// Its volume counts as no more than these many times that of its straight form, and that at its least corner.
    pub straight: f64,
    pub corner: f64,
    /// It counts less if its scaled Jacobian is below this.
    pub scaled: f64,
    /// One that is flat at a corner still counts with this share of it. No corner counts as inverted by more than that share.
    pub flat: f64,
    pub inverted: f64,
}

/// What a reconnection is told of a cell.
#[derive(Debug, Clone, Copy)]
pub struct Verdict {
    /// Whether it has proved unfit.
    pub must_go: bool,
    /// Whether it is among cells that are stretched on purpose, as in a layer. Its shape is then no reason for a change.
    pub is_stretched: bool,
}

/// What a reconnection is to do.
#[derive(Debug, Clone, Copy)]
pub struct Repair {
    /// Whether any poor cell may go, or only those that must: the seeds, and the inverted ones.
    pub improves_all: bool,
    /// Whether no edge may be much longer than those that it replaces.
    pub keeps_sizes: bool,
    /// Whether the cells will only be curved, and keep the shapes that it leaves. It must then do more: slivers go, as do new
    /// cells that will be flat on the model; edges that sag are split; and given vertices may move.
    pub is_curving: bool,
    /// The least and the most cells that there may be; and those if some must go.
    pub counts: [[f64; 2]; 2],
}
