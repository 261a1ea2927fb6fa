//! Fields as the named arrays of VTK's formats, which have neither time steps nor values on cells' nodes.
//!
//! Each time step is an array. A field on cells' nodes is an array of the cells, with the components
//! of one node after another in VTK's order.

use super::text::{is_in_xml, printable};
use super::vtk;
use radapt_base::Notes;
use radapt_field::{Field, Site};
use radapt_mesh::Mesh;
use rustc_hash::{FxHashMap, FxHashSet};

/// A different name for each field, which is none of `reserved`. One of several steps ends in its number.
pub fn names(fields: &[&Field], reserved: &[&str], notes: &mut Notes) -> Vec<String> {
    let mut steps: FxHashMap<_, usize> = FxHashMap::default();
    fields.iter().for_each(|field| *steps.entry((&field.name, field.site)).or_default() += 1);
    let mut taken: FxHashSet<_> =
        reserved.iter().flat_map(|&name| [(name.to_owned(), true), (name.to_owned(), false)]).collect();
    let name = |field: &&Field| {
        let step =
            if steps[&(&field.name, field.site)] > 1 { format!("_{}", field.step) } else { String::new() };
        let wanted = format!("{}{step}", field.name);
        // HDF5 reads a slash or a lone dot as a path, and XML lacks some characters.
        let mut stem = wanted.replace(|c: char| c == '/' || !is_in_xml(c), "_");
        if matches!(&stem[..], "" | ".") {
            stem.push('_');
        }
        let mut name = stem.clone();
        for copy in 2.. {
            if taken.insert((name.clone(), field.site == Site::Nodes)) {
                break;
            }
            name = format!("{stem}_{copy}");
        }
        if name != wanted {
            notes.push(format!("field \"{}\" is the array \"{}\"", printable(&field.name), printable(&name)));
        }
        name
    };
    fields.iter().map(name).collect()
}

/// The number of an array's components.
pub fn columns(field: &Field) -> usize {
    field.site.places() * field.kind.in_full().width(3)
}

/// Puts the values on each element's nodes into VTK's order, or `back` from it.
fn reorder(field: &mut Field, mesh: &Mesh, back: bool) {
    let Site::ElementNodes { dim, degree, .. } = field.site else { return };
    let (orders, width, components) = (vtk::orders(degree), field.row_width(), field.components());
    let mut old = vec![0.0; width];
    for (row, &shape) in field.values.chunks_exact_mut(width).zip(&mesh.elements[dim].shapes) {
        old.copy_from_slice(row);
        for (theirs, &ours) in orders[shape as usize].iter().enumerate() {
            let (from, to) = if back { (theirs, ours) } else { (ours, theirs) };
            row[to * components..][..components].copy_from_slice(&old[from * components..][..components]);
        }
    }
}

/// The values of a field's array.
pub fn from_field(field: &Field, mesh: &Mesh) -> Vec<f64> {
    let mut full = field.in_space().into_owned();
    reorder(&mut full, mesh, false);
    full.values
}

/// The field that `bare` describes, with the values of its array.
pub fn to_field(bare: &Field, mesh: &Mesh, values: Vec<f64>) -> Field {
    let mut full = Field { kind: bare.kind.in_full(), dim: 3, ..bare.with_values(values) };
    reorder(&mut full, mesh, true);
    Field { dim: bare.dim, ..full.recast(bare.kind, bare.dim).into_owned() }
}
