//! Files for all ranks. HDF5 is read and written in slices; other formats pass through the root.
//!
//! Everything here is collective. Notes for the user reach `notes` on the root.

use super::contents::Extras;
use super::format::Format;
use super::{hdf5, serial, step};
use crate::geometry::Cad;
use crate::mesh::Mesh;
use crate::ranks::{agree, on_root};
use crate::{Error, Result};
use radapt_partition::Team;
use std::path::Path;

/// This rank's even slice of the mesh in a file.
pub fn read_mesh(team: &Team, path: &Path, notes: &mut Vec<String>) -> Result<Mesh> {
    if Format::of(path)? == Format::Hdf5 {
        return Ok(hdf5::read(team, path, true)?.mesh);
    }
    let contents = on_root(team, || serial::read(path))?;
    let (whole, said) = contents.map(|contents| (contents.mesh, contents.notes)).unzip();
    notes.extend(said.unwrap_or_default());
    Ok(Mesh::scatter(team, whole))
}

/// The bytes of a file, on every rank.
pub fn read_bytes(team: &Team, path: &Path) -> Result<Vec<u8>> {
    let read = || std::fs::read(path).map_err(|cause| Error::unreadable(path, cause));
    Ok(team.broadcast(0, on_root(team, read)?.unwrap_or_default()))
}

/// The model in the bytes of the STEP file `path`, on every rank.
pub fn parse_cad(team: &Team, path: &Path, bytes: &[u8]) -> Result<Cad> {
    let model = agree(team, step::parse(bytes)).map_err(|error| error.in_file(path))?;
    Ok(Cad { model, file: path.into() })
}

/// Writes a file whole or not at all. `extras` are in the mesh's slices.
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
