//! Fields with their mesh, which for a .sol or .solb is in another file.
//!
//! Methods with a team are collective. Notes for the user reach `notes` on the root.

use super::choice::{Candidates, METRIC};
use super::contents::Counts;
use super::format::{Format, meshes_beside, solution_beside};
use super::parallel::{self, Loaded, Wanted};
use super::{serial, tensors};
use radapt_base::Notes;
use radapt_base::ranks::{agree, on_root};
use radapt_base::{Error, Result};
use radapt_element::shape::as_bytes;
use radapt_field::{Field, Site};
use radapt_mesh::distribute::spread;
use radapt_mesh::{Mesh, Tensor};
use radapt_partition::Team;
use std::path::{Path, PathBuf};

/// A field in a file, and where its mesh is.
#[derive(Clone, Copy)]
pub struct FieldFile<'a> {
    pub path: &'a Path,
    /// The mesh of a .sol or .solb file. By default it is the one with the same stem, else `fallback`.
    pub background: Option<&'a Path>,
    pub fallback: Option<&'a Path>,
    /// The field's name or number.
    pub choice: Option<&'a str>,
}

impl<'a> FieldFile<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self { path, background: None, fallback: None, choice: None }
    }

    /// Whether the file holds fields alone, or is taken to because their mesh has been named.
    pub fn is_solution(&self, team: &Team) -> Result<bool> {
        let by_name = self.background.is_some() && Format::of(self.path).is_ok_and(Format::is_solution);
        Ok(Format::of_file(team, self.path)?.is_solution() || by_name)
    }

    /// This rank's slice of the mesh, with the file's fields.
    pub fn read(&self, team: &Team, wanted: Wanted, notes: &mut Notes) -> Result<Loaded> {
        if !self.is_solution(team)? {
            return parallel::read(team, self.path, wanted, notes);
        }
        let loaded = parallel::read(team, &agree(team, self.mesh_of_solution())?, Wanted::Mesh, notes)?;
        let fields = read_solution(team, self.path, &loaded.mesh, notes)?;
        Ok(Loaded { fields, metric: None, quality: None, ..loaded })
    }

    /// The mesh and the metric at its nodes. Unless `labelled`, the mesh may lack all but its cells' nodes.
    pub fn read_metric(&self, team: &Team, labelled: bool, notes: &mut Notes) -> Result<(Mesh, Vec<Tensor>)> {
        let wanted = match self.choice {
            None | Some(METRIC) => Wanted::Metric { labelled },
            Some(_) => Wanted::Everything,
        };
        let mut loaded = self.read(team, wanted, notes)?;
        if let Some(stored) = loaded.stored_metric(self.choice) {
            return Ok((loaded.mesh, stored));
        }
        let candidates = Candidates::new(&loaded.fields, loaded.mesh.dim);
        let index = candidates.metric(self.choice).map_err(|error| error.in_file(self.path))?;
        let index = index
            .ok_or_else(|| Error::input("it holds no metric on its nodes or cells").in_file(self.path))?;
        let metric = self.metric(team, &loaded, index, notes)?;
        Ok((loaded.mesh, metric))
    }

    /// The metric at this rank's nodes that one of the fields stands for.
    pub fn metric(
        &self,
        team: &Team,
        loaded: &Loaded,
        index: usize,
        notes: &mut Notes,
    ) -> Result<Vec<Tensor>> {
        let (mesh, field) = (&loaded.mesh, &loaded.fields[index]);
        let candidates = Candidates::new(&loaded.fields, mesh.dim);
        let title = candidates.title(index);
        // Only the whole mesh shows which nodes need a value, and which cells lie around one.
        let sliced = (field.site == Site::Nodes).then(|| tensors::at_every_node(field, mesh.dim)).flatten();
        let metric = if team.any(sliced.is_none()) {
            let (mesh, field) = (mesh.gather(team), field.gather(team));
            let whole = on_root(team, || tensors::metric(&field, &title, &mesh));
            spread(team, whole.map_err(|error| error.in_file(self.path))?.unwrap_or_default(), 1)
        } else {
            sliced.unwrap_or_default()
        };
        let remarks = tensors::remarks(field, &title, self.choice.is_none().then_some(candidates.count()));
        notes.extend(remarks.into_iter().map(|note| format!("{}: {note}", self.path.display())));
        Ok(metric)
    }

    /// The file's fields, in the slices of a `mesh`; or else with their own mesh, if that has other nodes or cells.
    pub fn read_on(&self, team: &Team, mesh: &Mesh, notes: &mut Notes) -> Result<(Vec<Field>, Option<Mesh>)> {
        if self.is_solution(team)? {
            return Ok((read_solution(team, self.path, mesh, notes)?, None));
        }
        let Loaded { mesh: own, fields, .. } = parallel::read(team, self.path, Wanted::Everything, notes)?;
        let needs_cells = fields.iter().any(|field| field.site != Site::Nodes);
        let fits = has_nodes_of(team, &own, mesh)
            && !team.any(needs_cells && own.cells().connectivity != mesh.cells().connectivity);
        Ok((fields, (!fits).then_some(own)))
    }

    fn mesh_of_solution(&self) -> Result<PathBuf> {
        let beside = || meshes_beside(self.path).find(|path| path != self.path && path.exists());
        let found = self.background.map(PathBuf::from).or_else(beside).or(self.fallback.map(PathBuf::from));
        found.ok_or_else(|| {
            Error::input("no mesh lies beside it; name one with --background").in_file(self.path)
        })
    }
}

/// The solution file that lies beside a Medit mesh, if the root sees one.
pub fn solution_of(team: &Team, mesh_file: &Path) -> Option<PathBuf> {
    solution_beside(mesh_file).filter(|beside| team.any(team.is_root() && beside.is_file()))
}

/// The fields of a .sol or .solb, in even slices.
pub fn read_solution(team: &Team, path: &Path, mesh: &Mesh, notes: &mut Notes) -> Result<Vec<Field>> {
    // A solution has a block for each shape, whose rows only the order of all elements can place.
    let shapes =
        mesh.elements.each_ref().map(|elements| as_bytes(&elements.shapes, |bytes| team.gather(bytes)));
    let needs_cells = Format::of_file(team, path) == Ok(Format::GridFunction);
    let connectivity = team.gather(if needs_cells { mesh.cells().connectivity.clone() } else { Vec::new() });
    let counts = Counts {
        dim: mesh.dim,
        nodes: team.sum(mesh.points.len()),
        shapes: shapes.each_ref().map(Vec::as_slice),
        degree: mesh.degree,
        connectivity: &connectivity,
    };
    let whole = on_root(team, || serial::read_solution(path, counts, notes))?;
    Ok(Field::scatter(team, whole.unwrap_or_default()))
}

/// Another program may have rounded the coordinates that it saved with a solution. The slices are even.
fn has_nodes_of(team: &Team, copy: &Mesh, original: &Mesh) -> bool {
    let (ours, theirs) = (original.points.as_flattened(), copy.points.as_flattened());
    let slack = 1e-6 * team.max(ours.iter().fold(0.0, |most, x| x.abs().max(most)));
    !team.any(ours.len() != theirs.len() || ours.iter().zip(theirs).any(|(a, b)| (a - b).abs() > slack))
}
