//! From the names on the command line to inputs and outputs. Everything here is collective.

use super::arguments::{Flavour, MetricArguments};
use super::console::Console;
use radapt::embed::{NamedMetric, check_file};
use radapt::{Error, Mesh, Result, Session};
use radapt_io::contents::Extras;
use radapt_io::format::solution_beside;
use radapt_io::parallel::Loaded;
use radapt_io::replace::destination;
use radapt_partition::Team;
use std::path::{Path, PathBuf};

impl MetricArguments {
    /// The metric for the mesh in this file, if it is in any.
    pub fn named<'a>(&'a self, mesh: Option<&'a Path>) -> Result<NamedMetric<'a>> {
        if self.field.len() > 1 {
            return Err(Error::input("a metric is one field, but --field is repeated"));
        }
        let (field, background) = (self.field.first().map(String::as_str), self.background.as_deref());
        Ok(NamedMetric { text: &self.metric, field, background, fallback: mesh })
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

/// Refuses, before any work, an output that could not hold this mesh or could not be written,
/// with the solution file that goes beside a Medit mesh.
pub fn check_output(team: &Team, path: &Path, mesh: &Mesh) -> Result<()> {
    radapt_io::format::check_output(team, path, mesh)?;
    written_by(path).try_for_each(|file| check_file(team, &file))
}

/// The files that writing a mesh makes.
pub fn written_by(output: &Path) -> impl Iterator<Item = PathBuf> {
    [output.into()].into_iter().chain(solution_beside(output))
}

/// Whether two paths lead to one file, which need not exist yet.
pub fn is_same_file(team: &Team, a: &Path, b: &Path) -> bool {
    team.any(team.is_root() && destination(a).is_some_and(|a| destination(b) == Some(a)))
}

/// Refuses two options that would write one file. Each file comes with its option.
pub fn refuse_clashes(team: &Team, outputs: &[(&str, PathBuf)]) -> Result<()> {
    for (k, (option, path)) in outputs.iter().enumerate() {
        let clashes = |(other, file): &&(&str, PathBuf)| other != option && is_same_file(team, file, path);
        if let Some((other, _)) = outputs[..k].iter().find(clashes) {
            return Err(
                Error::input(format!("{other} and {option} would both write this file")).in_file(path)
            );
        }
    }
    Ok(())
}

/// Fails with `cause` if `path`, which is to be written, is one of the inputs.
pub fn refuse_input<'a>(
    team: &Team,
    mut inputs: impl Iterator<Item = &'a Path>,
    path: &Path,
    cause: &str,
) -> Result<()> {
    if inputs.any(|input| is_same_file(team, input, path)) {
        return Err(Error::input(cause).in_file(path));
    }
    Ok(())
}

/// For a command that reads only the mesh of a file, and writes it with a metric.
pub fn warn_of_lost_fields(session: &Session, mesh: &Path, output: &Path) {
    if is_same_file(session.team(), mesh, output) {
        session.noting(|notes| {
            notes.warn(format!("{} is replaced, without any fields that it has", mesh.display()))
        });
    }
}
