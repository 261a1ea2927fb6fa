//! Reads the entities, nodes, elements and periodic links of MSH 4.1 and 4.0.
//!
//! In 4.0 a point has two corners, a section gives no range of ids, a block names its tag before its
//! dimension, and each node's id stands with its position.

use super::element_type;
use super::groups::{self, Groups};
use super::read_v2;
use super::rows::{Header, read_element, read_link, read_pairs, read_point, read_reals};
use crate::contents::{Contents, MshVersion};
use crate::scanner::Scanner;
use radapt_base::Result;
use radapt_mesh::annotations::Entity;
use radapt_mesh::{ElementLabel, Mesh, NodeLabel};
use std::collections::HashMap;

/// For each piece of a partitioned mesh, the model's entity that it is part of, as dimension and tag.
pub type Parents = HashMap<(usize, i32), (usize, i32)>;

/// Reads the body of the section with this name in lower case, or returns false.
pub fn section(
    name: &[u8],
    scanner: &mut Scanner,
    header: Header,
    contents: &mut Contents,
    parents: &mut Parents,
) -> Result<bool> {
    let size = header.size;
    scanner.set_storage(header.storage);
    match name {
        b"entities" => {
            for dim in entity_dimensions(scanner, size)? {
                let tag = scanner.tag(4)?;
                contents.mesh.annotations.entities.push(entity(scanner, header, dim, tag)?);
            }
        }
        b"partitionedentities" => {
            pieces(scanner, header, parents)?;
            contents.notes.push("Gmsh's partitions are joined into one mesh");
        }
        b"nodes" => nodes(scanner, header, parents, &mut contents.mesh)?,
        b"elements" => elements(scanner, header, parents, contents)?,
        b"periodic" if header.version == MshVersion::V40 => read_v2::periodic(scanner, &mut contents.mesh)?,
        b"periodic" => {
            for _ in 0..scanner.count(size, 5)? {
                let mut link = read_link(scanner)?;
                let count = scanner.count(size, 1)?;
                link.affine = read_reals(scanner, count)?;
                contents.mesh.annotations.periodic.push(read_pairs(scanner, size, link)?);
            }
        }
        _ => return Ok(false),
    }
    Ok(true)
}

/// Gives each element the first group of its entity.
pub fn label_groups(mesh: &mut Mesh) {
    let groups = Groups::new(&mesh.annotations.entities);
    for (dim, elements) in mesh.elements.iter_mut().enumerate() {
        for run in elements.labels.chunk_by_mut(|a, b| a.entity == b.entity) {
            let physical = groups::first(groups.of_entity(dim, run[0].entity));
            run.iter_mut().for_each(|label| label.physical = physical);
        }
    }
}

/// Reads the four counts of entities, and yields the dimension of each one that follows.
fn entity_dimensions(scanner: &mut Scanner, size: usize) -> Result<impl Iterator<Item = usize> + use<>> {
    let counts = (0..4).map(|_| scanner.count(size, 5)).collect::<Result<Vec<_>>>()?;
    Ok(counts.into_iter().enumerate().flat_map(|(dim, count)| std::iter::repeat_n(dim, count)))
}

fn tags(scanner: &mut Scanner, size: usize) -> Result<Vec<i32>> {
    (0..scanner.count(size, 1)?).map(|_| scanner.tag(4)).collect()
}

fn entity(scanner: &mut Scanner, header: Header, dim: usize, tag: i32) -> Result<Entity> {
    let (size, least) = (header.size, read_point(scanner)?);
    let bounds =
        [least, if dim == 0 && header.version == MshVersion::V41 { least } else { read_point(scanner)? }];
    // An empty entity has infinite bounds, which JSON cannot hold.
    let bounds =
        if bounds.as_flattened().iter().all(|x| x.is_finite()) { bounds } else { Default::default() };
    let physicals = tags(scanner, size)?;
    let boundary = if dim == 0 { Vec::new() } else { tags(scanner, size)? };
    Ok(Entity { dim, tag, bounds, physicals, boundary })
}

fn pieces(scanner: &mut Scanner, header: Header, parents: &mut Parents) -> Result<()> {
    let size = header.size;
    let _partitions = scanner.integer(size)?;
    for _ghost_entity_and_partition in 0..2 * scanner.count(size, 2)? {
        scanner.tag(4)?;
    }
    for dim in entity_dimensions(scanner, size)? {
        let tag = scanner.tag(4)?;
        parents.insert((dim, tag), (scanner.dimension()?, scanner.tag(4)?));
        let _partitions = tags(scanner, size)?;
        entity(scanner, header, dim, tag)?;
    }
    Ok(())
}

/// Reads a section's counts, then each of its blocks with `block`, which returns the block's length.
fn blocks(
    scanner: &mut Scanner,
    Header { size, version, .. }: Header,
    mut block: impl FnMut(&mut Scanner) -> Result<usize>,
) -> Result<()> {
    let (blocks, announced) = (scanner.count(size, 4)?, scanner.count(size, 2)?);
    if version == MshVersion::V41 {
        let _id_range = (scanner.integer(size)?, scanner.integer(size)?);
    }
    let found = (0..blocks).map(|_| block(scanner)).sum::<Result<usize>>()?;
    if found != announced {
        return Err(scanner.error(format!("the section announces {announced} entries, but has {found}")));
    }
    Ok(())
}

/// The dimension and the tag of a block's entity.
fn block_entity(scanner: &mut Scanner, header: Header) -> Result<(usize, i32)> {
    if header.version == MshVersion::V40 {
        let tag = scanner.tag(4)?;
        return Ok((scanner.dimension()?, tag));
    }
    Ok((scanner.dimension()?, scanner.tag(4)?))
}

fn nodes(scanner: &mut Scanner, header: Header, parents: &Parents, mesh: &mut Mesh) -> Result<()> {
    let size = header.size;
    blocks(scanner, header, |scanner| {
        let piece = block_entity(scanner, header)?;
        let (dim, entity) = *parents.get(&piece).unwrap_or(&piece);
        let parameters = if scanner.integer(4)? == 0 { 0 } else { piece.0 };
        let count = scanner.count(size, 4)?;
        mesh.nodes.reserve(count);
        mesh.points.reserve(count);
        let mut read_label = |scanner: &mut Scanner| {
            scanner.id(size).map(|id| mesh.nodes.push(NodeLabel { id, entity_dim: dim as i32, entity }))
        };
        if header.version == MshVersion::V41 {
            (0..count).try_for_each(|_| read_label(scanner))?;
        }
        for _ in 0..count {
            if header.version == MshVersion::V40 {
                read_label(scanner)?;
            }
            mesh.points.push(read_point(scanner)?);
            for _ in 0..parameters {
                scanner.real(8)?;
            }
        }
        Ok(count)
    })
}

fn elements(scanner: &mut Scanner, header: Header, parents: &Parents, contents: &mut Contents) -> Result<()> {
    let size = header.size;
    blocks(scanner, header, |scanner| {
        let piece = block_entity(scanner, header)?;
        let (parent_dim, entity) = *parents.get(&piece).unwrap_or(&piece);
        let kind = element_type::read(scanner)?;
        contents.admit(scanner, kind.shape, kind.degree)?;
        let (mesh, dim) = (&mut contents.mesh, kind.shape.dimension());
        let count = scanner.count(size, 1 + kind.nodes)?;
        let elements = &mut mesh.elements[dim];
        let before = (elements.len(), elements.connectivity.len());
        elements.shapes.reserve(count);
        elements.labels.reserve(count);
        elements.connectivity.reserve(count * kind.shape.node_count(kind.degree));
        for _ in 0..count {
            let label = ElementLabel { id: scanner.id(size)?, entity, physical: 0 };
            read_element(scanner, size, label, kind, mesh)?;
        }
        // The borders between partitions are no part of the model.
        if parent_dim != piece.0 {
            let elements = &mut mesh.elements[dim];
            elements.shapes.truncate(before.0);
            elements.labels.truncate(before.0);
            elements.connectivity.truncate(before.1);
        }
        Ok(count)
    })
}
