//! The rows of numbers that are alike in all versions of MSH. An id has `size` bytes.

use super::element_type::ElementType;
use crate::contents::MshVersion;
use crate::incomplete::ABSENT;
use crate::scanner::{Scanner, Storage};
use radapt_base::Result;
use radapt_mesh::annotations::PeriodicLink;
use radapt_mesh::{ElementLabel, Mesh, Point};

/// What `$MeshFormat` says.
#[derive(Clone, Copy)]
pub struct Header {
    pub version: MshVersion,
    pub storage: Storage,
    /// The bytes of a count or an id in version 4.1.
    pub size: usize,
}

/// Goes from a line of text to the numbers that follow it.
pub fn begin_data(scanner: &mut Scanner, header: Header) {
    scanner.skip_line();
    scanner.set_storage(header.storage);
}

pub fn read_point(scanner: &mut Scanner) -> Result<Point> {
    Ok([scanner.real(8)?, scanner.real(8)?, scanner.real(8)?])
}

pub fn read_reals(scanner: &mut Scanner, count: usize) -> Result<Vec<f64>> {
    (0..count).map(|_| scanner.real(8)).collect()
}

/// Adds an element, whose connectivity holds node ids for now.
#[inline]
pub fn read_element(
    scanner: &mut Scanner,
    size: usize,
    label: ElementLabel,
    kind: ElementType,
    mesh: &mut Mesh,
) -> Result<()> {
    let elements = &mut mesh.elements[kind.shape.dimension()];
    let end = elements.connectivity.len() + kind.shape.node_count(kind.degree);
    for _ in 0..kind.nodes {
        elements.connectivity.push(scanner.id(size)?);
    }
    elements.connectivity.resize(end, ABSENT);
    elements.shapes.push(kind.shape);
    elements.labels.push(label);
    Ok(())
}

/// The entities of a periodic link, which its map and its pairs follow.
pub fn read_link(scanner: &mut Scanner) -> Result<PeriodicLink> {
    let (dim, entity, source_entity) = (scanner.dimension()?, scanner.tag(4)?, scanner.tag(4)?);
    Ok(PeriodicLink { dim, entity, source_entity, ..PeriodicLink::default() })
}

/// Completes a link that has its map.
pub fn read_pairs(scanner: &mut Scanner, size: usize, mut link: PeriodicLink) -> Result<PeriodicLink> {
    if ![0, 16].contains(&link.affine.len()) || !link.affine.iter().all(|x| x.is_finite()) {
        return Err(scanner.error("a periodic map must be 16 finite numbers"));
    }
    for _ in 0..scanner.count(size, 2)? {
        link.pairs.push([scanner.id(size)?, scanner.id(size)?]);
    }
    Ok(link)
}
