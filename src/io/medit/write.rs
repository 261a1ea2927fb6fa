//! Writes Medit meshes, and the blocks of any Medit file.

use super::blocks::Layout;
use super::high_order::{each_once, ordering_row, vizir_nodes};
use super::keyword::Keyword;
use super::references::{self, References};
use crate::contents::{plurals, rows_of};
use crate::losses::{self, Detail};
use crate::printer::Printer;
use crate::scanner::Storage;
use radapt_base::Notes;
use radapt_element::lattice;
use radapt_element::shape::Shape;
use radapt_mesh::Mesh;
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

    fn elements(&mut self, mesh: &Mesh, shape: Shape, references: References) {
        // Gmsh ignores the ordering, and expects Vizir's at degree 2 and its own above.
        let (degree, elements) = (mesh.degree, &mesh.elements[shape.dimension()]);
        let indices = if degree == 2 { vizir_nodes(shape, degree) } else { lattice::nodes(shape, degree) };
        let order = each_once(shape, degree, &indices).expect("all nodes");
        self.block(Keyword::Elements(shape, degree), elements.counts()[shape as usize] as usize, |out| {
            let all = elements.labels.iter().zip(mesh.elements_of(shape.dimension()));
            for (label, (_, nodes)) in all.filter(|(_, element)| element.0 == shape) {
                order.iter().for_each(|&local| out.unsigned(4, nodes[local] + 1));
                out.tag(4, references.of(label));
                out.end_row();
            }
        });
        if degree > 1 {
            let rows = indices.iter().flat_map(|&index| ordering_row(shape, degree, index));
            let numbers: Vec<u64> = rows.map(u64::from).collect();
            self.list(Keyword::Ordering(shape, degree), numbers.len() / indices.len(), &numbers);
        }
    }

    fn annotations(&mut self, mesh: &Mesh) {
        let said = &mesh.annotations;
        let nodes = || mesh.nodes.iter().map(|node| node.id);
        let elements = |shape: Shape| {
            let elements = &mesh.elements[shape.dimension()];
            rows_of(&elements.shapes, shape).map(|row| elements.labels[row].id)
        };
        self.list(Keyword::Corners, 1, &numbers(&said.corners, nodes()));
        self.list(Keyword::Ridges, 1, &numbers(&said.ridges, elements(Shape::Line)));
        self.list(Keyword::Required(Shape::Point), 1, &numbers(&said.required_nodes, nodes()));
        for &shape in Shape::ALL[1..].iter().filter(|&&shape| Keyword::Required(shape).exists()) {
            self.list(Keyword::Required(shape), 1, &numbers(&said.required_elements, elements(shape)));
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

/// The shapes of the elements of one dimension, in the order of their first elements.
pub fn block_shapes(mesh: &Mesh, dim: usize) -> Vec<Shape> {
    let mut shapes = Vec::new();
    for &shape in &mesh.elements[dim].shapes {
        if !shapes.contains(&shape) {
            shapes.push(shape);
        }
    }
    shapes
}

/// A plane mesh needs three coordinates only if it lies off z = 0.
pub fn file_dimension(mesh: &Mesh) -> usize {
    if mesh.points.iter().all(|point| point[2] == 0.0) { mesh.dim } else { 3 }
}

pub fn write(mesh: &Mesh, references: References, storage: Storage, notes: &mut Notes) -> Vec<u8> {
    use Detail::{ElementIds, Names, NodeIds, PeriodicMaps, PointElements};
    notes.extend(losses::note("Medit", mesh, &[NodeIds, ElementIds, Names, PointElements, PeriodicMaps]));
    notes.extend(references::loss(mesh, references));
    let blocks = [1, 2, 3].map(|dim| block_shapes(mesh, dim));
    for ((elements, blocks), dim) in mesh.elements[1..].iter().zip(&blocks).zip(1..) {
        if elements.shapes.chunk_by(|a, b| a == b).count() > blocks.len() {
            notes.push(format!(
                "the {} are in another order, since Medit has one block for each shape",
                plurals(elements, dim)
            ));
        }
    }
    let dim = file_dimension(mesh);
    file(storage, dim, |writer| {
        writer.block(Keyword::Vertices, mesh.nodes.len(), |out| {
            for (node, point) in mesh.nodes.iter().zip(&mesh.points) {
                out.reals(&point[..dim]);
                out.tag(4, node.entity);
                out.end_row();
            }
        });
        blocks.iter().flatten().for_each(|&shape| writer.elements(mesh, shape, references));
        writer.annotations(mesh);
    })
}
