//! Files for all ranks. HDF5 is read and written in slices; other formats pass through the root.
//!
//! Everything here is collective. Notes for the user reach `notes` on the root.

use super::serial::{self, Extras, Format};
use super::{field, hdf5, step};
use crate::adapt::problem::{Outcome, Source};
use crate::adapt::session::Session;
use crate::geometry::Cad;
use crate::mesh::distribute::spread;
use crate::mesh::{Mesh, Tensor};
use crate::ranks::{agree, on_root};
use crate::{Error, Result};
use radapt_partition::Team;
use std::path::{Path, PathBuf};

const NO_METRIC: &str = "it holds no metric at its nodes";

pub fn read_mesh(team: &Team, path: &Path, notes: &mut Vec<String>) -> Result<Mesh> {
    if Format::of(path)? == Format::Hdf5 {
        return Ok(hdf5::read(team, path, true)?.mesh);
    }
    let contents = on_root(team, || serial::read(path))?;
    Ok(Mesh::scatter(
        team,
        contents.map(|contents| {
            notes.extend(contents.notes);
            contents.mesh
        }),
    ))
}

/// A field in a file, and where its mesh is.
pub struct FieldFile<'a> {
    pub path: &'a Path,
    /// The mesh of a .sol or .solb file. By default it is the one with the same stem, else `fallback`.
    pub background: Option<&'a Path>,
    pub fallback: Option<&'a Path>,
    /// The field's name or number.
    pub choice: Option<&'a str>,
}

impl FieldFile<'_> {
    fn mesh_of_solution(&self) -> Result<PathBuf> {
        let extensions =
            if Format::of(self.path)? == Format::Solution { ["mesh", "meshb"] } else { ["meshb", "mesh"] };
        let beside = extensions
            .into_iter()
            .flat_map(|e| [e.into(), e.to_uppercase()])
            .map(|e| self.path.with_extension(e));
        let found =
            self.background.map(PathBuf::from).or_else(|| beside.into_iter().find(|path| path.exists()));
        let missing =
            || Error::input("no mesh lies beside it; name one with --background").in_file(self.path);
        found.or(self.fallback.map(PathBuf::from)).ok_or_else(missing)
    }

    /// The whole mesh and its fields, on the root.
    pub fn contents(
        &self,
        team: &Team,
        notes: &mut Vec<String>,
    ) -> Result<Option<(Mesh, Vec<field::Field>)>> {
        if !matches!(Format::of(self.path)?, Format::Solution | Format::SolutionBinary) {
            let contents = on_root(team, || serial::read(self.path))?;
            notes.extend(contents.iter().flat_map(|contents| contents.notes.clone()));
            return Ok(contents.map(|contents| (contents.mesh, contents.fields)));
        }
        let mesh = read_mesh(team, &agree(team, self.mesh_of_solution())?, notes)?.gather(team);
        on_root(team, || {
            serial::read_solution(self.path, mesh.dim, mesh.nodes.len()).map(|fields| (mesh, fields))
        })
    }

    /// The mesh, with its metric if the file has one. For `labelled`, see `hdf5::read`.
    pub fn read(
        &self,
        team: &Team,
        labelled: bool,
        notes: &mut Vec<String>,
    ) -> Result<(Mesh, Result<Option<Vec<Tensor>>>)> {
        if Format::of(self.path)? == Format::Hdf5 {
            return hdf5::read(team, self.path, labelled).map(|stored| (stored.mesh, Ok(stored.metric)));
        }
        let (mesh, fields) = self.contents(team, notes)?.unzip();
        let found = mesh
            .as_ref()
            .zip(fields)
            .map_or(Ok(None), |(mesh, fields)| field::metric(&fields, mesh, self.choice));
        let metric = agree(team, found).map_err(|error| error.in_file(self.path)).map(|found| {
            let (tensors, note) = found.unzip();
            notes.extend(note.flatten().map(|note| format!("{}: {note}", self.path.display())));
            team.any(tensors.is_some()).then(|| spread(team, tensors.unwrap_or_default(), 1))
        });
        Ok((Mesh::scatter(team, mesh), metric))
    }

    pub(crate) fn background(&self, team: &Team, notes: &mut Vec<String>) -> Result<Source> {
        let (mesh, tensors) = self.read(team, false, notes)?;
        let tensors = tensors?.ok_or_else(|| Error::input(NO_METRIC).in_file(self.path))?;
        Ok(Source::Background { mesh: Box::new(mesh), tensors, file: Some(self.path.into()) })
    }
}

/// The bytes of a file, on every rank.
pub fn read_bytes(team: &Team, path: &Path) -> Result<Vec<u8>> {
    let read = || {
        std::fs::read(path).map_err(|cause| Error::input(format!("cannot be read: {cause}")).in_file(path))
    };
    Ok(team.broadcast(0, on_root(team, read)?.unwrap_or_default()))
}

pub fn parse_cad(team: &Team, path: &Path, bytes: &[u8]) -> Result<Cad> {
    let model = agree(team, step::parse(bytes)).map_err(|error| error.in_file(path))?;
    Ok(Cad { model, file: path.into() })
}

/// `extras` are in the mesh's slices.
pub fn write(team: &Team, path: &Path, mesh: &Mesh, extras: &Extras, notes: &mut Vec<String>) -> Result<()> {
    if Format::of(path)? == Format::Hdf5 {
        return hdf5::write(team, path, mesh, extras, None);
    }
    let (whole, metric) = (mesh.gather(team), extras.metric.map(|metric| team.gather(metric.to_vec())));
    let quality = extras.quality.map(|quality| team.gather(quality.to_vec()));
    let extras = Extras { metric: metric.as_deref(), quality: quality.as_deref(), gmsh: extras.gmsh };
    notes.extend(on_root(team, || serial::write(path, &whole, &extras))?.unwrap_or_default());
    Ok(())
}

impl Session {
    /// Reads a mesh in the format that its extension names.
    pub fn read_mesh(&self, path: impl AsRef<Path>) -> Result<Mesh> {
        read_mesh(&self.team, path.as_ref(), &mut Vec::new())
    }

    /// Reads a background mesh with its metric, for [`Problem::with_background`](crate::Problem::with_background). The mesh of a .sol
    /// file is the one with the same stem.
    pub fn read_background(&self, path: impl AsRef<Path>) -> Result<(Mesh, Vec<[f64; 6]>)> {
        let file = FieldFile { path: path.as_ref(), background: None, fallback: None, choice: None };
        let (mesh, tensors) = file.read(&self.team, true, &mut Vec::new())?;
        Ok((mesh, tensors?.ok_or_else(|| Error::input(NO_METRIC).in_file(file.path))?))
    }

    /// Reads a STEP file, for [`Problem::with_cad`](crate::Problem::with_cad).
    pub fn read_cad(&self, path: impl AsRef<Path>) -> Result<Cad> {
        parse_cad(&self.team, path.as_ref(), &read_bytes(&self.team, path.as_ref())?)
    }

    /// Writes a result, whole or not at all, in the format that the extension names.
    pub fn write(&self, path: impl AsRef<Path>, outcome: &Outcome) -> Result<()> {
        write(&self.team, path.as_ref(), &outcome.mesh, &extras_of(outcome), &mut Vec::new())
    }
}

pub fn extras_of(outcome: &Outcome) -> Extras<'_> {
    Extras { metric: Some(&outcome.metric), quality: Some(&outcome.quality), ..Extras::default() }
}
