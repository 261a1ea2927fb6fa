//! Reads Medit meshes. Nodes are numbered from 1, and elements on across dimensions.

use super::blocks::{Layout, walk};
use super::high_order::{each_once, evaluate_control_points, likely_convention};
use super::keyword::Keyword;
use super::read_fields::FieldReader;
use super::references::assign_groups;
use crate::element::old::lattice::{self, Convention, Index, node_count};
use crate::io::contents::{Contents, SHAPES};
use crate::io::scanner::Scanner;
use crate::mesh::annotations::PeriodicLink;
use crate::mesh::{ElementLabel, Mesh, NodeLabel};
use crate::{Error, Result};
use std::collections::HashMap;

/// A mesh whose blocks, which may come in any order, have not been joined yet.
struct Reader {
    contents: Contents,
    fields: FieldReader,
    bezier: bool,
    /// By dimension and degree, where each of the file's nodes is in radapt's order.
    orderings: HashMap<(usize, usize), Vec<usize>>,
    /// The blocks that list vertices or elements by their numbers.
    lists: Vec<(Keyword, Vec<u64>)>,
}

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let mut reader = Reader {
        contents: Contents::new(),
        fields: FieldReader::default(),
        bezier: false,
        orderings: HashMap::new(),
        lists: Vec::new(),
    };
    walk(bytes, &mut |keyword, scanner, layout| reader.block(keyword, scanner, layout))?;
    reader.finish()
}

impl Reader {
    fn block(&mut self, keyword: Keyword, scanner: &mut Scanner, layout: Layout) -> Result<bool> {
        let size = layout.integer;
        match keyword {
            Keyword::Vertices => vertices(scanner, layout, &mut self.contents.mesh)?,
            Keyword::Elements(dim, degree) => self.elements(scanner, layout, dim, degree)?,
            Keyword::Ordering(dim, degree) => {
                self.orderings.insert((dim, degree), ordering(scanner, size, dim, degree)?);
            }
            Keyword::BezierBasis => self.bezier = scanner.integer(size)? != 0,
            Keyword::Required(_) | Keyword::Corners | Keyword::Ridges | Keyword::PeriodicVertices => {
                let width = if keyword == Keyword::PeriodicVertices { 2 } else { 1 };
                let numbers = (0..width * scanner.count(size, width)?).map(|_| scanner.id(size));
                self.lists.push((keyword, numbers.collect::<Result<_>>()?));
            }
            _ => return self.fields.block(keyword, scanner, layout),
        }
        Ok(true)
    }

    /// Adds elements, whose connectivity counts from 1 for now.
    fn elements(&mut self, scanner: &mut Scanner, layout: Layout, dim: usize, degree: usize) -> Result<()> {
        let (size, width) = (layout.integer, node_count(dim, degree));
        let count = scanner.count(size, width + 1)?;
        if count > 0 {
            self.contents.admit(scanner, crate::Shape::simplex(dim), degree)?;
            if dim > layout.dim(scanner)? {
                return Err(scanner.error("there are tetrahedra in a file of Dimension 2"));
            }
        }
        let elements = &mut self.contents.mesh.elements[dim];
        elements.connectivity.reserve(count * width);
        elements.labels.reserve(count);
        elements.shapes.resize(elements.len() + count, crate::Shape::simplex(dim));
        for _ in 0..count {
            for _ in 0..width {
                elements.connectivity.push(scanner.id(size)?);
            }
            elements.labels.push(ElementLabel { id: 0, entity: scanner.tag(size)?, physical: 0 });
        }
        Ok(())
    }

    /// Joins the blocks into a checked mesh in radapt's node order.
    fn finish(self) -> Result<Contents> {
        let Self { mut contents, fields: blocks, bezier, mut orderings, lists } = self;
        let Contents { mesh, fields, notes, .. } = &mut contents;
        number(mesh)?;
        assign_groups(mesh);
        for (keyword, numbers) in lists {
            annotate(mesh, keyword, numbers)?;
        }
        *fields = blocks.finish(notes);
        if let Some(field) =
            fields.iter().find(|field| field.values.len() != field.site.rows(mesh) * field.row_width())
        {
            let block = field
                .site
                .element_dim()
                .map_or(Keyword::Vertices, |dim| Keyword::Elements(dim, 1))
                .spelling()
                .0;
            return Err(Error::input(format!("SolAt{block} and {block} have different counts")));
        }
        fields.retain(|field| !field.values.is_empty());
        let degree = mesh.degree;
        if degree > 1 && !mesh.elements[3].labels.is_empty() {
            orderings.entry((3, degree)).or_insert_with(|| {
                let convention = likely_convention(mesh);
                if degree > 2 || convention != Convention::Vizir {
                    notes.push(format!(
                        "the tetrahedra have no Ordering block; their nodes fit {convention:?}'s order"
                    ));
                }
                lattice::permutation(convention, 3, degree)
            });
        }
        for dim in 1..4 {
            if let Some(positions) = orderings.get(&(dim, degree)) {
                lattice::reorder(&mut mesh.elements[dim].connectivity, positions);
            }
        }
        if bezier && degree > 1 {
            evaluate_control_points(mesh);
            notes.push("its Bézier control points were turned into Lagrange nodes".into());
        }
        contents.checked()
    }
}

fn vertices(scanner: &mut Scanner, layout: Layout, mesh: &mut Mesh) -> Result<()> {
    let dim = layout.dim(scanner)?;
    if !mesh.points.is_empty() {
        return Err(scanner.error("there is a second block of Vertices"));
    }
    let count = scanner.count(layout.integer, dim + 1)?;
    mesh.points.resize(count, [0.0; 3]);
    mesh.nodes.reserve(count);
    for (point, id) in mesh.points.iter_mut().zip(1..) {
        for x in &mut point[..dim] {
            *x = scanner.real(layout.real)?;
        }
        mesh.nodes.push(NodeLabel { id, entity_dim: -1, entity: scanner.tag(layout.integer)? });
    }
    Ok(())
}

/// Reads barycentric indices, of which an edge's nodes have only the second.
fn ordering(scanner: &mut Scanner, size: usize, dim: usize, degree: usize) -> Result<Vec<usize>> {
    let mut indices: Vec<Index> = Vec::new();
    for _ in 0..scanner.count(size, 1)? {
        let mut index = [0; 4];
        for i in &mut index[usize::from(dim == 1)..=dim] {
            *i = scanner.id(size)?.try_into().unwrap_or(u8::MAX);
        }
        if dim == 1 {
            index[0] = (degree as u8).saturating_sub(index[1]);
        }
        indices.push(index);
    }
    let count = node_count(dim, degree);
    each_once(dim, degree, &indices)
        .ok_or_else(|| scanner.error(format!("the ordering does not list each of the {count} nodes once")))
}

/// Gives the elements their ids, and makes the connectivity count from 0.
fn number(mesh: &mut Mesh) -> Result<()> {
    let labels = mesh.elements.iter_mut().flat_map(|elements| &mut elements.labels);
    labels.zip(1..).for_each(|(label, id)| label.id = id);
    let count = mesh.nodes.len() as u64;
    for (dim, shape) in SHAPES.iter().enumerate() {
        let width = mesh.width(dim);
        for (index, node) in mesh.elements[dim].connectivity.iter_mut().enumerate() {
            if !(1..=count).contains(node) {
                let cause = format!("its vertex {node} is out of the range 1 to {count}");
                return Err(Error::at(format!("{shape} {}", index / width + 1), cause));
            }
            *node -= 1;
        }
    }
    Ok(())
}

/// Adds a list of vertices or elements to the annotations.
fn annotate(mesh: &mut Mesh, keyword: Keyword, mut numbers: Vec<u64>) -> Result<()> {
    // Metris pads its corners with zeros.
    numbers.retain(|&number| number != 0 || keyword != Keyword::Corners);
    let dim = match keyword {
        Keyword::Required(dim) => dim,
        Keyword::Ridges => 1,
        _ => 0,
    };
    let labels = &mesh.elements[dim].labels;
    let count = if dim == 0 { mesh.nodes.len() } else { labels.len() } as u64;
    if let Some(number) = numbers.iter().find(|number| !(1..=count).contains(number)) {
        return Err(Error::at(keyword.spelling().0, format!("{number} is out of the range 1 to {count}")));
    }
    let ids = numbers.iter().map(|&number| if dim == 0 { number } else { labels[number as usize - 1].id });
    let said = &mut mesh.annotations;
    match keyword {
        Keyword::Required(0) => said.required_nodes.extend(ids),
        Keyword::Required(_) => said.required_elements.extend(ids),
        Keyword::Ridges => said.ridges.extend(ids),
        Keyword::Corners => said.corners.extend(ids),
        _ if numbers.is_empty() => {}
        _ => said
            .periodic
            .push(PeriodicLink { pairs: numbers.as_chunks().0.into(), ..PeriodicLink::default() }),
    }
    Ok(())
}
