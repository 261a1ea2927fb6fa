//! Physical groups, which MSH 4.1 gives to entities and MSH 2.2 to elements.
//!
//! In MSH 2.2 an element in several groups is repeated once for each, and the elements of one
//! entity need not be in the same groups.

use crate::contents::Contents;
use radapt_element::shape::MAX_CORNERS;
use radapt_mesh::annotations::Entity;
use radapt_mesh::{ElementLabel, Elements, Mesh};
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap, HashSet};

/// The groups of the entities of a mesh.
pub struct Groups<'a>(HashMap<(usize, i32), &'a [i32]>);

impl<'a> Groups<'a> {
    pub fn new(entities: &'a [Entity]) -> Self {
        Self(entities.iter().map(|entity| ((entity.dim, entity.tag), &entity.physicals[..])).collect())
    }

    pub fn of_entity(&self, dim: usize, tag: i32) -> &'a [i32] {
        self.0.get(&(dim, tag)).copied().unwrap_or_default()
    }

    /// Every group of an element. A negative one holds the element reversed.
    pub fn of_element(&self, dim: usize, label: &'a ElementLabel) -> &'a [i32] {
        match self.of_entity(dim, label.entity) {
            all if first(all) == label.physical => all,
            _ if label.physical == 0 => &[],
            _ => std::slice::from_ref(&label.physical),
        }
    }
}

/// The group that an element's label carries.
pub fn first(groups: &[i32]) -> i32 {
    groups.first().map_or(0, |group| group.saturating_abs())
}

/// Entity tags for the elements of one dimension, such that those of an entity share their groups.
pub struct Splitter<'a> {
    tags: HashMap<(i32, &'a [i32]), i32>,
    taken: HashSet<i32>,
    seen: HashSet<i32>,
    free: i32,
    /// How many new tags have been given out.
    pub added: usize,
}

impl<'a> Splitter<'a> {
    pub fn new(taken: impl Iterator<Item = i32>) -> Self {
        Self { tags: HashMap::new(), taken: taken.collect(), seen: HashSet::new(), free: 0, added: 0 }
    }

    /// The entity's own tag for the first groups that it comes with, and an unused one for others.
    /// Gmsh has no negative tags, so those are replaced too.
    pub fn tag(&mut self, entity: i32, groups: &'a [i32]) -> i32 {
        *self.tags.entry((entity, groups)).or_insert_with(|| {
            if entity >= 0 && self.seen.insert(entity) {
                return entity;
            }
            self.free += 1;
            while self.taken.contains(&self.free) {
                self.free += 1;
            }
            self.added += 1;
            self.free
        })
    }
}

/// The id of a repeat that was removed, with the dimension and the position of the element that stays.
pub type Repeat = (u64, usize, usize);

/// Makes one element of those that MSH 2.2 repeats, and gives their groups to the entity.
pub fn merge_repeats(contents: &mut Contents) -> Vec<Repeat> {
    let (mut added, mut repeats) = (0, Vec::new());
    for dim in 0..4 {
        let groups = remove_repeats(&mut contents.mesh, dim, &mut repeats);
        let shared: HashSet<i32> = {
            let labels = &contents.mesh.elements[dim].labels;
            groups.keys().map(|&element| labels[element].entity).collect()
        };
        if shared.is_empty() {
            continue;
        }
        let labels = &mut contents.mesh.elements[dim].labels;
        let physicals: Vec<i32> = labels.iter().map(|label| label.physical).collect();
        let mut splitter = Splitter::new(labels.iter().map(|label| label.entity));
        let mut entities = BTreeMap::new();
        for (element, label) in labels.iter_mut().enumerate().filter(|(_, l)| shared.contains(&l.entity)) {
            let all = groups.get(&element).map_or(&physicals[element..=element], Vec::as_slice);
            label.entity = splitter.tag(label.entity, all);
            if all.len() > 1 {
                label.physical = first(all);
                entities.insert(label.entity, all);
            }
        }
        added += splitter.added;
        let entity =
            |(tag, all): (i32, &[i32])| Entity { dim, tag, physicals: all.into(), ..Entity::default() };
        contents.mesh.annotations.entities.extend(entities.into_iter().map(entity));
    }
    if added > 0 {
        contents
            .notes
            .push(format!("{added} entities were added, so that each has one set of physical groups"));
    }
    repeats
}

/// In entities with several groups, removes each element that has the corners of an earlier one.
/// Returns the groups of the elements that are then in more than one, by their new positions.
fn remove_repeats(mesh: &mut Mesh, dim: usize, repeats: &mut Vec<Repeat>) -> HashMap<usize, Vec<i32>> {
    let elements = &mesh.elements[dim];
    let mut groups: HashMap<usize, Vec<i32>> = HashMap::new();
    let mut first_group = HashMap::new();
    let mixed: HashSet<i32> =
        (elements.labels.chunk_by(|a, b| (a.entity, a.physical) == (b.entity, b.physical)))
            .map(|run| run[0])
            .filter(|label| *first_group.entry(label.entity).or_insert(label.physical) != label.physical)
            .map(|label| label.entity)
            .collect();
    if mixed.is_empty() {
        return groups;
    }
    let mut kept = Elements::default();
    let mut originals = HashMap::new();
    let mut memberships = HashSet::new();
    for (label, (shape, nodes)) in elements.labels.iter().zip(mesh.elements_of(dim)) {
        if label.physical != 0 && mixed.contains(&label.entity) {
            let mut corners = [0; MAX_CORNERS];
            corners[..shape.corner_count()].copy_from_slice(&nodes[..shape.corner_count()]);
            corners.sort_unstable();
            match originals.entry((label.entity, corners)) {
                Entry::Vacant(slot) => drop(slot.insert(kept.labels.len())),
                Entry::Occupied(slot) => {
                    let (original, physical) = (*slot.get(), kept.labels[*slot.get()].physical);
                    if physical != label.physical && memberships.insert((original, label.physical)) {
                        groups.entry(original).or_insert_with(|| vec![physical]).push(label.physical);
                    }
                    repeats.push((label.id, dim, original));
                    continue;
                }
            }
        }
        kept.shapes.push(shape);
        kept.labels.push(*label);
        kept.connectivity.extend_from_slice(nodes);
    }
    mesh.elements[dim] = kept;
    groups
}
