//! From the names on the command line to inputs and outputs. Everything here is collective.

use super::arguments::{Flavour, MetricArguments};
use super::console::Console;
use radapt::embed::{NamedMetric, check_file};
use radapt::{Result, Session};
use radapt_io::contents::Extras;
use radapt_io::format::solution_beside;
use radapt_io::parallel::Loaded;
use radapt_partition::Team;
use std::path::{Path, PathBuf};

impl MetricArguments {
    /// The metric for the mesh in this file, if it is in any.
    pub fn named<'a>(&'a self, mesh: Option<&'a Path>) -> NamedMetric<'a> {
        let (field, background) = (self.field.as_deref(), self.background.as_deref());
        NamedMetric { text: &self.metric, field, background, fallback: mesh }
    }
}

impl Flavour {
    /// How to write a mesh, with nothing beside it yet.
    pub fn extras(self) -> Extras<'static> {
        Extras { gmsh: self.into(), references: self.references, ..Extras::default() }
    }
}

/// As `Session::add_solution`, but one that is unsound is left behind with a warning, unless it is `needed`.
pub fn add_solution(
    session: &Session,
    mesh_file: &Path,
    loaded: &mut Loaded,
    needed: bool,
    console: &Console,
) -> Result<Option<PathBuf>> {
    match session.add_solution(mesh_file, loaded) {
        Err(error) if !needed => {
            console.warn(format!("the solution beside the mesh is not carried along: {error}; if it is another mesh's, radapt transfer brings it to this one"));
            Ok(None)
        }
        other => other,
    }
}

/// Refuses, before any work, an output that could not hold a mesh of this degree or could not be written,
/// with the solution file that goes beside a Medit mesh.
pub fn check_output(team: &Team, path: &Path, degree: usize) -> Result<()> {
    radapt_io::format::check_degree(path, degree)?;
    check_file(team, path)?;
    solution_beside(path).map_or(Ok(()), |beside| check_file(team, &beside))
}

/// Whether two paths lead to one existing file.
pub fn is_same_file(team: &Team, a: &Path, b: &Path) -> bool {
    team.any(team.is_root() && a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b)))
}
