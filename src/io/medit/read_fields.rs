//! Reads the blocks of fields, in a solution file or a mesh.

use super::blocks::{Layout, walk};
use super::high_order::{coordinates, each_once, order_of_rows, vizir_nodes};
use super::keyword::Keyword;
use super::solution::Solution;
use super::strings::{self, Name};
use crate::limits::MAX_FIELDS;
use crate::scanner::Scanner;
use radapt_base::{Error, Level, Notes, Result};
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind, Site};
use std::collections::HashMap;
use std::ops::Range;

/// The fields of a solution file, of which there is at least one.
pub fn read_solution(bytes: &[u8], notes: &mut Notes) -> Result<Solution> {
    let mut reader = FieldReader::default();
    walk(bytes, notes, &mut |keyword, scanner, layout| reader.block(keyword, scanner, layout))?;
    let solution = reader.finish(notes);
    if solution.0.is_empty() {
        let skipped = notes.iter().rfind(|note| note.level == Level::Warning);
        let cause = "the file has no field at the vertices (SolAtVertices) or on elements";
        return Err(Error::input(skipped.map_or(cause.into(), |note| format!("{cause}; {}", note.text))));
    }
    Ok(solution)
}

/// Fields whose blocks, which may come in any order, have not been joined yet.
#[derive(Default)]
pub struct FieldReader {
    fields: Vec<(Shape, Field)>,
    /// The reference coordinates of a high-order solution's nodes.
    positions: HashMap<Shape, Vec<f64>>,
    /// Those of the corners of a reference square or cube.
    corners: HashMap<Shape, Vec<f64>>,
    /// Each block's keyword, and the places of its fields.
    blocks: Vec<(Keyword, Range<usize>)>,
    pub names: Vec<Name>,
    step: i64,
    time: f64,
    notes: Notes,
}

impl FieldReader {
    /// Reads the data of a block and returns true, or leaves it and returns false.
    pub fn block(&mut self, keyword: Keyword, scanner: &mut Scanner, layout: Layout) -> Result<bool> {
        match keyword {
            Keyword::Solution(shape) | Keyword::HighOrderSolution(shape, _) => {
                self.solution(keyword, shape, scanner, layout)
            }
            Keyword::SolutionNodes(shape, _) => {
                let width = coordinates(shape, 1, [0; 3]).len();
                let positions =
                    (0..width * scanner.count(layout.integer, width)?).map(|_| scanner.real(layout.real));
                self.positions.insert(shape, positions.collect::<Result<_>>()?);
                Ok(true)
            }
            Keyword::ReferenceElement(shape) => {
                let numbers = (0..shape.dimension() * shape.node_count(1)).map(|_| scanner.real(layout.real));
                self.corners.insert(shape, numbers.collect::<Result<_>>()?);
                Ok(true)
            }
            Keyword::Strings => {
                self.names.extend(strings::read(scanner, layout, &mut self.notes)?);
                Ok(true)
            }
            Keyword::Iterations => {
                scanner.integer(layout.integer).map(|step| self.step = step).map(|()| true)
            }
            Keyword::Time => {
                self.time = Some(scanner.real(layout.real)?)
                    .filter(|time| time.is_finite())
                    .ok_or_else(|| scanner.error("the time is not finite"))?;
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    fn solution(
        &mut self,
        keyword: Keyword,
        shape: Shape,
        scanner: &mut Scanner,
        layout: Layout,
    ) -> Result<bool> {
        let (space, title) = (layout.dim(scanner)?, keyword.spelling().0);
        let count = scanner.count(layout.integer, 1)?;
        let kinds = (0..scanner.count(4, 1)?).map(|_| kind(scanner)).collect::<Result<Vec<_>>>()?;
        if kinds.is_empty() {
            return Err(scanner.error(format!("{title} has no fields")));
        } else if self.fields.len() + kinds.len() > MAX_FIELDS {
            return Err(scanner.error(format!("there are more fields than the limit of {MAX_FIELDS}")));
        }
        let dim = shape.dimension();
        let site = match keyword {
            Keyword::Solution(Shape::Point) => Site::Nodes,
            Keyword::HighOrderSolution(..) => match (scanner.id(4)? as usize, scanner.id(4)? as usize) {
                (0, 1) => Site::Elements { dim },
                (degree @ 1..=MAX_DEGREE, nodes) if nodes == shape.node_count(degree) => {
                    Site::element_nodes(shape, degree)
                }
                (degree, nodes) => {
                    self.notes.warn(format!(
                        "{title} is skipped: it has {nodes} nodes at degree {degree}; to keep it, write it with all nodes of a degree up to {MAX_DEGREE}"
                    ));
                    return Ok(false);
                }
            },
            _ => Site::Elements { dim },
        };
        let mut fields: Vec<Field> =
            kinds.into_iter().map(|kind| Field::new("", site, kind, space)).collect();
        scanner.room_for(count, fields.iter().map(Field::row_width).sum())?;
        fields.iter_mut().for_each(|field| field.values.reserve(count * field.row_width()));
        for _ in 0..count * site.places() {
            for field in &mut fields {
                for _ in 0..field.components() {
                    field.values.push(scanner.real(layout.real)?);
                }
            }
        }
        // An empty block of elements says nothing.
        if count > 0 || site == Site::Nodes {
            self.blocks.push((keyword, self.fields.len()..self.fields.len() + fields.len()));
            self.fields.extend(fields.into_iter().map(|field| (shape, field)));
        }
        Ok(true)
    }

    /// The fields, with the nodes of high-order ones in radapt's order.
    pub fn finish(mut self, notes: &mut Notes) -> Solution {
        notes.extend(std::mem::take(&mut self.notes));
        for (&shape, positions) in &mut self.positions {
            to_unit_element(shape, self.corners.get(&shape), positions);
        }
        for (block, places) in self.blocks {
            let names = strings::of_fields(&self.names, block, places.len());
            for ((_, field), name) in self.fields[places].iter_mut().zip(names) {
                (field.name, field.step, field.time) = (name, self.step, self.time);
            }
        }
        self.fields.retain_mut(|(shape, field)| {
            let Site::ElementNodes { degree, .. } = field.site else { return true };
            let order = match node_order(*shape, degree, self.positions.get(shape)) {
                Ok(order) => order,
                Err(cause) => {
                    notes.warn(format!(
                        "a field is skipped: its nodes in a {} {cause}; to keep it, write it on equally spaced nodes",
                        shape.name()
                    ));
                    return false;
                }
            };
            let components = field.components();
            for row in field.values.chunks_exact_mut(order.len() * components) {
                for (values, &place) in row.to_vec().chunks_exact(components).zip(&order) {
                    row[place * components..][..components].copy_from_slice(values);
                }
            }
            true
        });
        Solution(self.fields)
    }
}

fn kind(scanner: &mut Scanner) -> Result<Kind> {
    match scanner.integer(4)? {
        1 => Ok(Kind::Scalar),
        2 => Ok(Kind::Vector),
        3 => Ok(Kind::Symmetric),
        4 => Ok(Kind::Full),
        other => Err(scanner.error(format!("the field type {other} is not 1, 2, 3 or 4"))),
    }
}

/// Takes the coordinates in a reference square or cube to the unit one. Without its `corners`, it ends where the nodes
/// do, which is at 0 or -1, and at 1.
fn to_unit_element(shape: Shape, corners: Option<&Vec<f64>>, positions: &mut [f64]) {
    let dim = shape.dimension();
    let Some(corners) = corners else {
        if matches!(shape, Shape::Quadrilateral | Shape::Hexahedron) && positions.iter().any(|&x| x < -0.5) {
            positions.iter_mut().for_each(|x| *x = 0.5 * (*x + 1.0));
        }
        return;
    };
    for position in positions.chunks_exact_mut(dim) {
        let given = position.to_vec();
        // These corners end the edges that begin at the first.
        for (x, end) in position.iter_mut().zip([1, 3, 4]) {
            let edge = |k: usize| corners[end * dim + k] - corners[k];
            let along: f64 = (0..dim).map(|k| (given[k] - corners[k]) * edge(k)).sum();
            *x = along / (0..dim).map(|k| edge(k).powi(2)).sum::<f64>();
        }
    }
}

/// Where each of the file's nodes is in radapt's order, if they are the Lagrange nodes. Vizir's is the default.
fn node_order(
    shape: Shape,
    degree: usize,
    positions: Option<&Vec<f64>>,
) -> std::result::Result<Vec<usize>, &'static str> {
    let Some(positions) = positions else {
        let is_known = shape.is_simplex() || degree == 1 || (shape, degree) == (Shape::Quadrilateral, 2);
        let order = each_once(shape, degree, &vizir_nodes(shape, degree)).filter(|_| is_known);
        return order.ok_or("have no block of NodesPositions");
    };
    let index = |x: f64| ((x - x.round()).abs() < 1e-4 && x > -0.5).then(|| x.round() as u8);
    let rows: Option<Vec<u8>> = positions.iter().map(|x| index(x * degree as f64)).collect();
    rows.and_then(|rows| order_of_rows(shape, degree, &rows, coordinates)).ok_or("are not equally spaced")
}
