//! What goes into a run, and what comes out.

mod cad;
mod field;
mod formula;
pub mod report;
mod settings;

pub use cad::Cad;
pub use field::{Field, Place};
pub use formula::Formula;
pub use settings::{Goal, Settings};

use radapt_estimate::Solution;
use radapt_mesh::{Mesh, Tensor};
use radapt_metric::analytic::Analytic;
use radapt_metric::function::Metric;
use report::Report;
use std::any::Any;
use std::path::PathBuf;
use std::sync::Arc;

/// The metric, as it is given.
#[allow(missing_docs)]
pub enum Source {
    Identity,
    Analytic(Analytic),
    Function(Arc<dyn Metric>),
    /// This rank's slice of a background mesh, with a tensor at each node.
    Background {
        mesh: Box<Mesh>,
        tensors: Vec<Tensor>,
        file: Option<PathBuf>,
    },
    /// The metric is yet to be recovered from it. Messages name any files that it came from.
    Solution(Box<Solution>, Option<PathBuf>),
}

/// A mesh, the metric to adapt it to, and perhaps a CAD model of its boundary and fields to carry along.
pub struct Problem {
    pub(crate) mesh: Mesh,
    pub(crate) metric: Source,
    pub(crate) cad: Option<radapt_geometry::Cad>,
    /// The metric's formula, if it is one.
    pub(crate) formula: Option<String>,
    /// The hash of the model's files, which is 0 for none.
    pub(crate) cad_fingerprint: u64,
    pub(crate) fields: Vec<Field>,
    /// The mesh that the fields are on, if the degree has been raised since they were given.
    pub(crate) mesh_of_fields: Option<Box<Mesh>>,
}

impl Problem {
    /// The problem of making `mesh` as equilateral as it can be.
    pub fn new(mesh: Mesh) -> Self {
        Self {
            mesh,
            metric: Source::Identity,
            cad: None,
            formula: None,
            cad_fingerprint: 0,
            fields: Vec::new(),
            mesh_of_fields: None,
        }
    }

    /// Adapts to a metric that is a function of position.
    pub fn with_metric(self, metric: impl Metric + 'static) -> Self {
        let built_in = (&metric as &dyn Any).downcast_ref().copied().map(Source::Analytic);
        let formula = (&metric as &dyn Any).downcast_ref::<Formula>().map(|formula| formula.text.clone());
        Self { metric: built_in.unwrap_or_else(|| Source::Function(Arc::new(metric))), formula, ..self }
    }

    /// Adapts to the log-Euclidean interpolation of `tensors`, one for each of this rank's nodes of
    /// `background`, as m11 m12 m22 m13 m23 m33. In 2D the last three are ignored.
    pub fn with_background(self, background: Mesh, tensors: Vec<[f64; 6]>) -> Self {
        let metric = Source::Background { mesh: Box::new(background), tensors, file: None };
        Self { metric, formula: None, ..self }
    }

    /// Adapts to a solution, in the place of any metric: [`Session::optimize`](crate::Session::optimize) lowers the error of
    /// approximating these `fields`, each as a share of its range. The magnitude of a `weight`, such as an adjoint
    /// solution, multiplies that error.
    ///
    /// They are on `mesh`, which is the problem's own or any other of the domain. A finer one, or a higher degree, gains more.
    pub fn with_solution(self, mesh: Mesh, fields: Vec<Field>, weight: Option<Field>) -> Self {
        let (fields, weight) =
            (fields.into_iter().map(|field| field.0).collect(), weight.map(|field| field.0));
        Self {
            metric: Source::Solution(Box::new(Solution { mesh, fields, weight }), None),
            formula: None,
            ..self
        }
    }

    /// Lets the boundary slide on a model, which every rank must give.
    pub fn with_cad(self, cad: Cad) -> Self {
        Self { cad: Some(cad.geometry), cad_fingerprint: cad.fingerprint, ..self }
    }

    /// Carries fields on the mesh along, to [`Outcome::fields`]. They are interpolated once, when the run has ended.
    pub fn with_fields(self, fields: Vec<Field>) -> Self {
        Self { fields, mesh_of_fields: None, ..self }
    }
}

/// The result of a run, in the slices in which the mesh came. After a reconnection, the last are longer or shorter.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outcome {
    /// The mesh, with its nodes moved.
    pub mesh: Mesh,
    /// The quality of each of this rank's cells: 1 at best, and 0 if it is not proved valid.
    pub quality: Vec<f64>,
    /// The metric at each of this rank's nodes, as m11 m12 m22 m13 m23 m33.
    pub metric: Vec<[f64; 6]>,
    /// With a solution, the estimated root mean square of its error in each of this rank's cells, as a share of the
    /// fields' ranges. It is empty without one.
    pub estimated_error: Vec<f64>,
    /// The same on every rank.
    pub report: Report,
    /// Those of [`Problem::with_fields`], in their order, on this mesh.
    pub fields: Vec<Field>,
    /// Whether `metric` is only the identity that stands in for none.
    pub(crate) lacks_metric: bool,
}

impl Outcome {
    pub(crate) fn new(mesh: Mesh, quality: Vec<f64>, metric: Vec<Tensor>, report: Report) -> Self {
        Self {
            mesh,
            quality,
            metric,
            estimated_error: Vec::new(),
            report,
            fields: Vec::new(),
            lacks_metric: false,
        }
    }
}
