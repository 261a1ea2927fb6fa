//! Writes the cells as Lagrange cells of a VTK unstructured grid.

use crate::arrays;
use crate::contents::Extras;
use crate::losses::{self, Detail};
use crate::tensors::full;
use crate::vtk::{self, Grid};
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_field::{Field, Site};
use radapt_mesh::{ElementLabel, Mesh};
use vtkio::model::{
    Attribute, Attributes, ByteOrder, Cells, DataSet, UnstructuredGridPiece, Version, VertexNumbers, Vtk,
};

pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Notes) -> Result<Vec<u8>> {
    use Detail::{BoundaryElements, Marks, Names, PeriodicPairs};
    notes.extend(losses::note("a .vtu file", mesh, &[BoundaryElements, Names, PeriodicPairs, Marks]));
    let (fields, lost): (Vec<&Field>, _) =
        extras.beside_metric().into_iter().partition(|field| field.site.covers(mesh.dim));
    notes.extend(losses::fields("a .vtu file", mesh, &lost));
    let own = [extras.metric.map(|_| "metric"), extras.quality.map(|_| "quality")].into_iter().flatten();
    let reserved: Vec<&str> =
        ["node_id", "element_id", "entity", "physical"].into_iter().chain(own).collect();
    let named: Vec<_> = arrays::names(&fields, &reserved, notes).into_iter().zip(fields).collect();
    notes.extend(vtk::note(mesh.shapes(), mesh.degree));
    let grid = Grid::new(mesh.shapes(), mesh.degree).before_vtk_9();
    let points = mesh.points.as_flattened().to_vec().into();
    let file = Vtk {
        // The newest that meshio reads. VTK knows from it in which order a hexahedron's nodes are.
        version: Version::new_xml(1, 0),
        title: String::new(),
        byte_order: ByteOrder::LittleEndian,
        file_path: None,
        data: DataSet::inline(UnstructuredGridPiece {
            points,
            cells: cells(mesh, &grid),
            data: attributes(mesh, &grid, extras, &named),
        }),
    };
    let mut bytes = Vec::new();
    file.write_xml(&mut bytes).map_err(|cause| Error::library("vtkio", cause))?;
    // vtkio declares the cells unsigned, which meshio cannot read. VTK itself writes them signed.
    let (unsigned, signed) = (br#"<DataArray type="UInt64""#, br#"<DataArray type="Int64" "#);
    for start in memchr::memmem::find_iter(&bytes, unsigned).collect::<Vec<_>>() {
        bytes[start..][..signed.len()].copy_from_slice(signed);
    }
    // Nor does it write arrays that belong to the whole grid.
    let grid = b"<UnstructuredGrid>";
    let start =
        memchr::memmem::find(&bytes, grid).ok_or_else(|| Error::library("vtkio", "it wrote no grid"))?;
    bytes.splice(start + grid.len()..start + grid.len(), times(&named).into_bytes());
    Ok(bytes)
}

/// The time of each array whose field has more to it than step 0 at time 0.
fn times(named: &[(String, &Field)]) -> String {
    let timed = named
        .iter()
        .filter(|(name, field)| field.time != 0.0 || *name == format!("{}_{}", field.name, field.step));
    let array = |(name, field): &(String, &Field)| {
        let name =
            name.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
        let time = field.time;
        format!(
            r#"<DataArray type="Float64" Name="{name}_time" NumberOfTuples="1" format="ascii">{time:?}</DataArray>"#
        )
    };
    let arrays: String = timed.map(array).collect();
    if arrays.is_empty() { arrays } else { format!("<FieldData>{arrays}</FieldData>") }
}

fn cells(mesh: &Mesh, grid: &Grid) -> Cells {
    let connectivity = grid.connectivity(&mesh.cells().connectivity);
    let offsets = grid.ends([0, grid.lengths()[0] as u64]).collect();
    Cells { cell_verts: VertexNumbers::XML { connectivity, offsets }, types: grid.types().collect() }
}

fn attributes(mesh: &Mesh, grid: &Grid, extras: &Extras, named: &[(String, &Field)]) -> Attributes {
    let labels = &mesh.cells().labels;
    let tags = |name, tag: fn(&ElementLabel) -> i32| {
        Attribute::generic(name, 1).with_data(grid.cell_array(labels.iter().map(tag).collect(), 1))
    };
    let ids = |name, ids: Vec<u64>| Attribute::generic(name, 1).with_data(ids);
    let mut point = vec![ids("node_id", mesh.nodes.iter().map(|node| node.id).collect())];
    let mut cell = vec![
        ids("element_id", grid.cell_array(labels.iter().map(|label| label.id).collect(), 1)),
        tags("entity", |label| label.entity),
        tags("physical", |label| label.physical),
    ];
    if let Some(metric) = extras.metric {
        point.push(Attribute::tensors("metric").with_data(metric.iter().flat_map(full).collect::<Vec<_>>()));
    }
    if let Some(quality) = extras.quality {
        cell.push(Attribute::scalars("quality", 1).with_data(grid.cell_array(quality.to_vec(), 1)));
    }
    for (name, field) in named {
        let (columns, values) = (arrays::columns(field), arrays::from_field(field, mesh));
        let array = Attribute::generic(name, columns as u32);
        match field.site {
            Site::Nodes => point.push(array.with_data(values)),
            _ => cell.push(array.with_data(grid.cell_array(values, columns))),
        }
    }
    Attributes { point, cell }
}
