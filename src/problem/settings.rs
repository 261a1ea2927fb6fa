//! How to solve.

use crate::{Error, Result};
use radapt_geometry::Representation;
use radapt_metric::background::BackgroundMode;
use std::path::PathBuf;

/// What each element should match.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum)]
#[non_exhaustive]
pub enum Goal {
    /// The metric's stretching and alignment
    #[default]
    Shape,
    /// Also its volume, with the metric scaled to the mesh's number of elements
    SizeShape,
}

impl radapt_base::by_name::Choice for Goal {}

/// How to solve. Start from `Settings::default()`, and give the same on every rank.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// What each element should match.
    pub objective: Goal,
    /// The power of the distortion that is summed, from 1 to 32. A higher one weighs the worst elements more.
    pub exponent: f64,
    /// Whether to minimize the distortion alone, as the method's paper does. That gives higher qualities, but
    /// rough elements, on which a simulation loses its order of convergence.
    pub distortion_only: bool,
    /// With a solution, the q of the Lq norm of its error, from 1 to infinity. With `None` it is 2, or higher for an external flow.
    pub norm: Option<f64>,
    /// With a solution and no weight, whether a domain with bodies and a far field is taken for an external flow. Errors
    /// then count less far from the bodies.
    pub near_field: bool,
    /// In remeshing, the number of cells to make. With `None`, edges get length 1 in a metric, and a solution keeps the number.
    pub elements: Option<usize>,
    /// In remeshing, whether the fields are projected, which keeps their integrals. Otherwise they are interpolated.
    pub project: bool,
    /// Projects them, and keeps each value within the range of the field around it.
    pub bounded: bool,
    /// Whether to adapt the straight-sided mesh first, where that pays.
    pub linear_start: bool,
    /// The most Newton iterations.
    pub max_iterations: usize,
    /// The run has converged when the objective falls by less than this share over five iterations.
    pub tolerance: f64,
    /// Whether to repair an invalid mesh, or refuse it.
    pub untangle: bool,
    /// Tags or physical names of the elements whose nodes must not move.
    pub fixed: Vec<String>,
    /// Whether the boundary's nodes stay where they start.
    pub fix_boundary: bool,
    /// Tags or physical names of the cells whose target is their own straight-sided shape and size, not the metric.
    pub keep_shape: Vec<String>,
    /// Whether the cells of boundary layers are found, and keep their heights.
    pub keep_layers: bool,
    /// Whether nodes slide on the mesh's own curved boundary and interfaces, where there is no model.
    pub slide_curved: bool,
    /// Where facets with no model turn by this many degrees or more, they meet in a ridge or a corner.
    pub feature_angle: f64,
    /// Pairs of tags or physical names of sides that match by a translation or a rotation, and must still do so.
    pub periodic: Vec<[String; 2]>,
    /// Whether to renumber the cells that are numbered backwards, so that their Jacobian is positive.
    pub orient: bool,
    /// Whether triangles and tetrahedra may be swapped, split and collapsed, wherever that makes the mesh better. With
    /// `None`, adapting never does so, and curving only where an element could not be valid on the model.
    pub reconnect: Option<bool>,
    /// How close to the model the boundary should come, in the mesh's units.
    pub boundary_tolerance: Option<f64>,
    /// The same for the facets with some tags or physical names. Where several apply, the least does.
    pub tag_tolerances: Vec<(String, f64)>,
    /// The factor from the model's coordinates to the mesh's, if not the one that makes them fit.
    pub cad_scale: Option<f64>,
    /// How the distance to the model is represented.
    pub geometry: Representation,
    /// Which ranks hold which cells of a background mesh.
    pub background_mode: BackgroundMode,
    /// The megabytes of other ranks' cells that a rank may keep of a partitioned background. With `None`, the ranks
    /// of a node share a quarter of its free memory.
    pub background_budget: Option<f64>,
    /// The seconds from the start of the call within which the run should end. It takes one iteration at least, and
    /// stops with [`Status::TimeLimit`](crate::Status::TimeLimit) when another would be late.
    pub time_limit: Option<f64>,
    /// An HDF5 file in which to save the run at intervals, and when it is cut short.
    pub checkpoint: Option<PathBuf>,
    /// The seconds between checkpoints.
    pub checkpoint_interval: f64,
    /// Whether to continue from the checkpoint if there is one, on any number of ranks. It must be of the same problem.
    pub resume: bool,
}

radapt_base::by_name! {
    Settings, checked by Settings::check;
    objective,
    exponent,
    distortion_only,
    norm,
    near_field,
    elements,
    project,
    bounded,
    linear_start,
    max_iterations,
    tolerance,
    untangle,
    fixed,
    fix_boundary,
    keep_shape,
    keep_layers,
    slide_curved,
    feature_angle,
    periodic,
    orient,
    reconnect,
    boundary_tolerance,
    tag_tolerances,
    cad_scale,
    geometry,
    background_mode,
    background_budget,
    time_limit,
    checkpoint,
    checkpoint_interval,
    resume,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            objective: Goal::Shape,
            exponent: 2.0,
            distortion_only: false,
            norm: None,
            near_field: true,
            elements: None,
            project: false,
            bounded: false,
            linear_start: true,
            max_iterations: 500,
            tolerance: 1e-3,
            untangle: true,
            fixed: Vec::new(),
            fix_boundary: false,
            keep_shape: Vec::new(),
            keep_layers: false,
            slide_curved: false,
            feature_angle: 40.0,
            periodic: Vec::new(),
            orient: false,
            reconnect: None,
            boundary_tolerance: None,
            tag_tolerances: Vec::new(),
            cad_scale: None,
            geometry: Representation::Auto,
            background_mode: BackgroundMode::Auto,
            background_budget: None,
            time_limit: None,
            checkpoint: None,
            checkpoint_interval: 600.0,
            resume: false,
        }
    }
}

impl Settings {
    /// Refuses a value that is out of its range.
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        if !(0.0..=90.0).contains(&self.feature_angle) {
            return Err(Error::input(format!(
                "the feature angle is {}, not from 0 to 90 degrees",
                self.feature_angle
            )));
        }
        if self.elements == Some(0) {
            return Err(Error::input("the number of elements is 0, not at least 1"));
        }
        if !(1.0..=32.0).contains(&self.exponent) {
            return Err(Error::input(format!("the exponent is {}, not from 1 to 32", self.exponent)));
        }
        if let Some(norm) = self.norm.filter(|norm| norm.is_nan() || *norm < 1.0) {
            return Err(Error::input(format!("the norm is {norm}, not at least 1")));
        }
        for (name, seconds) in
            [("time limit", self.time_limit), ("checkpoint interval", Some(self.checkpoint_interval))]
        {
            if let Some(seconds) = seconds.filter(|seconds| seconds.is_nan() || *seconds < 0.0) {
                return Err(Error::input(format!("the {name} is {seconds}, not a number of seconds")));
            }
        }
        let amounts = [
            ("tolerance", Some(self.tolerance)),
            ("boundary tolerance", self.boundary_tolerance),
            ("CAD scale", self.cad_scale),
            ("background budget", self.background_budget),
        ];
        match amounts
            .into_iter()
            .chain(self.tag_tolerances.iter().map(|own| ("boundary tolerance", Some(own.1))))
            .find_map(|(name, x)| Some((name, x.filter(|x| !(x.is_finite() && *x > 0.0))?)))
        {
            Some((name, x)) => Err(Error::input(format!("the {name} is {x}, not a positive number"))),
            None => Ok(()),
        }
    }
}
