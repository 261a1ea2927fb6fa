//! Reads Medit meshes. Nodes are numbered from 1, and elements on across dimensions.

use super::blocks::{Layout, walk};
use super::high_order::{evaluate_control_points, likely_order, order_of_rows, ordering_row, reorder};
use super::keyword::Keyword;
use super::read_fields::FieldReader;
use super::references::assign_groups;
use crate::contents::{Contents, Counts, element_at, in_block, rows_of, shapes_in};
use crate::scanner::Scanner;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::shape::Shape;
use radapt_mesh::annotations::PeriodicLink;
use radapt_mesh::{ElementLabel, Mesh, NodeLabel};
use std::collections::HashMap;

/// A mesh whose blocks, which may come in any order, have not been joined yet.
struct Reader {
    contents: Contents,
    fields: FieldReader,
    bezier: bool,
    /// By shape and degree, where each of the file's nodes is in radapt's order.
    orderings: HashMap<(Shape, usize), Vec<usize>>,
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
    let mut notes = Notes::default();
    walk(bytes, &mut notes, &mut |keyword, scanner, layout| reader.block(keyword, scanner, layout))?;
    reader.contents.notes.extend(notes);
    reader.finish(bytes.len())
}

impl Reader {
    fn block(&mut self, keyword: Keyword, scanner: &mut Scanner, layout: Layout) -> Result<bool> {
        let size = layout.integer;
        match keyword {
            Keyword::Vertices => vertices(scanner, layout, &mut self.contents.mesh)?,
            Keyword::Elements(shape, degree) => self.elements(scanner, layout, shape, degree)?,
            Keyword::Ordering(shape, degree) => {
                self.orderings.insert((shape, degree), ordering(scanner, size, shape, degree)?);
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
    fn elements(&mut self, scanner: &mut Scanner, layout: Layout, shape: Shape, degree: usize) -> Result<()> {
        let (size, dim, width) = (layout.integer, shape.dimension(), shape.node_count(degree));
        let count = scanner.count(size, width + 1)?;
        if count > 0 {
            self.contents.admit(scanner, shape, degree)?;
            if dim > layout.dim(scanner)? {
                return Err(scanner.error(format!("there are {} in a file of Dimension 2", shape.plural())));
            }
        }
        let elements = &mut self.contents.mesh.elements[dim];
        elements.connectivity.reserve(count * width);
        elements.labels.reserve(count);
        elements.shapes.resize(elements.len() + count, shape);
        for _ in 0..count {
            for _ in 0..width {
                elements.connectivity.push(scanner.id(size)?);
            }
            elements.labels.push(ElementLabel { id: 0, entity: scanner.tag(size)?, physical: 0 });
        }
        Ok(())
    }

    /// Joins the blocks into a checked mesh in radapt's node order.
    fn finish(self, file_size: usize) -> Result<Contents> {
        let Self { mut contents, fields: blocks, bezier, mut orderings, lists } = self;
        let Contents { mesh, fields, notes, .. } = &mut contents;
        number(mesh)?;
        assign_groups(mesh, &blocks.names);
        for (keyword, numbers) in lists {
            annotate(mesh, keyword, numbers)?;
        }
        let (solution, counts) = (blocks.finish(notes), Counts::of(mesh));
        if let Some((shape, ..)) = solution.misfit(&counts) {
            let title = Keyword::Solution(shape).spelling().0;
            return Err(Error::input(format!(
                "{title} and {} have different counts",
                &title["SolAt".len()..]
            )));
        }
        *fields = solution.join(&counts, file_size)?;
        fields.retain(|field| !field.values.is_empty());
        let degree = mesh.degree;
        for shape in Vec::from_iter(mesh.elements.iter().flat_map(shapes_in)) {
            // All programs agree on the nodes of lines and triangles.
            let guessed = || (degree > 1 && shape > Shape::Triangle).then(|| guess(mesh, shape, notes));
            if let Some(positions) = orderings.remove(&(shape, degree)).or_else(guessed) {
                reorder(mesh, shape, &positions);
            }
        }
        if bezier && degree > 1 {
            evaluate_control_points(mesh);
            notes.push("its Bézier control points were turned into Lagrange nodes");
        }
        contents.checked()
    }
}

/// The order of elements without an ordering, with a note unless it is the only one in use.
fn guess(mesh: &Mesh, shape: Shape, notes: &mut Notes) -> Vec<usize> {
    let (order, author) = likely_order(mesh, shape);
    if !matches!(
        (shape, mesh.degree, author),
        (Shape::Tetrahedron, 2, Some("Vizir")) | (Shape::Quadrilateral, 2, Some(_))
    ) {
        let found = author.map_or("the order of their nodes was found from the positions".into(), |author| {
            format!("their nodes fit {author}'s order")
        });
        notes.push(format!("the {} have no Ordering block; {found}", shape.plural()));
    }
    order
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

fn ordering(scanner: &mut Scanner, size: usize, shape: Shape, degree: usize) -> Result<Vec<usize>> {
    let width = ordering_row(shape, degree, [0; 3]).len();
    let numbers =
        (0..width * scanner.count(size, 1)?).map(|_| Ok(scanner.id(size)?.try_into().unwrap_or(u8::MAX)));
    let count = shape.node_count(degree);
    order_of_rows(shape, degree, &numbers.collect::<Result<Vec<u8>>>()?, ordering_row)
        .ok_or_else(|| scanner.error(format!("the ordering does not list each of the {count} nodes once")))
}

/// Gives the elements their ids, and makes the connectivity count from 0.
fn number(mesh: &mut Mesh) -> Result<()> {
    let labels = mesh.elements.iter_mut().flat_map(|elements| &mut elements.labels);
    labels.zip(1..).for_each(|(label, id)| label.id = id);
    let count = mesh.nodes.len() as u64;
    for elements in &mut mesh.elements {
        for (index, node) in elements.connectivity.iter_mut().enumerate() {
            if !(1..=count).contains(node) {
                let cause = format!("its vertex {node} is out of the range 1 to {count}");
                return Err(Error::at(
                    in_block(&elements.shapes, element_at(&elements.shapes, mesh.degree, index)),
                    cause,
                ));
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
    let shape = match keyword {
        Keyword::Required(shape) => shape,
        Keyword::Ridges => Shape::Line,
        _ => Shape::Point,
    };
    let elements = &mesh.elements[shape.dimension()];
    let block: Vec<u64> = rows_of(&elements.shapes, shape).map(|row| elements.labels[row].id).collect();
    let count = if shape == Shape::Point { mesh.nodes.len() } else { block.len() } as u64;
    if let Some(number) = numbers.iter().find(|number| !(1..=count).contains(number)) {
        return Err(Error::at(keyword.spelling().0, format!("{number} is out of the range 1 to {count}")));
    }
    let ids =
        numbers.iter().map(|&number| if shape == Shape::Point { number } else { block[number as usize - 1] });
    let said = &mut mesh.annotations;
    match keyword {
        Keyword::Required(Shape::Point) => said.required_nodes.extend(ids),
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
