//! From the names on the command line to inputs and outputs. Everything here is collective.

use super::arguments::{Flavour, MetricArguments};
use super::console::Console;
use crate::adapt::problem::Source;
use crate::{Error, Result};
use radapt_base::ranks::on_root;
use radapt_io::contents::Extras;
use radapt_io::field_file::{self, FieldFile};
use radapt_io::format::{Format, solution_beside};
use radapt_io::parallel::Loaded;
use radapt_io::replace::check_writable;
use radapt_io::serial;
use radapt_metric::analytic::Analytic;
use radapt_metric::formula::Formula;
use radapt_partition::Team;
use std::path::{Path, PathBuf};
use std::sync::Arc;

impl MetricArguments {
    /// The metric for a mesh of dimension `dim`, which is in the file `mesh` if in any.
    pub fn load(&self, team: &Team, dim: usize, mesh: Option<&Path>, console: &Console) -> Result<Source> {
        let (text, path) = (&self.metric, Path::new(&self.metric));
        let format = Format::of(path).ok();
        let (background, choice) = (self.background.as_deref(), self.field.as_deref());
        let file = FieldFile { path, background, fallback: mesh, choice };
        if background.is_some() && file.is_solution(team) != Ok(true) {
            return Err(Error::input("--background names the mesh of a .sol or .solb, but --metric is none"));
        }
        if let Some(field) = Analytic::from_name(text) {
            return built_in(field, text, dim);
        } else if format.is_none() && !team.any(path.is_file()) {
            return formula(text, dim);
        }
        let (mesh, tensors) = console.noting(|notes| file.read_metric(team, false, notes))?;
        Ok(Source::Background { mesh: Box::new(mesh), tensors, file: Some(path.into()) })
    }
}

impl Flavour {
    /// How to write a mesh, with nothing beside it yet.
    pub fn extras(self) -> Extras<'static> {
        Extras { gmsh: self.into(), references: self.references, ..Extras::default() }
    }
}

fn built_in(field: Analytic, name: &str, dim: usize) -> Result<Source> {
    match field.dim() {
        Some(own) if own != dim => {
            Err(Error::input(format!("the metric {name} is {own}D, but the mesh is {dim}D")))
        }
        _ if field == Analytic::Identity => Ok(Source::Identity),
        _ => Ok(Source::Analytic(field)),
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

/// Puts the fields of the solution beside a Medit mesh before the mesh's own. Returns that file, if it was read.
/// One that is unsound is left behind with a warning, unless it is `needed`.
pub fn add_solution(
    team: &Team,
    mesh_file: &Path,
    loaded: &mut Loaded,
    needed: bool,
    console: &Console,
) -> Result<Option<PathBuf>> {
    let Some(beside) = field_file::solution_of(team, mesh_file) else { return Ok(None) };
    match console.noting(|notes| field_file::read_solution(team, &beside, &loaded.mesh, notes)) {
        Ok(fields) => {
            loaded.fields.splice(..0, fields);
            Ok(Some(beside))
        }
        Err(error) if needed => Err(error),
        Err(error) => {
            console.warn(format!("the solution beside the mesh is not carried along: {error}; if it is another mesh's, radapt transfer brings it to this one"));
            Ok(None)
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
