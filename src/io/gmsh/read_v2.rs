//! Reads the nodes, elements and periodic links of MSH 2.2.

use super::element_type;
use super::rows::{Header, begin_data, read_element, read_link, read_pairs, read_point, read_reals};
use crate::contents::Contents;
use crate::scanner::{Scanner, Storage};
use radapt_base::Result;
use radapt_mesh::{ElementLabel, Mesh, NodeLabel};

/// Reads the body of the section with this name in lower case, or returns false.
pub fn section(name: &[u8], scanner: &mut Scanner, header: Header, contents: &mut Contents) -> Result<bool> {
    match name {
        b"nodes" | b"parametricnodes" => nodes(scanner, header, name != b"nodes", &mut contents.mesh)?,
        b"elements" => elements(scanner, header, contents)?,
        b"periodic" => periodic(scanner, &mut contents.mesh)?,
        _ => return Ok(false),
    }
    Ok(true)
}

fn nodes(scanner: &mut Scanner, header: Header, parametric: bool, mesh: &mut Mesh) -> Result<()> {
    let count = scanner.count(4, 4)?;
    begin_data(scanner, header);
    mesh.nodes.reserve(count);
    mesh.points.reserve(count);
    for _ in 0..count {
        let mut label = NodeLabel { id: scanner.id(4)?, entity_dim: -1, entity: 0 };
        mesh.points.push(read_point(scanner)?);
        if parametric {
            let dim = scanner.dimension()?;
            (label.entity_dim, label.entity) = (dim as i32, scanner.tag(4)?);
            // Only curves and surfaces have parameters here.
            read_reals(scanner, dim % 3)?;
        }
        mesh.nodes.push(label);
    }
    Ok(())
}

fn elements(scanner: &mut Scanner, header: Header, contents: &mut Contents) -> Result<()> {
    let mut left = scanner.count(4, 2)?;
    begin_data(scanner, header);
    while left > 0 {
        // A line of text has id, type and tag count. Binary data has the last two once for a run.
        let id = if header.storage == Storage::Text { Some(scanner.id(4)?) } else { None };
        let kind = element_type::read(scanner)?;
        contents.admit(scanner, kind.shape, kind.degree)?;
        let run = if id.is_some() { 1 } else { scanner.count(4, 2)? };
        left =
            left.checked_sub(run).ok_or_else(|| scanner.error("there are more elements than announced"))?;
        let tags = scanner.count(4, 1)?;
        for _ in 0..run {
            let mut label =
                ElementLabel { id: id.map_or_else(|| scanner.id(4), Ok)?, entity: 0, physical: 0 };
            for position in 0..tags {
                match (position, scanner.tag(4)?) {
                    (0, tag) => label.physical = tag,
                    (1, tag) => label.entity = tag,
                    _ => {}
                }
            }
            read_element(scanner, 4, label, kind, &mut contents.mesh)?;
        }
    }
    Ok(())
}

/// This section is text in a binary file too, and the same in MSH 4.0.
pub fn periodic(scanner: &mut Scanner, mesh: &mut Mesh) -> Result<()> {
    for _ in 0..scanner.count(4, 4)? {
        let mut link = read_link(scanner)?;
        if scanner.peek_word().eq_ignore_ascii_case(b"affine") {
            scanner.word();
            link.affine = read_reals(scanner, 16)?;
        }
        mesh.annotations.periodic.push(read_pairs(scanner, 4, link)?);
    }
    Ok(())
}
