//! Removing and adding nodes and elements, on slices. Everything here is collective.
//!
//! New ones take the rows of the removed, so that the others keep their positions, which are their numbers in Medit's
//! files and in arrays. Only if more are removed than added do the last move up, to fill the gaps that are left.

use super::{ElementLabel, Elements, Mesh, NodeLabel, Point};
use radapt_base::ranks::{all_ids, deliver};
use radapt_element::shape::Shape;
use radapt_partition::{Slices, Team};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::mem::take;

/// A node of a new element.
#[derive(Debug, Clone, Copy)]
pub enum NodeName {
    Row(u64),
    /// By its place among those that all ranks add.
    Added(u64),
}

impl NodeName {
    /// That of a node which the mesh has already.
    pub fn row(self) -> Option<u64> {
        if let Self::Row(row) = self { Some(row) } else { None }
    }
}

/// What one rank changes, anywhere in the mesh. No two ranks add the same thing.
#[derive(Clone, Default)]
pub struct Edit {
    /// By their rows.
    pub removed_nodes: Vec<u64>,
    /// With the dimension and the tag of their new entities, which hold if that dimension is lower.
    pub reclassified_nodes: Vec<(u64, [i32; 2])>,
    pub added_nodes: Vec<(Point, NodeLabel)>,
    /// By their ids.
    pub removed_elements: Vec<u64>,
    /// Simplices, by dimension.
    pub added_elements: [Vec<(ElementLabel, Vec<NodeName>)>; 4],
    /// The ids of the added lines that are ridges.
    pub added_ridges: Vec<u64>,
}

/// Where the rows of an array go.
struct Renumbering {
    old: Slices,
    /// Where each rank's new slice ends.
    ends: Vec<u64>,
    /// The rows of what this rank adds.
    added: Vec<u64>,
    /// The removed rows, ascending.
    gaps: Vec<u64>,
    /// The rows that move up, on all ranks.
    moved: FxHashMap<u64, u64>,
}

impl Renumbering {
    /// This rank has `len` rows, and removes and adds some anywhere.
    fn new(team: &Team, len: usize, removed: Vec<u64>, added: usize) -> Self {
        let (old, new, mut gaps) =
            (Slices::of(team, len), Slices::of(team, added), team.gather_everywhere(removed));
        gaps.sort_unstable();
        gaps.dedup();
        let total = old.total() + new.total() - gaps.len() as u64;
        let place = |k: u64| place(&gaps, old.total(), k);
        let last = (total..old.total()).filter(|row| gaps.binary_search(row).is_err());
        // The slices stay as they are, but for the last that has rows.
        let end = |rank: usize| {
            if old.range(rank).end == old.total() { total } else { old.range(rank).end.min(total) }
        };
        Self {
            ends: (0..team.size()).map(end).collect(),
            added: new.range(team.rank()).map(place).collect(),
            moved: last.zip((new.total()..).map(place)).collect(),
            gaps,
            old,
        }
    }

    /// The new place of a row that is not removed.
    fn row(&self, old: u64) -> u64 {
        self.moved.get(&old).copied().unwrap_or(old)
    }

    fn of(&self, name: NodeName) -> u64 {
        match name {
            NodeName::Row(row) => self.row(row),
            NodeName::Added(place) => self::place(&self.gaps, self.old.total(), place),
        }
    }

    fn total(&self) -> u64 {
        self.ends[self.ends.len() - 1]
    }

    /// This rank's new slice, from its old one and what it adds.
    fn apply<T: Serialize + DeserializeOwned>(
        &self,
        team: &Team,
        mut values: Vec<T>,
        added: Vec<T>,
    ) -> Vec<T> {
        let own = self.old.range(team.rank());
        let last = values.split_off((self.total().clamp(own.start, own.end) - own.start) as usize);
        let moving = (own.start + values.len() as u64..).zip(last);
        let moving = moving.filter_map(|(row, value)| Some((*self.moved.get(&row)?, value)));
        let addressed = moving.chain(self.added.iter().copied().zip(added));
        let mut arrived =
            deliver(team, addressed.map(|item| (self.ends.partition_point(|&end| end <= item.0), item)));
        arrived.sort_unstable_by_key(|item| item.0);
        for (row, value) in arrived {
            match values.get_mut((row - own.start) as usize) {
                Some(slot) => *slot = value,
                None => values.push(value),
            }
        }
        values
    }
}

/// That of the `k`-th row that is added to a `total` with these gaps.
fn place(gaps: &[u64], total: u64, k: u64) -> u64 {
    gaps.get(k as usize).map_or_else(|| total + k - gaps.len() as u64, |&gap| gap)
}

impl Mesh {
    #[doc(hidden)]
    pub fn edit(&mut self, team: &Team, edit: Edit) {
        for (node, [dim, entity]) in Slices::of(team, self.nodes.len()).put(team, edit.reclassified_nodes) {
            let own = &mut self.nodes[node];
            if (0..own.entity_dim).contains(&dim) {
                (own.entity_dim, own.entity) = (dim, entity);
            }
        }
        let nodes = Renumbering::new(team, self.points.len(), edit.removed_nodes, edit.added_nodes.len());
        let (points, labels) = edit.added_nodes.into_iter().unzip();
        self.points = nodes.apply(team, take(&mut self.points), points);
        self.nodes = nodes.apply(team, take(&mut self.nodes), labels);

        let removed = all_ids(team, edit.removed_elements);
        self.annotations.ridges.retain(|id| !removed.contains(id));
        self.annotations.ridges.extend(team.gather_everywhere(edit.added_ridges));
        let mut added = edit.added_elements;
        for dim in 0..=self.dim {
            self.edit_elements(team, dim, &removed, take(&mut added[dim]), &nodes);
        }
    }

    fn edit_elements(
        &mut self,
        team: &Team,
        dim: usize,
        removed: &FxHashSet<u64>,
        added: Vec<(ElementLabel, Vec<NodeName>)>,
        nodes: &Renumbering,
    ) {
        let labels = &self.elements[dim].labels;
        let own = Slices::of(team, labels.len()).range(team.rank()).zip(labels);
        let gaps = own.filter(|(_, label)| removed.contains(&label.id)).map(|(row, _)| row).collect();
        let rows = Renumbering::new(team, labels.len(), gaps, added.len());
        let old = self.elements_of(dim).zip(labels).map(|((shape, own), &label)| {
            (shape, label, own.iter().map(|&row| nodes.row(row)).collect::<Vec<_>>())
        });
        let new = added.into_iter().map(|(label, names)| {
            (Shape::simplex(dim), label, names.into_iter().map(|name| nodes.of(name)).collect())
        });
        let mut elements = Elements::default();
        for (shape, label, own) in rows.apply(team, old.collect(), new.collect()) {
            elements.shapes.push(shape);
            elements.labels.push(label);
            elements.connectivity.extend(own);
        }
        self.elements[dim] = elements;
    }
}
