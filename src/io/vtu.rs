//! Writes the cells as Lagrange cells of a VTK unstructured grid, for viewing.

use super::contents::Extras;
use super::field::full;
use super::losses::{self, Detail};
use crate::element::lattice::{self, Convention};
use crate::mesh::{ElementLabel, Mesh};
use crate::{Error, Result};
use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, UnstructuredGridPiece, Version,
    VertexNumbers, Vtk,
};

pub fn write(mesh: &Mesh, extras: &Extras, notes: &mut Vec<String>) -> Result<Vec<u8>> {
    use Detail::{BoundaryElements, Marks, Names, PeriodicPairs};
    notes.extend(losses::note("a .vtu file", mesh, &[BoundaryElements, Names, PeriodicPairs, Marks]));
    let points = mesh.points.as_flattened().to_vec().into();
    let file = Vtk {
        // The newest that meshio reads. Later ones number simplices the same.
        version: Version::new_xml(1, 0),
        title: String::new(),
        byte_order: ByteOrder::LittleEndian,
        file_path: None,
        data: DataSet::inline(UnstructuredGridPiece {
            points,
            cells: cells(mesh),
            data: attributes(mesh, extras),
        }),
    };
    let mut bytes = Vec::new();
    file.write_xml(&mut bytes).map_err(|cause| Error::library("vtkio", cause))?;
    // vtkio declares the cells unsigned, which meshio cannot read. VTK itself writes them signed.
    let (unsigned, signed) = (br#"<DataArray type="UInt64""#, br#"<DataArray type="Int64" "#);
    for start in memchr::memmem::find_iter(&bytes, unsigned).collect::<Vec<_>>() {
        bytes[start..][..signed.len()].copy_from_slice(signed);
    }
    Ok(bytes)
}

fn cells(mesh: &Mesh) -> Cells {
    let order = lattice::permutation(Convention::Vtk, mesh.dim, mesh.degree);
    let elements = mesh.connectivity();
    let count = elements.len();
    let connectivity = elements.flat_map(|nodes| order.iter().map(|&local| nodes[local])).collect();
    let offsets = (1..=count).map(|cell| (cell * order.len()) as u64).collect();
    let shape = if mesh.dim == 2 { CellType::LagrangeTriangle } else { CellType::LagrangeTetrahedron };
    Cells { cell_verts: VertexNumbers::XML { connectivity, offsets }, types: vec![shape; count] }
}

fn attributes(mesh: &Mesh, extras: &Extras) -> Attributes {
    let labels = &mesh.cells().labels;
    let tags = |name, tag: fn(&ElementLabel) -> i32| {
        Attribute::generic(name, 1).with_data(labels.iter().map(tag).collect::<Vec<_>>())
    };
    let ids = |name, ids: Vec<u64>| Attribute::generic(name, 1).with_data(ids);
    let mut point = vec![ids("node_id", mesh.nodes.iter().map(|node| node.id).collect())];
    let mut cell = vec![
        ids("element_id", labels.iter().map(|label| label.id).collect()),
        tags("entity", |label| label.entity),
        tags("physical", |label| label.physical),
    ];
    if let Some(metric) = extras.metric {
        point.push(Attribute::tensors("metric").with_data(metric.iter().flat_map(full).collect::<Vec<_>>()));
    }
    if let Some(quality) = extras.quality {
        cell.push(Attribute::scalars("quality", 1).with_data(quality.to_vec()));
    }
    Attributes { point, cell }
}
