//! A metric that a text names.

use crate::problem::Source;
use crate::session::client::Client;
use crate::{Analytic, Error, Formula, Problem, Result, Session};
use radapt_io::field_file::FieldFile;
use radapt_io::format::Format;
use radapt_mesh::{Mesh, Tensor};
use std::path::Path;
use std::sync::Arc;

/// What `--metric` takes: a built-in metric, a file or a formula.
#[derive(Debug, Clone, Copy)]
pub struct NamedMetric<'a> {
    /// The name, the path or the formula.
    pub text: &'a str,
    /// Which of the file's fields, by name or by number from 1.
    pub field: Option<&'a str>,
    /// The mesh of a .sol or .solb.
    pub background: Option<&'a Path>,
    /// The same, if no mesh lies beside it either.
    pub fallback: Option<&'a Path>,
}

impl NamedMetric<'_> {
    /// The problem with this metric. Collective.
    pub fn add_to(self, session: &Session, problem: Problem) -> Result<Problem> {
        let metric = self.read(session, problem.mesh.dim)?;
        let formula = matches!(metric, Source::Function(_)).then(|| self.text.into());
        Ok(Problem { metric, formula, ..problem })
    }

    /// The metric for a mesh of dimension `dim`. Collective.
    pub fn read(self, session: &Session, dim: usize) -> Result<Source> {
        let Self { text, field, background, fallback } = self;
        let (team, path) = (&session.team, Path::new(text));
        let file = FieldFile { path, background, fallback, choice: field };
        if background.is_some() && file.is_solution(team) != Ok(true) {
            return Err(Error::input(match session.client {
                Client::Library => {
                    format!("a background file is the mesh of a .sol or .solb, but {text} is none")
                }
                Client::Program => {
                    "--background names the mesh of a .sol or .solb, but --metric is none".into()
                }
            }));
        }
        match Analytic::from_name(text) {
            Some(Analytic::Identity) => Ok(Source::Identity),
            Some(built_in) => match built_in.dim().filter(|&own| own != dim) {
                Some(own) => {
                    Err(Error::input(format!("the metric {text} is {own}D, but the mesh is {dim}D")))
                }
                None => Ok(Source::Analytic(built_in)),
            },
            None if Format::of(path).is_ok() || team.any(path.is_file()) => {
                let (mesh, tensors) = session.noting(|notes| file.read_metric(team, false, notes))?;
                Ok(Source::Background { mesh: Box::new(mesh), tensors, file: Some(path.into()) })
            }
            None => Formula::parse(text, dim).map(|formula| Source::Function(Arc::new(formula))).map_err(
                |error| {
                    let subject = if session.client == Client::Program { "--metric" } else { "the metric" };
                    let names = Analytic::NAMES.join(", ");
                    Error::input(format!(
                        "{subject} {text} is no file, none of {names}, and no formula: {error}"
                    ))
                },
            ),
        }
    }
}

/// A metric at this rank's nodes of a mesh. Collective.
pub fn metric_at_nodes(session: &Session, source: Source, mesh: &Mesh) -> Result<Vec<Tensor>> {
    crate::adapt::metric::at_nodes(&session.team, source, mesh)
}
