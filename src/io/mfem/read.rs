//! Reads a mesh. Its vertices are its first nodes, and its elements keep the order of their corners.

use super::SHAPES;
use super::dofs::Dofs;
use super::function::{Space, expect};
use crate::contents::Contents;
use crate::listing::Layout;
use crate::scanner::Scanner;
use crate::text::{self, excerpt, printable};
use crate::unsupported::unsupported;
use radapt_base::{Error, Result};
use radapt_element::shape::ByShape;
use radapt_mesh::annotations::PhysicalName;
use radapt_mesh::{Mesh, Rows};

pub fn read(bytes: &[u8]) -> Result<Contents> {
    let bytes = text::decode(bytes)?;
    let (scanner, mut contents) = (&mut Scanner::new(&bytes), Contents::new());
    header(scanner)?;
    expect(scanner, "dimension")?;
    let dim = scanner.dimension()?;
    if dim < 2 {
        return Err(unsupported(scanner, "only one dimension"));
    }
    for (keywords, dim) in
        [(["elements", "attribute_sets"], dim), (["boundary", "bdr_attribute_sets"], dim - 1)]
    {
        expect(scanner, keywords[0])?;
        elements(scanner, dim, &mut contents)?;
        if is_next(scanner, keywords[1]) {
            names(scanner, dim, &mut contents)?;
        }
    }
    if is_next(scanner, "vertex_parents") {
        return Err(scanner.error(NON_CONFORMING));
    }
    expect(scanner, "vertices")?;
    let vertices = scanner.count(8, 1)?;
    contents.mesh.points = vec![[0.0; 3]; vertices];
    contents.number()?;
    if is_next(scanner, "nodes") {
        nodes(scanner, dim, &mut contents.mesh)?;
        contents.number()?;
    } else {
        let width = scanner.count(8, 0)?;
        check_space(scanner, dim, width)?;
        for x in contents.mesh.points.iter_mut().flat_map(|point| &mut point[..width]) {
            *x = scanner.real(8)?;
        }
    }
    match &scanner.word().to_ascii_lowercase()[..] {
        b"" | b"mfem_mesh_end" => {}
        b"mfem_serial_mesh_end" => {
            contents.notes.warn("it is one rank's part of a mesh; PrintAsSerial saves the whole")
        }
        other => return Err(scanner.expected("the end of the file", other)),
    }
    contents.checked()
}

const NON_CONFORMING: &str = "MFEM's non-conforming meshes are not supported";

fn header(scanner: &mut Scanner) -> Result<()> {
    expect(scanner, "MFEM")?;
    match &scanner.word().to_ascii_lowercase()[..] {
        b"mesh" => {}
        b"nc" => return Err(scanner.error(NON_CONFORMING)),
        b"nurbs" => {
            return Err(scanner.error("MFEM's NURBS meshes are not supported; save it after SetCurvature"));
        }
        b"inline" => return Err(scanner.error("MFEM's inline meshes are not supported; have MFEM save it")),
        other => return Err(scanner.expected("mesh", other)),
    }
    match &scanner.word().to_ascii_lowercase()[..] {
        b"v1.0" | b"v1.1" | b"v1.2" | b"v1.3" => Ok(()),
        other => Err(scanner.error(format!("the version is {}, not v1.0 to v1.3", excerpt(other)))),
    }
}

/// Reads a keyword, if it comes next.
fn is_next(scanner: &mut Scanner, keyword: &str) -> bool {
    scanner.peek_word().eq_ignore_ascii_case(keyword.as_bytes()) && !scanner.word().is_empty()
}

fn check_space(scanner: &Scanner, dim: usize, width: usize) -> Result<()> {
    match (dim..=3).contains(&width) {
        true => Ok(()),
        false => {
            Err(scanner
                .error(format!("a point of a mesh of dimension {dim} cannot have {width} coordinates")))
        }
    }
}

fn elements(scanner: &mut Scanner, dim: usize, contents: &mut Contents) -> Result<()> {
    let (layouts, mut corners) = (ByShape::all(Layout::linear), Vec::new());
    for _ in 0..scanner.count(8, 4)? {
        let (attribute, geometry) = (scanner.tag(8)?, scanner.id(8)?);
        let shape = SHAPES.get(geometry as usize).filter(|shape| shape.dimension() == dim);
        let &shape = shape
            .ok_or_else(|| scanner.error(format!("the geometry {geometry} is none of dimension {dim}")))?;
        corners.clear();
        (0..shape.corner_count()).try_for_each(|_| scanner.id(8).map(|corner| corners.push(corner)))?;
        contents.push(&layouts[shape], &corners, [attribute; 2])?;
    }
    Ok(())
}

/// A set of one attribute names it.
fn names(scanner: &mut Scanner, dim: usize, Contents { mesh, notes, .. }: &mut Contents) -> Result<()> {
    for _ in 0..scanner.count(8, 2)? {
        scanner.skip_space();
        if !scanner.rest().starts_with(b"\"") {
            return Err(scanner.expected("a name in quotes", scanner.peek_word()));
        }
        scanner.advance(1);
        let name = scanner.until(|byte| byte == b'"');
        let name = text::name(scanner.name(name)?, notes);
        scanner.advance(1);
        match (0..scanner.count(8, 1)?).map(|_| scanner.tag(8)).collect::<Result<Vec<_>>>()?[..] {
            [tag] => mesh.annotations.names.push(PhysicalName { dim, tag, name }),
            _ => notes.push(format!(
                "the set \"{}\" is skipped, since it is not of one attribute",
                printable(&name)
            )),
        }
    }
    Ok(())
}

/// Raises a mesh whose elements have only their corners so far to the function that follows.
fn nodes(scanner: &mut Scanner, dim: usize, mesh: &mut Mesh) -> Result<()> {
    let space = Space::read(scanner)?;
    check_space(scanner, dim, space.components)?;
    if !space.basis.is_continuous {
        return Err(scanner.error("discontinuous nodes, as in MFEM's periodic meshes, are not supported"));
    }
    let [.., facets, cells] = &mut mesh.elements[..=dim] else {
        return Err(Error::input("the mesh has no cells"));
    };
    let (degree, width) = (space.basis.degree, space.components);
    let mut dofs;
    (dofs, cells.connectivity) =
        Dofs::new(space.basis, mesh.points.len() as u64, &cells.shapes, &cells.connectivity)?;
    facets.connectivity = dofs.of(&facets.shapes, &facets.connectivity)?;
    let values = space.read_values(scanner, dofs.count)?;
    let point = |values: &[f64]| std::array::from_fn(|k| values.get(k).copied().unwrap_or(0.0));
    (mesh.degree, mesh.points) = (degree, values.chunks_exact(width).map(point).collect());
    let rows: Vec<&[u64]> =
        Rows::new(&cells.shapes, degree, &cells.connectivity).map(|cell| cell.1).collect();
    space.at_nodes(&cells.shapes, &cells.connectivity, &values, |cell, place, values| {
        mesh.points[rows[cell][place] as usize] = point(values);
    });
    Ok(())
}
