//! A metric that a text names.

use crate::adapt::problem::Source;
use crate::{Analytic, Error, Formula, Problem, Result, Session};
use radapt_io::field_file::FieldFile;
use radapt_io::format::Format;
use std::path::Path;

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
        let Self { text, field, background, fallback } = self;
        let (team, dim, path) = (&session.team, problem.mesh.dim, Path::new(text));
        let file = FieldFile { path, background, fallback, choice: field };
        if background.is_some() && file.is_solution(team) != Ok(true) {
            return Err(Error::input(format!(
                "a background file is the mesh of a .sol or .solb, but {text} is none"
            )));
        }
        match Analytic::from_name(text) {
            Some(Analytic::Identity) => Ok(problem),
            Some(built_in) => match built_in.dim().filter(|&own| own != dim) {
                Some(own) => {
                    Err(Error::input(format!("the metric {text} is {own}D, but the mesh is {dim}D")))
                }
                None => Ok(problem.with_metric(built_in)),
            },
            None if Format::of(path).is_ok() || team.any(path.is_file()) => {
                let (mesh, tensors) = session.noting(|notes| file.read_metric(team, false, notes))?;
                let metric = Source::Background { mesh: Box::new(mesh), tensors, file: Some(path.into()) };
                Ok(Problem { metric, ..problem })
            }
            None => Formula::parse(text, dim).map(|formula| problem.with_metric(formula)).map_err(|error| {
                let names = Analytic::NAMES.join(", ");
                Error::input(format!(
                    "the metric {text} is no file, none of {names}, and no formula: {error}"
                ))
            }),
        }
    }
}
