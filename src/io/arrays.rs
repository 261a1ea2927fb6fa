//! Fields as the named arrays of VTK's formats, which have neither time steps nor values on cells' nodes.
//!
//! Each time step is an array. A field on cells' nodes is an array of the cells, with the components
//! of one node after another in VTK's order.

use super::text::printable;
use crate::element::old::lattice::{self, Convention};
use crate::field::{Field, Site};
use rustc_hash::{FxHashMap, FxHashSet};

/// A different name for each field, which is none of `reserved`. One of several steps ends in its number.
pub fn names(fields: &[&Field], reserved: &[&str], notes: &mut Vec<String>) -> Vec<String> {
    let mut steps: FxHashMap<_, usize> = FxHashMap::default();
    fields.iter().for_each(|field| *steps.entry((&field.name, field.site)).or_default() += 1);
    let mut taken: FxHashSet<_> =
        reserved.iter().flat_map(|&name| [(name.to_owned(), true), (name.to_owned(), false)]).collect();
    let name = |field: &&Field| {
        let step =
            if steps[&(&field.name, field.site)] > 1 { format!("_{}", field.step) } else { String::new() };
        let wanted = format!("{}{step}", field.name);
        // HDF5 reads a slash or a lone dot as a path, and XML has no control characters.
        let mut stem = wanted.replace(|c: char| c == '/' || c.is_control(), "_");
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

/// For each place in a row of the array, the place in a row of the field.
fn places(site: Site) -> Vec<usize> {
    match site {
        Site::ElementNodes { dim, degree, .. } => lattice::permutation(Convention::Vtk, dim, degree),
        _ => vec![0],
    }
}

/// The same rows, with the values at `places` one after another.
fn permuted(values: &[f64], places: &[usize], components: usize) -> Vec<f64> {
    let rows = values.chunks_exact(places.len() * components);
    rows.flat_map(|row| places.iter().flat_map(|&place| &row[place * components..][..components]))
        .copied()
        .collect()
}

/// The values of a field's array.
pub fn from_field(field: &Field) -> Vec<f64> {
    let full = field.in_space();
    permuted(&full.values, &places(field.site), full.components())
}

/// The field that `bare` describes, with the values of its array.
pub fn to_field(bare: &Field, values: &[f64]) -> Field {
    let (kind, places) = (bare.kind.in_full(), places(bare.site));
    let mut inverse: Vec<usize> = (0..places.len()).collect();
    inverse.sort_unstable_by_key(|&k| places[k]);
    let full = Field { kind, dim: 3, ..bare.with_values(permuted(values, &inverse, kind.width(3))) };
    Field { dim: bare.dim, ..full.recast(bare.kind, bare.dim).into_owned() }
}
