//! Writes the ranks' slices of a mesh.

use super::collective::Writer;
use super::fields::{self, Entry};
use super::layout::{Runs, Version};
use super::silence::Silence;
use crate::arrays;
use crate::contents::Extras;
use crate::vtk::{self, Grid};
use crate::vtk::{LINEAR_TYPES, VTK_TENSOR};
use hdf5::types::FixedAscii;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_field::Field;
use radapt_mesh::Mesh;
use radapt_partition::Team;
use std::path::Path;

/// This rank's part of VTK's cells.
struct Cells<'a> {
    grid: Grid<'a>,
    rows: Runs,
}

impl Cells<'_> {
    fn write_array(&self, file: &Writer, path: &str, values: Vec<f64>, columns: usize) -> Result<()> {
        file.runs(path, &self.grid.cell_array(values, columns), columns, &self.rows)
    }
}

/// Writes the file whole or not at all. `checkpoint` is the state to resume from, as JSON. Collective.
pub fn write(
    team: &Team,
    path: &Path,
    mesh: &Mesh,
    extras: &Extras,
    checkpoint: Option<&[u8]>,
) -> Result<()> {
    let _silence = Silence::begin();
    let annotations = serde_json::to_vec(&mesh.annotations).map_err(|cause| Error::output(path, cause))?;
    // A node has a position, a label and a tensor; a cell has a label, a shape, an offset, a type and a quality.
    let elements: usize = mesh.elements.iter().map(|e| 8 * e.connectivity.len() + 34 * e.labels.len()).sum();
    let grid = Grid::new(mesh.shapes(), mesh.degree);
    let halves = grid.counts()[1];
    let values: usize =
        extras.fields.iter().map(|field| 8 * (field.site.rows(mesh) + halves) * arrays::columns(field)).sum();
    let rest = 8 * grid.lengths()[1] + 17 * halves + annotations.len();
    let is_mixed =
        mesh.elements.iter().flat_map(|elements| &elements.shapes).any(|shape| !shape.is_simplex());
    let version = if team.any(is_mixed) { Version::AllShapes } else { Version::Simplices };
    let cells = Cells { rows: Runs::of(team, &grid.counts()), grid };
    let file = Writer::create(team, path, 88 * mesh.points.len() + elements + values + rest)?;
    write_vtk(team, &file, path, mesh, &cells, extras)?;

    file.group("radapt")?;
    for (name, value) in
        [("format_version", version as i64), ("dimension", mesh.dim as i64), ("degree", mesh.degree as i64)]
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
    for (dim, elements) in mesh.elements.iter().enumerate().take(mesh.dim + 1) {
        let group = version.group(dim);
        let (ids, tags) =
            elements.labels.iter().map(|label| (label.id, [label.entity, label.physical])).unzip();
        labels(group, ids, tags)?;
        if version == Version::AllShapes {
            let codes: Vec<u8> = elements.shapes.iter().map(|&shape| LINEAR_TYPES[shape as usize]).collect();
            file.rows(&format!("radapt/{group}/shapes"), &codes, 1)?;
        }
        if dim < mesh.dim {
            file.rows(&format!("radapt/{group}/connectivity"), &elements.connectivity, 1)?;
        }
    }
    file.root_values("radapt/annotations", &annotations)?;
    write_fields(&file, path, mesh, &cells, extras, version)?;
    checkpoint.map_or(Ok(()), |state| file.root_values("radapt/checkpoint", state))?;
    file.commit()
}

/// The fields with the names of their arrays. Those of the metric and the quality are kept for them.
fn named<'a>(extras: &Extras<'a>, notes: &mut Notes) -> Vec<(String, &'a Field)> {
    let fields = extras.beside_metric();
    arrays::names(&fields, &["metric", "quality"], notes).into_iter().zip(fields).collect()
}

/// What to tell the user about writing these. Collective.
pub fn remarks(team: &Team, mesh: &Mesh, extras: &Extras) -> Notes {
    let mut notes = Notes::from_iter(vtk::note(&mesh.shapes_present(team, mesh.dim), mesh.degree));
    named(extras, &mut notes);
    notes
}

fn write_fields(
    file: &Writer,
    path: &Path,
    mesh: &Mesh,
    cells: &Cells,
    extras: &Extras,
    version: Version,
) -> Result<()> {
    let mut list = Vec::new();
    for (array, field) in named(extras, &mut Notes::default()) {
        let entry = Entry::new(field, &array, mesh.dim, version);
        let (values, columns) = (arrays::from_field(field, mesh), arrays::columns(field));
        match field.site.element_dim() == Some(mesh.dim) {
            true => cells.write_array(file, &entry.path, values, columns)?,
            false => file.rows(&entry.path, &values, columns)?,
        }
        list.push(entry);
    }
    if list.is_empty() {
        return Ok(());
    }
    file.root_values(fields::LIST, &serde_json::to_vec(&list).map_err(|cause| Error::output(path, cause))?)
}

/// The group `/VTKHDF`, which is all that ParaView reads.
fn write_vtk(
    team: &Team,
    file: &Writer,
    path: &Path,
    mesh: &Mesh,
    cells: &Cells,
    extras: &Extras,
) -> Result<()> {
    let (grid, words) = (&cells.grid, Runs::of(team, &cells.grid.lengths()));
    for group in ["VTKHDF", "VTKHDF/PointData", "VTKHDF/CellData"] {
        file.group(group)?;
    }
    let kind =
        FixedAscii::<16>::from_ascii("UnstructuredGrid").map_err(|cause| Error::output(path, cause))?;
    file.attribute("VTKHDF", "Type", &[kind])?;
    file.attribute("VTKHDF", "Version", &[2i64, 0])?;
    file.root_values("VTKHDF/NumberOfPoints", &[team.sum(mesh.points.len() as i64)])?;
    file.root_values("VTKHDF/NumberOfCells", &[cells.rows.total as i64])?;
    file.root_values("VTKHDF/NumberOfConnectivityIds", &[words.total as i64])?;
    file.rows("VTKHDF/Points", mesh.points.as_flattened(), 3)?;

    let connectivity = grid.connectivity(&mesh.cells().connectivity);
    file.runs("VTKHDF/Connectivity", bytemuck::cast_slice::<_, i64>(&connectivity), 1, &words)?;
    drop(connectivity);
    // The root also writes where the first cell starts.
    let ends = grid.ends([0, words.own.len() - 1].map(|run| words.own[run].start as u64));
    let offsets: Vec<i64> =
        team.is_root().then_some(0).into_iter().chain(ends).map(|end| end as i64).collect();
    let halves = grid.counts()[1];
    file.runs("VTKHDF/Offsets", &offsets, 1, &Runs::of(team, &[offsets.len() - halves, halves]))?;
    file.runs("VTKHDF/Types", &grid.types().map(|kind| kind as u8).collect::<Vec<_>>(), 1, &cells.rows)?;
    if let Some(metric) = extras.metric {
        let entries: Vec<f64> = metric.iter().flat_map(|tensor| VTK_TENSOR.map(|k| tensor[k])).collect();
        file.rows("VTKHDF/PointData/metric", &entries, 6)?;
    }
    extras
        .quality
        .map_or(Ok(()), |quality| cells.write_array(file, "VTKHDF/CellData/quality", quality.into(), 1))
}
