//! From the names on the command line to inputs and outputs. Everything here is collective.

use super::arguments::MetricArguments;
use super::console::Console;
use crate::adapt::problem::Source;
use crate::io::field_file::FieldFile;
use crate::io::format::{Format, solution_beside};
use crate::io::replace::check_writable;
use crate::io::serial;
use crate::metric::analytic::Analytic;
use crate::metric::formula::Formula;
use crate::ranks::on_root;
use crate::{Error, Result};
use radapt_partition::Team;
use std::path::Path;
use std::sync::Arc;

impl MetricArguments {
    /// The metric for a mesh of dimension `dim`, which is in the file `mesh` if in any.
    pub fn load(&self, team: &Team, dim: usize, mesh: Option<&Path>, console: &Console) -> Result<Source> {
        let (text, path) = (&self.metric, Path::new(&self.metric));
        let format = Format::of(path).ok();
        if self.background.is_some() && !format.is_some_and(Format::is_solution) {
            return Err(Error::input("--background names the mesh of a .sol or .solb, but --metric is none"));
        }
        if let Some(field) = Analytic::from_name(text) {
            return built_in(field, text, dim);
        } else if format.is_none() && !team.any(path.is_file()) {
            return formula(text, dim);
        }
        let (background, choice) = (self.background.as_deref(), self.field.as_deref());
        let file = FieldFile { path, background, fallback: mesh, choice };
        let (mesh, tensors) = console.noting(|notes| file.read_metric(team, false, notes))?;
        Ok(Source::Background { mesh: Box::new(mesh), tensors, file: Some(path.into()) })
    }
}

fn built_in(field: Analytic, name: &str, dim: usize) -> Result<Source> {
    match field.dim() {
        Some(own) if own != dim => {
            Err(Error::input(format!("the metric {name} is {own}D, but the mesh is {dim}D")))
        }
        _ if field == Analytic::Identity => Ok(Source::Identity),
        _ => Ok(Source::Function(Arc::new(field))),
    }
}

/// The last thing that `--metric` can be.
fn formula(text: &str, dim: usize) -> Result<Source> {
    let formula = Formula::parse(text, dim).map_err(|error| {
        let names = Analytic::NAMES.join(", ");
        Error::input(format!("--metric {text} is no file, none of {names}, and no formula: {error}"))
    })?;
    Ok(Source::Function(Arc::new(formula)))
}

/// Refuses, before any work, a file that could not be written.
pub fn check_file(team: &Team, path: &Path) -> Result<()> {
    on_root(team, || check_writable(path).map_err(Error::input)).map(drop)
}

/// The same for a mesh of this degree, with the solution file that goes beside a Medit mesh.
pub fn check_output(team: &Team, path: &Path, degree: usize) -> Result<()> {
    serial::check_degree(path, degree)?;
    check_file(team, path)?;
    solution_beside(path).map_or(Ok(()), |beside| check_file(team, &beside))
}

/// Whether the root sees the file.
pub fn exists(team: &Team, path: &Path) -> bool {
    team.any(team.is_root() && path.exists())
}

/// Whether two paths lead to one existing file.
pub fn is_same_file(team: &Team, a: &Path, b: &Path) -> bool {
    team.any(team.is_root() && a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b)))
}
