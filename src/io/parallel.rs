//! Files for all ranks. HDF5 is read and written in slices; other formats pass through the root.
//!
//! Everything here is collective. Notes for the user reach `notes` on the root.

use super::choice::METRIC;
use super::contents::{Extras, MshVersion};
use super::format::Format;
use super::{hdf5, serial, sniff, step};
use radapt_base::Notes;
use radapt_base::ranks::{agree, on_root, share};
use radapt_base::{Error, Result};
use radapt_field::Field;
use radapt_geometry::Cad;
use radapt_mesh::{Mesh, Tensor};
use radapt_partition::Team;
use std::path::{Path, PathBuf};

pub use hdf5::Wanted;

/// This rank's even slice of what a file holds.
pub struct Loaded {
    pub mesh: Mesh,
    pub fields: Vec<Field>,
    /// What an HDF5 file holds apart from its fields.
    pub metric: Option<Vec<Tensor>>,
    pub quality: Option<Vec<f64>>,
    pub msh_version: Option<MshVersion>,
}

impl Loaded {
    /// Takes the metric of an HDF5 file, unless `choice` may name another of its fields.
    pub fn stored_metric(&mut self, choice: Option<&str>) -> Option<Vec<Tensor>> {
        let is_meant = |choice: &str| choice == METRIC || self.fields.is_empty();
        self.metric.take_if(|_| choice.is_none_or(is_meant))
    }
}

/// What is wanted of a file that has a mesh, and perhaps more.
pub fn read(team: &Team, path: &Path, wanted: Wanted, notes: &mut Notes) -> Result<Loaded> {
    if sniff::format_of_file(team, path)? == Format::Hdf5 {
        notes.extend(serial::about(path, sniff::note(path, Format::Hdf5)));
        let hdf5::Stored { mesh, fields, metric, quality, .. } = hdf5::read_parts(team, path, wanted)?;
        return Ok(Loaded { mesh, fields, metric, quality, msh_version: None });
    }
    let mut contents = on_root(team, || serial::read(path))?;
    notes.extend(contents.iter_mut().flat_map(|contents| std::mem::take(&mut contents.notes)));
    let msh_version = share(team, 0, contents.as_ref().and_then(|contents| contents.msh_version));
    let (whole, fields) = contents.map(|contents| (contents.mesh, contents.fields)).unzip();
    let fields = Field::scatter(team, fields.filter(|_| wanted != Wanted::Mesh).unwrap_or_default());
    Ok(Loaded { mesh: Mesh::scatter(team, whole), fields, metric: None, quality: None, msh_version })
}

/// This rank's even slice of the mesh in a file.
pub fn read_mesh(team: &Team, path: &Path, notes: &mut Notes) -> Result<Mesh> {
    read(team, path, Wanted::Mesh, notes).map(|loaded| loaded.mesh)
}

/// The bytes of a file, on every rank.
pub fn read_bytes(team: &Team, path: &Path) -> Result<Vec<u8>> {
    let read = || std::fs::read(path).map_err(|cause| Error::unreadable(path, cause));
    Ok(team.broadcast(0, on_root(team, read)?.unwrap_or_default()))
}

/// The one model that some STEP files make, on every rank, and all their bytes.
pub fn read_cad(team: &Team, paths: &[PathBuf]) -> Result<(Cad, Vec<u8>)> {
    let (mut reader, mut all) = (step::Reader::default(), Vec::new());
    for path in paths {
        let bytes = read_bytes(team, path)?;
        agree(team, reader.add(&bytes)).map_err(|error| error.in_file(path))?;
        all.extend(bytes);
    }
    let file = PathBuf::from(paths.iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>().join(", "));
    let model = agree(team, reader.finish()).map_err(|error| error.in_file(&file))?;
    Ok((Cad { model, file }, all))
}

/// Writes a file whole or not at all. `extras` are in the mesh's slices.
pub fn write(team: &Team, path: &Path, mesh: &Mesh, extras: &Extras, notes: &mut Notes) -> Result<()> {
    if Format::of(path)? == Format::Hdf5 {
        notes.extend(serial::about(path, hdf5::remarks(team, mesh, extras)));
        return hdf5::write(team, path, mesh, extras, None);
    }
    let (whole, metric) = (mesh.gather(team), extras.metric.map(|metric| team.gather(metric.to_vec())));
    let quality = extras.quality.map(|quality| team.gather(quality.to_vec()));
    let fields: Vec<Field> = extras.fields.iter().map(|field| field.gather(team)).collect();
    let extras =
        Extras { metric: metric.as_deref(), quality: quality.as_deref(), fields: &fields, ..*extras };
    notes.extend(on_root(team, || serial::write(path, &whole, &extras))?.unwrap_or_default());
    Ok(())
}
