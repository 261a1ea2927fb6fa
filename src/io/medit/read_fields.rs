//! Reads the blocks of fields, in a solution file or a mesh.

use super::blocks::{Layout, walk};
use super::keyword::Keyword;
use crate::element::MAX_DEGREE;
use crate::element::old::lattice::{self, Convention, Index, node_count};
use crate::field::{Field, Kind, Site};
use crate::io::contents::SHAPES;
use crate::io::limits::MAX_FIELDS;
use crate::io::scanner::Scanner;
use crate::{Error, Result};
use std::collections::HashMap;

/// The fields of a solution file, of which there is at least one.
pub fn read_solution(bytes: &[u8], notes: &mut Vec<String>) -> Result<Vec<Field>> {
    let mut reader = FieldReader::default();
    walk(bytes, &mut |keyword, scanner, layout| reader.block(keyword, scanner, layout))?;
    let fields = reader.finish(notes);
    if fields.is_empty() {
        return Err(Error::input("the file has no field at the vertices (SolAtVertices) or on elements"));
    }
    Ok(fields)
}

/// Fields whose blocks, which may come in any order, have not been joined yet.
#[derive(Default)]
pub struct FieldReader {
    fields: Vec<Field>,
    /// By the dimension of the elements, the barycentric coordinates of a high-order solution's nodes.
    positions: HashMap<usize, Vec<[f64; 4]>>,
    notes: Vec<String>,
}

impl FieldReader {
    /// Reads the data of a block and returns true, or leaves it and returns false.
    pub fn block(&mut self, keyword: Keyword, scanner: &mut Scanner, layout: Layout) -> Result<bool> {
        match keyword {
            Keyword::Solution(_) | Keyword::HighOrderSolution(..) => self.solution(keyword, scanner, layout),
            Keyword::SolutionNodes(dim, _) => {
                let mut positions = vec![[0.0; 4]; scanner.count(layout.integer, dim + 1)?];
                for coordinate in positions.iter_mut().flat_map(|position| &mut position[..=dim]) {
                    *coordinate = scanner.real(layout.real)?;
                }
                self.positions.insert(dim, positions);
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    fn solution(&mut self, keyword: Keyword, scanner: &mut Scanner, layout: Layout) -> Result<bool> {
        let (space, title) = (layout.dim(scanner)?, keyword.spelling().0);
        let count = scanner.count(layout.integer, 1)?;
        let kinds = (0..scanner.count(4, 1)?).map(|_| kind(scanner)).collect::<Result<Vec<_>>>()?;
        if kinds.is_empty() {
            return Err(scanner.error(format!("{title} has no fields")));
        } else if self.fields.len() + kinds.len() > MAX_FIELDS {
            return Err(scanner.error(format!("there are more fields than the limit of {MAX_FIELDS}")));
        }
        let site = match keyword {
            Keyword::Solution(dim @ 1..) => Site::Elements { dim },
            Keyword::HighOrderSolution(dim, _) => match (scanner.id(4)? as usize, scanner.id(4)? as usize) {
                (0, 1) => Site::Elements { dim },
                (degree @ 1..=MAX_DEGREE, nodes) if nodes == node_count(dim, degree) => {
                    Site::ElementNodes { dim, degree, widest: None }
                }
                (degree, nodes) => {
                    self.notes.push(format!(
                        "warning: {title} is skipped: it has {nodes} nodes at degree {degree}"
                    ));
                    return Ok(false);
                }
            },
            _ => Site::Nodes,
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
        self.fields.extend(fields);
        Ok(true)
    }

    /// The fields, with the nodes of high-order ones in radapt's order.
    pub fn finish(mut self, notes: &mut Vec<String>) -> Vec<Field> {
        notes.append(&mut self.notes);
        self.fields.retain_mut(|field| {
            let Site::ElementNodes { dim, degree, .. } = field.site else { return true };
            let Some(order) = node_order(dim, degree, self.positions.get(&dim)) else {
                let shape = SHAPES[dim];
                notes.push(format!(
                    "warning: a field is skipped: its nodes in a {shape} are not equally spaced"
                ));
                return false;
            };
            let components = field.components();
            for row in field.values.chunks_exact_mut(order.len() * components) {
                for (values, &place) in row.to_vec().chunks_exact(components).zip(&order) {
                    row[place * components..][..components].copy_from_slice(values);
                }
            }
            true
        });
        self.fields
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
fn node_order(dim: usize, degree: usize, positions: Option<&Vec<[f64; 4]>>) -> Option<Vec<usize>> {
    let Some(positions) = positions else {
        return Some(lattice::permutation(Convention::Vizir, dim, degree));
    };
    let index = |position: &[f64; 4]| -> Option<Index> {
        let scaled = position.map(|lambda| lambda * degree as f64);
        scaled.iter().all(|x| (x - x.round()).abs() < 1e-4).then(|| scaled.map(|x| x.round() as u8))
    };
    super::high_order::each_once(dim, degree, &positions.iter().map(index).collect::<Option<Vec<_>>>()?)
}
