//! Reads a mesh of one zone. A line may end in an index, which SU2 ignores too.

use super::{A_DEGREE, layout};
use crate::contents::Contents;
use crate::listing::{Layout, turn_prisms};
use crate::scanner::Scanner;
use crate::text::{self, excerpt};
use crate::unsupported::unsupported;
use crate::vtk::LINEAR_TYPES;
use radapt_base::Result;
use radapt_element::MAX_DEGREE;
use radapt_element::shape::Shape;
use radapt_mesh::annotations::PhysicalName;
use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;

/// A type has this many times the degree of a solution, plus one, added to it.
const OF_A_SOLUTION: i64 = 10_000;

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let bytes = text::decode(bytes)?;
    let mut reader = Reader {
        scanner: Scanner::new(&bytes),
        contents: Contents::new(),
        layouts: FxHashMap::default(),
        dim: 0,
    };
    while reader.section()? {}
    let mut contents = reader.contents;
    contents.number()?;
    turn_prisms(&mut contents.mesh);
    contents.checked()
}

fn skip_comments(scanner: &mut Scanner) {
    scanner.skip_space();
    while scanner.rest().starts_with(b"%") {
        scanner.skip_line();
        scanner.skip_space();
    }
}

/// The word before the next equals sign, in upper case. It is empty at the end of the file.
pub fn keyword(scanner: &mut Scanner) -> Result<String> {
    skip_comments(scanner);
    let word = scanner.until(|byte| b"=\r\n".contains(&byte)).trim_ascii();
    if scanner.rest().starts_with(b"=") && !word.is_empty() {
        scanner.advance(1);
    } else if !word.is_empty() || !scanner.rest().is_empty() {
        return Err(scanner.error(format!("expected a keyword such as NELEM=, found {}", excerpt(word))));
    }
    Ok(String::from_utf8_lossy(word).to_ascii_uppercase())
}

struct Reader<'a> {
    scanner: Scanner<'a>,
    contents: Contents,
    layouts: FxHashMap<i64, Layout>,
    dim: usize,
}

impl Reader<'_> {
    /// Returns whether more may follow.
    fn section(&mut self) -> Result<bool> {
        match (&keyword(&mut self.scanner)?[..], self.dim) {
            ("", _) => return Ok(false),
            ("NZONE", _) if self.count(0)? > 1 => {
                return Err(self.scanner.error("the mesh has several zones; give each a file of its own"));
            }
            ("NZONE", _) => {}
            ("NDIME", 0) => {
                self.dim = self.count(0)?;
                if !(2..=3).contains(&self.dim) {
                    return Err(self.scanner.error(format!("the dimension is {}, not 2 or 3", self.dim)));
                }
            }
            (word @ ("NELEM" | "NPOIN" | "NMARK"), 0) => {
                return Err(self.scanner.error(format!("{word} comes before NDIME")));
            }
            ("NELEM", dim) => self.elements(dim, 1)?,
            ("NPOIN", dim) => self.points(dim)?,
            ("NMARK", _) => (0..self.count(4)?).try_for_each(|_| self.marker())?,
            ("IZONE" | "AOA_OFFSET" | "AOS_OFFSET", _) => self.scanner.skip_line(),
            (word @ ("NDIME" | "MARKER_TAG" | "MARKER_ELEMS"), _) => {
                return Err(self.scanner.error(format!("there is one {word} too many")));
            }
            // Such as the boxes of a free-form deformation, which end a file.
            (word, _) => {
                self.contents.notes.push(format!("all from {} on is skipped", excerpt(word.as_bytes())));
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// That on the rest of a keyword's line, of items with so many numbers.
    fn count(&mut self, numbers: usize) -> Result<usize> {
        let count = self.scanner.count(8, numbers)?;
        self.scanner.skip_line();
        Ok(count)
    }

    /// Reads a line's items, and refuses one that ends before them.
    fn line<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        skip_comments(&mut self.scanner);
        let (start, items) = (self.scanner.clone(), read(self)?);
        if memchr::memchr2(b'\n', b'\r', &start.rest()[..self.scanner.position() - start.position()])
            .is_some()
        {
            return Err(start.error("the line has too few numbers"));
        }
        self.scanner.skip_line();
        Ok(items)
    }

    fn points(&mut self, dim: usize) -> Result<()> {
        for _ in 0..self.count(dim)? {
            let mut point = [0.0; 3];
            self.line(|own| {
                point[..dim].iter_mut().try_for_each(|x| own.scanner.real(8).map(|value| *x = value))
            })?;
            self.contents.mesh.points.push(point);
        }
        Ok(())
    }

    fn elements(&mut self, dim: usize, tag: i32) -> Result<()> {
        let mut nodes = Vec::new();
        for _ in 0..self.count(3)? {
            self.line(|Self { scanner, contents, layouts, .. }| {
                let code = scanner.integer(8)? % OF_A_SOLUTION;
                let layout = match layouts.entry(code) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(new) => new.insert(layout_of(scanner, code)?),
                };
                if layout.shape.dimension() != dim {
                    return Err(scanner
                        .error(format!("a {} is among elements of dimension {dim}", layout.shape.name())));
                }
                nodes.clear();
                layout.places.iter().try_for_each(|_| scanner.id(8).map(|node| nodes.push(node)))?;
                contents.push(layout, &nodes, [tag; 2]).map_err(|cause| scanner.error(cause))
            })?;
        }
        Ok(())
    }

    fn marker(&mut self) -> Result<()> {
        self.expect("MARKER_TAG")?;
        let name = self.scanner.until(|byte| b"%\r\n".contains(&byte)).trim_ascii();
        let name = text::name(self.scanner.name(name)?, &mut self.contents.notes);
        let (names, dim) = (&mut self.contents.mesh.annotations.names, self.dim - 1);
        let tag = names.len() as i32 + 1;
        names.push(PhysicalName { dim, tag, name });
        self.expect("MARKER_ELEMS")?;
        self.elements(dim, tag)
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        let found = keyword(&mut self.scanner)?;
        if found == wanted { Ok(()) } else { Err(self.scanner.expected(wanted, found.as_bytes())) }
    }
}

fn layout_of(scanner: &Scanner, code: i64) -> Result<Layout> {
    let is_it =
        |&shape: &Shape| shape != Shape::Point && i64::from(LINEAR_TYPES[shape as usize]) == code % A_DEGREE;
    match (Shape::ALL.into_iter().find(is_it), (code / A_DEGREE + 1) as usize) {
        (Some(shape), degree @ 1..=MAX_DEGREE) => Ok(layout(shape, degree)),
        (Some(_), degree) => Err(unsupported(scanner, &format!("elements of degree {degree}"))),
        (None, _) => Err(unsupported(scanner, &format!("elements of type {code}"))),
    }
}
