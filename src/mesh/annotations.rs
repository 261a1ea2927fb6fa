//! What a file says about a mesh beyond its nodes and elements.
//!
//! Nodes and elements are named by their ids, which no redistribution or elevation changes. HDF5
//! files hold this type as JSON, so a new field needs a default and no field may be renamed.

use super::ElementLabel;
use super::Mesh;
use radapt_base::{Error, Result};
use radapt_partition::Team;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Annotations {
    pub names: Vec<PhysicalName>,
    pub entities: Vec<Entity>,
    pub periodic: Vec<PeriodicLink>,
    /// Nodes that must not move.
    pub required_nodes: Vec<u64>,
    /// Elements, of any dimension, whose nodes must not move.
    pub required_elements: Vec<u64>,
    /// Nodes that are corners of the geometry.
    pub corners: Vec<u64>,
    /// Line elements that are sharp edges of the geometry.
    pub ridges: Vec<u64>,
}

impl Annotations {
    /// Whether an element of this dimension is in a physical group, as its first or through its entity.
    pub(super) fn is_in_group(&self, dim: usize, label: &ElementLabel, group: i32) -> bool {
        let holds = |entity: &Entity| {
            (entity.dim, entity.tag) == (dim, label.entity)
                && entity.physicals.iter().any(|physical| physical.saturating_abs() == group)
        };
        group != 0 && (label.physical == group || (label.physical != 0 && self.entities.iter().any(holds)))
    }
}

impl Mesh {
    /// Which of this rank's cells have one of some names or numbers. A number means a physical group if there is
    /// one, and otherwise an entity or a reference. Collective.
    #[doc(hidden)]
    pub fn tagged_cells(&self, team: &Team, tags: &[String]) -> Result<Vec<bool>> {
        let (notes, labels) = (&self.annotations, &self.cells().labels);
        let mut tagged = vec![false; labels.len()];
        let names = || notes.names.iter().filter(|group| group.dim == self.dim);
        for tag in tags {
            let number = tag.parse::<i32>().ok();
            let group = names().find(|group| group.name == *tag).map(|group| group.tag).or(number);
            let meanings: [&dyn Fn(&ElementLabel) -> bool; 2] =
                [&|label| group.is_some_and(|n| notes.is_in_group(self.dim, label, n)), &|label| {
                    number == Some(label.entity)
                }];
            let Some(has) = meanings.into_iter().find(|has| team.any(labels.iter().any(has))) else {
                let names: Vec<&String> = names().map(|group| &group.name).collect();
                return Err(Error::input(format!(
                    "no cell has the tag or name {tag:?}; the cells' names are {names:?}"
                )));
            };
            tagged.iter_mut().zip(labels).for_each(|(tagged, label)| *tagged |= has(label));
        }
        Ok(tagged)
    }
}

/// The name of a physical group.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct PhysicalName {
    pub dim: usize,
    pub tag: i32,
    pub name: String,
}

/// A point, curve, surface or volume of Gmsh's model.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Entity {
    pub dim: usize,
    pub tag: i32,
    /// The least and the greatest corner.
    pub bounds: [[f64; 3]; 2],
    /// Every physical group that the entity is in. A negative one holds it reversed.
    pub physicals: Vec<i32>,
    /// The signed tags of the entities that bound it.
    pub boundary: Vec<i32>,
}

/// One entity that is the image of another.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PeriodicLink {
    pub dim: usize,
    pub entity: i32,
    pub source_entity: i32,
    /// The 4×4 map from the source to the image by rows, or nothing if the file gave none.
    pub affine: Vec<f64>,
    /// Each node with its source. High-order nodes need not be listed.
    pub pairs: Vec<[u64; 2]>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_group_that_holds_an_entity_reversed_has_its_elements() {
        let entity = Entity { dim: 1, tag: 7, physicals: vec![3, -5], ..Entity::default() };
        let annotations = Annotations { entities: vec![entity], ..Annotations::default() };
        let label = ElementLabel { id: 1, entity: 7, physical: 3 };
        assert_eq!([3, 4, 5].map(|group| annotations.is_in_group(1, &label, group)), [true, false, true]);
        assert!(!annotations.is_in_group(2, &label, 5));
    }
}
