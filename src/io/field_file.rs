//! A field with its mesh, which for a .sol or .solb is in another file.
//!
//! Methods with a team are collective. Notes for the user reach `notes` on the root.

use super::field::{self, Field};
use super::format::Format;
use super::{hdf5, parallel, serial};
use crate::mesh::distribute::spread;
use crate::mesh::{Mesh, Tensor};
use crate::ranks::{agree, on_root};
use crate::{Error, Result};
use radapt_partition::Team;
use std::path::{Path, PathBuf};

/// The metric at this rank's nodes, if the file has one; or why its field cannot serve as one.
pub type Found = Result<Option<Vec<Tensor>>>;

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
    /// This rank's slice of the mesh, with whatever metric the file has. For `labelled`, see `hdf5::read`.
    pub fn read(&self, team: &Team, labelled: bool, notes: &mut Vec<String>) -> Result<(Mesh, Found)> {
        let format = Format::of(self.path)?;
        if format == Format::Hdf5 {
            return hdf5::read(team, self.path, labelled).map(|stored| (stored.mesh, Ok(stored.metric)));
        } else if format.is_solution() {
            let mesh_file = agree(team, self.mesh_of_solution(format))?;
            let whole = parallel::read_mesh(team, &mesh_file, notes)?.gather(team);
            let found = self.read_solution(team, &whole, notes)?;
            return Ok((Mesh::scatter(team, team.is_root().then_some(whole)), found));
        }
        let mut contents = on_root(team, || serial::read(self.path))?;
        notes.extend(contents.iter_mut().flat_map(|contents| contents.notes.drain(..)));
        let (whole, fields) = contents.map(|contents| (contents.mesh, contents.fields)).unzip();
        let found = self.metric_among(team, whole.as_ref().zip(fields), notes);
        Ok((Mesh::scatter(team, whole), found))
    }

    /// The same for a file that must hold a metric.
    pub fn read_metric(
        &self,
        team: &Team,
        labelled: bool,
        notes: &mut Vec<String>,
    ) -> Result<(Mesh, Vec<Tensor>)> {
        let (mesh, found) = self.read(team, labelled, notes)?;
        let missing = || Error::input("it holds no metric at its nodes").in_file(self.path);
        Ok((mesh, found?.ok_or_else(missing)?))
    }

    /// The metric in a .sol or .solb, in even slices, for a mesh that the root holds whole.
    pub fn read_solution(&self, team: &Team, whole: &Mesh, notes: &mut Vec<String>) -> Result<Found> {
        let fields = on_root(team, || serial::read_solution(self.path, whole.dim, whole.nodes.len()))?;
        Ok(self.metric_among(team, fields.map(|fields| (whole, fields)), notes))
    }

    fn mesh_of_solution(&self, format: Format) -> Result<PathBuf> {
        let beside = || {
            let usual = if format == Format::Solution { ["mesh", "meshb"] } else { ["meshb", "mesh"] };
            let extensions = usual.into_iter().flat_map(|e| [e.into(), e.to_uppercase()]);
            extensions.map(|e| self.path.with_extension(e)).find(|path| path.exists())
        };
        let found = self.background.map(PathBuf::from).or_else(beside).or(self.fallback.map(PathBuf::from));
        found.ok_or_else(|| {
            Error::input("no mesh lies beside it; name one with --background").in_file(self.path)
        })
    }

    /// Picks the metric from the fields on the whole mesh, which the root gives, and slices it evenly.
    fn metric_among(
        &self,
        team: &Team,
        whole: Option<(&Mesh, Vec<Field>)>,
        notes: &mut Vec<String>,
    ) -> Found {
        let picked = whole.map_or(Ok(None), |(mesh, fields)| field::metric(&fields, mesh, self.choice));
        let (tensors, note) = agree(team, picked).map_err(|error| error.in_file(self.path))?.unzip();
        notes.extend(note.flatten().map(|note| format!("{}: {note}", self.path.display())));
        Ok(team.any(tensors.is_some()).then(|| spread(team, tensors.unwrap_or_default(), 1)))
    }
}

/// A scalar field of the file `path`, at the nodes of a whole mesh that came from `mesh_file`.
pub fn read_scalar(path: &Path, choice: Option<&str>, mesh: &Mesh, mesh_file: &Path) -> Result<Vec<f64>> {
    let fields = if Format::of(path)?.is_solution() {
        serial::read_solution(path, mesh.dim, mesh.nodes.len())?
    } else {
        let contents = serial::read(path)?;
        if !has_nodes_of(&contents.mesh, mesh) {
            return Err(
                Error::input(format!("its nodes are not those of {}", mesh_file.display())).in_file(path)
            );
        }
        contents.fields
    };
    field::scalar(&fields, choice).map_err(|error| error.in_file(path))
}

/// Another program may have rounded the coordinates that it saved with a solution.
fn has_nodes_of(copy: &Mesh, original: &Mesh) -> bool {
    let (ours, theirs) = (original.points.as_flattened(), copy.points.as_flattened());
    let slack = 1e-6 * ours.iter().fold(0.0, |most, x| x.abs().max(most));
    ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() <= slack)
}
