//! Writes Medit meshes, and the blocks of any Medit file.

use super::blocks::Layout;
use super::keyword::Keyword;
use super::references::{self, References};
use crate::element::old::lattice::{self, Convention};
use crate::io::losses::{self, Detail};
use crate::io::printer::Printer;
use crate::io::scanner::Storage;
use crate::mesh::Mesh;
use std::collections::HashMap;

/// A file being made. Its integers have 4 bytes.
pub struct Writer {
    out: Printer,
    /// The bytes of an offset.
    offset: usize,
}

/// Runs `body` for version 2, since MMG assumes its offsets, and for 3 if the file outgrows them.
pub fn file(storage: Storage, dim: usize, body: impl Fn(&mut Writer)) -> Vec<u8> {
    let in_version = |version| {
        let mut writer = Writer { out: Printer::new(storage), offset: Layout::of_version(version).offset };
        if storage == Storage::Text {
            writer.out.line(format!("MeshVersionFormatted {version}"));
        } else {
            writer.out.tag(4, 1);
            writer.out.tag(4, version);
        }
        writer.block(Keyword::Dimension, dim, |_| {});
        body(&mut writer);
        writer.keyword(Keyword::End);
        writer.out.bytes
    };
    let fits = |bytes: &Vec<u8>| storage == Storage::Text || i32::try_from(bytes.len()).is_ok();
    Some(in_version(2)).filter(fits).unwrap_or_else(|| in_version(3))
}

impl Writer {
    /// Starts a block that has no next one yet.
    fn keyword(&mut self, keyword: Keyword) {
        let (name, code) = keyword.spelling();
        if self.out.storage == Storage::Text {
            self.out.line(format!("\n{name}"));
        } else {
            self.out.tag(4, code);
            self.out.count(self.offset, 0);
        }
    }

    pub fn block(&mut self, keyword: Keyword, count: usize, rows: impl FnOnce(&mut Printer)) {
        self.keyword(keyword);
        let start = self.out.bytes.len();
        if keyword == Keyword::Dimension && self.out.storage == Storage::Text {
            // Some readers want the dimension on its keyword's line.
            self.out.bytes[start - 1] = b' ';
        }
        self.out.count(4, count);
        self.out.end_row();
        rows(&mut self.out);
        if self.out.storage != Storage::Text {
            let mut next = Printer::new(self.out.storage);
            next.count(self.offset, self.out.bytes.len());
            self.out.bytes[start - self.offset..start].copy_from_slice(&next.bytes);
        }
    }

    /// A block of rows of `width` numbers, unless it would be empty.
    fn list(&mut self, keyword: Keyword, width: usize, numbers: &[u64]) {
        if !numbers.is_empty() {
            self.block(keyword, numbers.len() / width, |out| {
                for row in numbers.chunks_exact(width) {
                    row.iter().for_each(|&number| out.unsigned(4, number));
                    out.end_row();
                }
            });
        }
    }

    fn elements(&mut self, mesh: &Mesh, dim: usize, references: References) {
        // Gmsh ignores the ordering, and expects Vizir's at degree 2 and its own above.
        let convention = if mesh.degree == 2 { Convention::Vizir } else { Convention::Gmsh };
        let order = lattice::permutation(convention, dim, mesh.degree);
        let elements = &mesh.elements[dim];
        self.block(Keyword::Elements(dim, mesh.degree), elements.labels.len(), |out| {
            for (label, nodes) in elements.labels.iter().zip(elements.connectivity.chunks_exact(order.len()))
            {
                order.iter().for_each(|&local| out.unsigned(4, nodes[local] + 1));
                out.tag(4, references.of(label));
                out.end_row();
            }
        });
        if mesh.degree > 1 {
            let columns = usize::from(dim == 1)..dim + 1;
            let indices = lattice::nodes_in(convention, dim, mesh.degree);
            let numbers: Vec<u64> =
                indices.iter().flat_map(|i| &i[columns.clone()]).map(|&i| i.into()).collect();
            self.list(Keyword::Ordering(dim, mesh.degree), columns.len(), &numbers);
        }
    }

    fn annotations(&mut self, mesh: &Mesh) {
        let said = &mesh.annotations;
        let nodes = || mesh.nodes.iter().map(|node| node.id);
        let elements = |dim: usize| mesh.elements[dim].labels.iter().map(|label| label.id);
        self.list(Keyword::Corners, 1, &numbers(&said.corners, nodes()));
        self.list(Keyword::Ridges, 1, &numbers(&said.ridges, elements(1)));
        self.list(Keyword::Required(0), 1, &numbers(&said.required_nodes, nodes()));
        for dim in 1..4 {
            self.list(Keyword::Required(dim), 1, &numbers(&said.required_elements, elements(dim)));
        }
        let pairs: Vec<u64> =
            said.periodic.iter().flat_map(|link| link.pairs.as_flattened()).copied().collect();
        self.list(Keyword::PeriodicVertices, 2, &numbers(&pairs, nodes()));
    }
}

/// The positions, from 1, of those of `wanted` that are among `ids`.
fn numbers(wanted: &[u64], ids: impl Iterator<Item = u64>) -> Vec<u64> {
    if wanted.is_empty() {
        return Vec::new();
    }
    let positions: HashMap<u64, u64> = ids.zip(1..).collect();
    wanted.iter().filter_map(|id| positions.get(id).copied()).collect()
}

/// A plane mesh needs three coordinates only if it lies off z = 0.
pub fn file_dimension(mesh: &Mesh) -> usize {
    if mesh.points.iter().all(|point| point[2] == 0.0) { mesh.dim } else { 3 }
}

pub fn write(mesh: &Mesh, references: References, storage: Storage, notes: &mut Vec<String>) -> Vec<u8> {
    use Detail::{ElementIds, Names, NodeIds, PeriodicMaps, PointElements};
    notes.extend(losses::note("Medit", mesh, &[NodeIds, ElementIds, Names, PointElements, PeriodicMaps]));
    notes.extend(references::loss(mesh, references));
    let dim = file_dimension(mesh);
    file(storage, dim, |writer| {
        writer.block(Keyword::Vertices, mesh.nodes.len(), |out| {
            for (node, point) in mesh.nodes.iter().zip(&mesh.points) {
                out.reals(&point[..dim]);
                out.tag(4, node.entity);
                out.end_row();
            }
        });
        for dim in (1..4).filter(|&dim| !mesh.elements[dim].labels.is_empty()) {
            writer.elements(mesh, dim, references);
        }
        writer.annotations(mesh);
    })
}
