//! Writes the ranks' slices of a mesh.

use super::collective::Writer;
use super::fields::{self, Entry};
use super::{FORMAT_VERSION, GROUPS, VTK_TENSOR};
use crate::element::old::lattice::{self, Convention};
use crate::field::Field;
use crate::io::arrays;
use crate::io::contents::Extras;
use crate::mesh::Mesh;
use crate::{Error, Result};
use hdf5::types::FixedAscii;
use radapt_partition::{Slices, Team};
use std::path::Path;

/// VTK's types for Lagrange triangles and tetrahedra.
const VTK_LAGRANGE: [u8; 2] = [69, 71];

/// Writes the file whole or not at all. `checkpoint` is the state to resume from, as JSON. Collective.
pub fn write(
    team: &Team,
    path: &Path,
    mesh: &Mesh,
    extras: &Extras,
    checkpoint: Option<&[u8]>,
) -> Result<()> {
    let annotations = serde_json::to_vec(&mesh.annotations).map_err(|cause| Error::output(path, cause))?;
    // A node has a position, a label and a tensor; a cell has a label, an offset, a type and a quality.
    let elements: usize = mesh.elements.iter().map(|e| 8 * e.connectivity.len() + 33 * e.labels.len()).sum();
    let values: usize =
        extras.fields.iter().map(|field| 8 * field.site.rows(mesh) * arrays::columns(field)).sum();
    let file = Writer::create(team, path, 88 * mesh.points.len() + elements + values + annotations.len())?;
    write_vtk(team, &file, path, mesh, extras)?;

    file.group("radapt")?;
    for (name, value) in
        [("format_version", FORMAT_VERSION), ("dimension", mesh.dim as i64), ("degree", mesh.degree as i64)]
    {
        file.attribute("radapt", name, &[value])?;
    }
    let labels = |group: &str, ids: Vec<u64>, tags: Vec<[i32; 2]>| {
        file.group(&format!("radapt/{group}"))?;
        file.rows(&format!("radapt/{group}/ids"), &ids, 1)?;
        file.rows(&format!("radapt/{group}/tags"), tags.as_flattened(), 2)
    };
    let (ids, tags) = mesh.nodes.iter().map(|node| (node.id, [node.entity_dim, node.entity])).unzip();
    labels("nodes", ids, tags)?;
    for (dim, (group, elements)) in GROUPS.iter().zip(&mesh.elements).enumerate().take(mesh.dim + 1) {
        let (ids, tags) =
            elements.labels.iter().map(|label| (label.id, [label.entity, label.physical])).unzip();
        labels(group, ids, tags)?;
        if dim < mesh.dim {
            file.rows(&format!("radapt/{group}/connectivity"), &elements.connectivity, 1)?;
        }
    }
    file.root_values("radapt/annotations", &annotations)?;
    write_fields(&file, path, mesh, extras)?;
    checkpoint.map_or(Ok(()), |state| file.root_values("radapt/checkpoint", state))?;
    file.commit()
}

/// The fields with the names of their arrays. Those of the metric and the quality are kept for them.
fn named<'a>(extras: &Extras<'a>, notes: &mut Vec<String>) -> Vec<(String, &'a Field)> {
    let fields = extras.beside_metric();
    arrays::names(&fields, &["metric", "quality"], notes).into_iter().zip(fields).collect()
}

/// What to tell the user about writing these.
pub fn remarks(extras: &Extras) -> Vec<String> {
    let mut notes = Vec::new();
    named(extras, &mut notes);
    notes
}

fn write_fields(file: &Writer, path: &Path, mesh: &Mesh, extras: &Extras) -> Result<()> {
    let mut list = Vec::new();
    for (array, field) in named(extras, &mut Vec::new()) {
        let entry = Entry::new(field, &array, mesh.dim);
        file.rows(&entry.path, &arrays::from_field(field), arrays::columns(field))?;
        list.push(entry);
    }
    if list.is_empty() {
        return Ok(());
    }
    file.root_values(fields::LIST, &serde_json::to_vec(&list).map_err(|cause| Error::output(path, cause))?)
}

/// The group `/VTKHDF`, which is all that ParaView reads.
fn write_vtk(team: &Team, file: &Writer, path: &Path, mesh: &Mesh, extras: &Extras) -> Result<()> {
    let (width, count) = (mesh.width(mesh.dim) as i64, mesh.cells().labels.len());
    let cells = Slices::of(team, count);
    for group in ["VTKHDF", "VTKHDF/PointData", "VTKHDF/CellData"] {
        file.group(group)?;
    }
    let kind =
        FixedAscii::<16>::from_ascii("UnstructuredGrid").map_err(|cause| Error::output(path, cause))?;
    file.attribute("VTKHDF", "Type", &[kind])?;
    file.attribute("VTKHDF", "Version", &[2i64, 0])?;
    file.root_values("VTKHDF/NumberOfPoints", &[team.sum(mesh.points.len() as i64)])?;
    file.root_values("VTKHDF/NumberOfCells", &[cells.total() as i64])?;
    file.root_values("VTKHDF/NumberOfConnectivityIds", &[cells.total() as i64 * width])?;
    file.rows("VTKHDF/Points", mesh.points.as_flattened(), 3)?;

    let order = lattice::permutation(Convention::Vtk, mesh.dim, mesh.degree);
    let connectivity: Vec<i64> =
        mesh.connectivity().flat_map(|cell| order.iter().map(|&k| cell[k] as i64)).collect();
    file.rows("VTKHDF/Connectivity", &connectivity, 1)?;
    drop(connectivity);
    let ends = cells.range(team.rank()).map(|cell| (cell as i64 + 1) * width);
    file.rows("VTKHDF/Offsets", &team.is_root().then_some(0).into_iter().chain(ends).collect::<Vec<_>>(), 1)?;
    file.rows("VTKHDF/Types", &vec![VTK_LAGRANGE[mesh.dim - 2]; count], 1)?;
    if let Some(metric) = extras.metric {
        let entries: Vec<f64> = metric.iter().flat_map(|tensor| VTK_TENSOR.map(|k| tensor[k])).collect();
        file.rows("VTKHDF/PointData/metric", &entries, 6)?;
    }
    extras.quality.map_or(Ok(()), |quality| file.rows("VTKHDF/CellData/quality", quality, 1))
}
