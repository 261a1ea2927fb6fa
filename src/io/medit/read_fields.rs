//! Reads the blocks of fields, in a solution file or a mesh.

use super::blocks::{Layout, walk};
use super::high_order::{coordinates, each_once, order_of_rows, vizir_nodes};
use super::keyword::Keyword;
use super::solution::Solution;
use crate::limits::MAX_FIELDS;
use crate::scanner::Scanner;
use radapt_base::Notes;
use radapt_base::{Error, Result};
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;
use radapt_field::{Field, Kind, Site};
use std::collections::HashMap;

/// The fields of a solution file, of which there is at least one.
pub fn read_solution(bytes: &[u8], notes: &mut Notes) -> Result<Solution> {
    let mut reader = FieldReader::default();
    walk(bytes, &mut |keyword, scanner, layout| reader.block(keyword, scanner, layout))?;
    let solution = reader.finish(notes);
    if solution.0.is_empty() {
        return Err(Error::input("the file has no field at the vertices (SolAtVertices) or on elements"));
    }
    Ok(solution)
}

/// Fields whose blocks, which may come in any order, have not been joined yet.
#[derive(Default)]
pub struct FieldReader {
    fields: Vec<(Shape, Field)>,
    /// The reference coordinates of a high-order solution's nodes.
    positions: HashMap<Shape, Vec<f64>>,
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
        self.fields.extend(
            fields.into_iter().filter(|_| count > 0 || site == Site::Nodes).map(|field| (shape, field)),
        );
        Ok(true)
    }

    /// The fields, with the nodes of high-order ones in radapt's order.
    pub fn finish(mut self, notes: &mut Notes) -> Solution {
        notes.extend(std::mem::take(&mut self.notes));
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
