//! From the names on the command line to inputs and outputs. Everything here is collective.

use super::arguments::MetricArguments;
use super::console::Console;
use crate::adapt::problem::Source;
use crate::io::parallel::FieldFile;
use crate::io::replace::check_writable;
use crate::io::serial::{self, Format};
use crate::metric::analytic::Analytic;
use crate::metric::formula::Formula;
use crate::ranks::on_root;
use crate::{Error, Result};
use radapt_partition::Team;
use std::path::Path;
use std::sync::Arc;

impl MetricArguments {
    /// The metric for a mesh of dimension `dim`, which is in the file `mesh` if in any.
    pub(crate) fn load(
        &self,
        team: &Team,
        dim: usize,
        mesh: Option<&Path>,
        console: &Console,
    ) -> Result<Source> {
        let (text, path) = (&self.metric, Path::new(&self.metric));
        let format = Format::of(path);
        if self.background.is_some() && !matches!(format, Ok(Format::Solution | Format::SolutionBinary)) {
            return Err(Error::input("--background names the mesh of a .sol or .solb, but --metric is none"));
        }
        match Analytic::from_name(text) {
            Some(Analytic::Identity) => Ok(Source::Identity),
            Some(field) => match field.dim().filter(|&own| own != dim) {
                Some(own) => {
                    Err(Error::input(format!("the metric {text} is {own}D, but the mesh is {dim}D")))
                }
                None => Ok(Source::Function(Arc::new(field))),
            },
            None if format.is_ok() || team.any(path.is_file()) => {
                let file = FieldFile {
                    path,
                    background: self.background.as_deref(),
                    fallback: mesh,
                    choice: self.field.as_deref(),
                };
                console.noting(|notes| file.background(team, notes))
            }
            None => Formula::parse(text, dim).map(|formula| Source::Function(Arc::new(formula))).map_err(
                |error| {
                    let names = Analytic::NAMES.join(", ");
                    Error::input(format!(
                        "--metric {text} is no file, none of {names}, and no formula: {error}"
                    ))
                },
            ),
        }
    }
}

/// Refuses, before any work, a file that could not be written.
pub fn check_file(team: &Team, path: &Path) -> Result<()> {
    on_root(team, || check_writable(path).map_err(Error::input)).map(drop)
}

/// The same for a mesh of this degree, with the solution file that goes beside a Medit mesh.
pub fn check_output(team: &Team, path: &Path, degree: usize) -> Result<()> {
    serial::check_degree(path, degree)?;
    check_file(team, path)?;
    serial::solution_beside(path).map_or(Ok(()), |beside| check_file(team, &beside))
}

/// Whether two paths lead to one existing file.
pub fn is_same_file(team: &Team, a: &Path, b: &Path) -> bool {
    team.any(team.is_root() && a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b)))
}
