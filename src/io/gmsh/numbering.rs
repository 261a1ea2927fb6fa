//! From the ids of a file, which may be sparse and in any order, to positions.

use super::groups::Repeat;
use crate::contents::{Contents, element_at};
use crate::incomplete::ABSENT;
use radapt_base::{Error, Result};
use radapt_mesh::Mesh;
use std::collections::HashMap;

/// The position of each id in a list.
pub struct Positions {
    /// For ids up to a few times the list's length.
    small: Vec<Option<u32>>,
    large: HashMap<u64, u32>,
}

impl Positions {
    /// Fails with the first id that is zero or repeated.
    fn new(ids: impl Iterator<Item = u64> + Clone) -> std::result::Result<Self, u64> {
        let mut positions = Self { small: vec![None; 2 * ids.clone().count() + 1], large: HashMap::new() };
        for (id, position) in ids.zip(0..) {
            let earlier = match positions.small.get_mut(id as usize) {
                Some(slot) => slot.replace(position),
                None => positions.large.insert(id, position),
            };
            if id == 0 || earlier.is_some() {
                return Err(id);
            }
        }
        Ok(positions)
    }

    pub fn of_nodes(mesh: &Mesh) -> Result<Self> {
        Self::new(mesh.nodes.iter().map(|node| node.id)).map_err(|id| {
            let cause = if id == 0 { "node numbers start at 1" } else { "two nodes have this number" };
            Error::at(format!("node {id}"), cause)
        })
    }

    pub fn of_elements(mesh: &Mesh) -> Option<Self> {
        Self::new(mesh.elements.iter().flat_map(|elements| &elements.labels).map(|label| label.id)).ok()
    }

    #[inline]
    pub fn get(&self, id: u64) -> Option<usize> {
        let position = self.small.get(id as usize).copied().unwrap_or_else(|| self.large.get(&id).copied());
        position.map(|position| position as usize)
    }
}

/// The dimension and the position of each element by the id that the file gave it, for its fields.
#[derive(Default)]
pub struct ElementPositions(HashMap<u64, (u8, Option<u32>)>);

impl ElementPositions {
    /// Where each dimension is numbered apart, an id means the highest. Within one it must be unique.
    pub fn new(mesh: &Mesh, repeats: &[Repeat]) -> Self {
        let mut all: HashMap<_, _> =
            repeats.iter().map(|&(id, dim, row)| (id, (dim as u8, Some(row as u32)))).collect();
        for (elements, dim) in mesh.elements.iter().zip(0..) {
            for (label, row) in elements.labels.iter().zip(0..) {
                let taken =
                    all.get(&label.id).is_some_and(|&(other, place)| other == dim && place != Some(row));
                all.insert(label.id, (dim, (!taken).then_some(row)));
            }
        }
        Self(all)
    }

    pub fn get(&self, id: u64) -> Option<(usize, usize)> {
        self.0.get(&id).and_then(|&(dim, row)| Some((dim.into(), row? as usize)))
    }
}

/// Turns the node ids in the connectivity into positions, and makes the elements' ids unique.
pub fn resolve(contents: &mut Contents, nodes: &Positions) -> Result<()> {
    let Contents { mesh, notes, .. } = contents;
    for elements in &mut mesh.elements {
        for (index, node) in elements.connectivity.iter_mut().enumerate().filter(|(_, node)| **node != ABSENT)
        {
            *node = nodes.get(*node).ok_or_else(|| {
                let label = elements.labels[element_at(&elements.shapes, mesh.degree, index)];
                Error::at(format!("element {}", label.id), format!("its node {node} is not in the file"))
            })? as u64;
        }
    }
    if Positions::of_elements(mesh).is_none() {
        let labels = mesh.elements.iter_mut().flat_map(|elements| &mut elements.labels);
        labels.zip(1..).for_each(|(label, id)| label.id = id);
        notes.push("the elements were renumbered, since their numbers repeat or start at 0");
    }
    // Gmsh also lists the pairs of entities that it did not save.
    let mut dropped = 0;
    for link in &mut mesh.annotations.periodic {
        dropped += link.pairs.extract_if(.., |pair| pair.iter().any(|&id| nodes.get(id).is_none())).count();
    }
    if dropped > 0 {
        notes.push(format!("{dropped} periodic pairs were left out, since their nodes are not in the file"));
    }
    Ok(())
}
