//! The library's methods on files. They keep no notes, since the library prints nothing.

use super::problem::Outcome;
use super::session::Session;
use crate::Result;
use crate::geometry::Cad;
use crate::io::contents::Extras;
use crate::io::field_file::FieldFile;
use crate::io::parallel;
use crate::mesh::Mesh;
use std::path::Path;

impl Session {
    /// Reads a mesh, without its fields, in the format that its contents show.
    pub fn read_mesh(&self, path: impl AsRef<Path>) -> Result<Mesh> {
        parallel::read_mesh(&self.team, path.as_ref(), &mut Vec::new())
    }

    /// Reads a background mesh with its metric, for [`Problem::with_background`](crate::Problem::with_background).
    /// The mesh of a .sol file is the one with the same stem.
    pub fn read_background(&self, path: impl AsRef<Path>) -> Result<(Mesh, Vec<[f64; 6]>)> {
        FieldFile::new(path.as_ref()).read_metric(&self.team, true, &mut Vec::new())
    }

    /// Reads a STEP file, for [`Problem::with_cad`](crate::Problem::with_cad).
    pub fn read_cad(&self, path: impl AsRef<Path>) -> Result<Cad> {
        self.read_cad_files([path])
    }

    /// Reads several STEP files as one model, in the unit of the first.
    pub fn read_cad_files(&self, paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Cad> {
        let paths: Vec<_> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
        Ok(parallel::read_cad(&self.team, &paths)?.0)
    }

    /// Writes a result, whole or not at all, in the format that the extension names.
    pub fn write(&self, path: impl AsRef<Path>, outcome: &Outcome) -> Result<()> {
        parallel::write(&self.team, path.as_ref(), &outcome.mesh, &outcome.extras(), &mut Vec::new())
    }
}

impl Outcome {
    /// What is written beside the mesh.
    pub(crate) fn extras(&self) -> Extras<'_> {
        Extras { metric: Some(&self.metric), quality: Some(&self.quality), ..Extras::default() }
    }
}
