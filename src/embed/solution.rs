//! A solution that some files hold. Everything here is collective.

use crate::problem::Source;
use crate::session::client::Client;
use crate::{Error, Field, Mesh, Problem, Result, Session, Transfer};
use radapt_io::choice::Candidates;
use radapt_io::field_file::FieldFile;
use radapt_io::parallel::{Loaded, Wanted};
use std::path::{Path, PathBuf};

/// What `--solution`, `--field` and `--weight` take.
#[derive(Debug, Clone, Copy)]
pub struct NamedSolution<'a> {
    /// One at least.
    pub files: &'a [PathBuf],
    /// The fields whose errors count, by name or by number from 1. With none, it is the only scalar.
    pub fields: &'a [String],
    /// Likewise that whose magnitude multiplies the error.
    pub weight: Option<&'a str>,
}

impl NamedSolution<'_> {
    /// The problem with this solution, which is on the mesh of its first file. That of a .sol or .solb is the `background`,
    /// or else the one beside it, or else the `fallback`.
    pub fn add_to(
        self,
        session: &Session,
        problem: Problem,
        [background, fallback]: [Option<&Path>; 2],
    ) -> Result<Problem> {
        let first = FieldFile { background, fallback, ..FieldFile::new(&self.files[0]) };
        let mut loaded = session.noting(|notes| first.read(&session.team, Wanted::Everything, notes))?;
        if !first.is_solution(&session.team)? {
            if background.is_some() {
                let option =
                    if session.client == Client::Program { "--background" } else { "a background file" };
                return Err(Error::input(format!(
                    "{option} is the mesh of a .sol, .solb or .gf, but this is none"
                ))
                .in_file(first.path));
            }
            session.add_solution(first.path, &mut loaded)?;
        }
        let Loaded { mesh, mut fields, .. } = loaded;
        if mesh.dim != problem.mesh.dim {
            return Err(Error::input(format!("it is {}D, but the mesh is {}D", mesh.dim, problem.mesh.dim))
                .in_file(first.path));
        }
        for path in &self.files[1..] {
            fields.extend(read_on(session, path, (&mesh, first.path))?);
        }
        let (fields, weight) = self.choose(&fields, mesh.dim)?;
        let mut problem = problem.with_solution(mesh, fields, weight);
        if let Source::Solution(_, file) = &mut problem.metric {
            *file =
                Some(Vec::from_iter(self.files.iter().map(|path| path.to_string_lossy())).join(", ").into());
        }
        Ok(problem)
    }

    /// The fields and the weight, on a mesh that came from `mesh_file`.
    pub fn on(self, session: &Session, mesh: &Mesh, mesh_file: &Path) -> Result<(Vec<Field>, Option<Field>)> {
        let all = self.files.iter().map(|path| read_on(session, path, (mesh, mesh_file)));
        self.choose(&Vec::from_iter(all.collect::<Result<Vec<_>>>()?.into_iter().flatten()), mesh.dim)
    }

    /// Not collective.
    fn choose(self, all: &[radapt_field::Field], dim: usize) -> Result<(Vec<Field>, Option<Field>)> {
        let (candidates, chosen) = (Candidates::new(all, dim), |index: usize| Field(all[index].clone()));
        let placed = |error: Error| if let [only] = self.files { error.in_file(only) } else { error };
        let weight = self.weight.map(|choice| candidates.any(choice)).transpose().map_err(placed)?;
        let fields = candidates.solution(self.fields, weight).map_err(placed)?;
        Ok((fields.into_iter().map(chosen).collect(), weight.map(chosen)))
    }
}

/// The fields of a file on a mesh that came from `mesh_file`. Those of another mesh are found by position.
pub fn read_on(
    session: &Session,
    path: &Path,
    (mesh, mesh_file): (&Mesh, &Path),
) -> Result<Vec<radapt_field::Field>> {
    let (fields, own) = session.noting(|notes| FieldFile::new(path).read_on(&session.team, mesh, notes))?;
    let Some(own) = own else { return Ok(fields) };
    let (file, other) = (path.display(), mesh_file.display());
    session.noting(|notes| {
        notes.push(format!("{file}: its mesh is not that of {other}, so its fields are interpolated"))
    });
    let fields = Vec::from_iter(fields.into_iter().map(Field));
    let carried =
        session.transfer(&own, &fields, mesh, &Transfer::default()).map_err(|error| error.in_file(path))?;
    Ok(carried.fields.into_iter().map(|field| field.0).collect())
}
