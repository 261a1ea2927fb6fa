//! The facets of the skin by their physical groups and entities.

use radapt_base::rendezvous::union;
use radapt_mesh::annotations::{Annotations, PhysicalName};
use radapt_mesh::outline::Outline;
use radapt_partition::Team;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// Every rank has all tags, each with the facets that it holds.
pub struct Tags<'a> {
    /// Those of the groups of facets.
    pub names: Vec<&'a PhysicalName>,
    groups: BTreeMap<i32, Vec<usize>>,
    entities: BTreeMap<i32, Vec<usize>>,
    /// The entities that have a facet in some group.
    grouped: BTreeSet<i32>,
}

impl<'a> Tags<'a> {
    /// Collective.
    pub fn new(team: &Team, outline: &Outline, annotations: &'a Annotations) -> Self {
        let dim = outline.skin.dim - 1;
        let declared = annotations.entities.iter().filter(|entity| entity.dim == dim);
        let further: FxHashMap<i32, &[i32]> =
            declared.map(|entity| (entity.tag, &entity.physicals[..])).collect();
        let names = annotations.names.iter().filter(|name| name.dim == dim).collect();
        let grouped = union(team, outline.skin.tags.iter().filter(|tags| tags[1] != 0).map(|tags| tags[0]));
        let mut tags = Self { names, groups: BTreeMap::new(), entities: BTreeMap::new(), grouped };
        for (facet, origin) in outline.origins.iter().enumerate().filter(|(_, origin)| origin.tags != [0; 2])
        {
            let [entity, physical] = origin.tags;
            tags.entities.entry(entity).or_default().push(facet);
            if physical != 0 {
                let others = further
                    .get(&entity)
                    .copied()
                    .unwrap_or_default()
                    .iter()
                    .map(|group| group.saturating_abs());
                for group in others.filter(|&group| group != physical).chain([physical]) {
                    tags.groups.entry(group).or_default().push(facet);
                }
            }
        }
        for facets in [&mut tags.groups, &mut tags.entities] {
            union(team, facets.keys().copied())
                .into_iter()
                .for_each(|tag| _ = facets.entry(tag).or_default());
        }
        tags
    }

    /// The facets of the groups whose names `pick` takes, ascending. `None` if no rank has any.
    pub fn named(&self, pick: impl Fn(&str) -> bool) -> Option<Vec<usize>> {
        let picked = self.names.iter().filter(|group| pick(&group.name));
        let groups: Vec<&[usize]> =
            picked.filter_map(|group| Some(&self.groups.get(&group.tag)?[..])).collect();
        let mut facets = groups.concat();
        facets.sort_unstable();
        facets.dedup();
        (!groups.is_empty()).then_some(facets)
    }

    /// The facets that a user's tag stands for: a name, else the number of a group, else that of an entity.
    pub fn find(&self, tag: &str) -> Option<Vec<usize>> {
        let numbered = |number: i32| self.groups.get(&number).or(self.entities.get(&number)).cloned();
        self.named(|name| name == tag).or_else(|| numbered(tag.parse().ok()?))
    }

    /// Each group, and each entity that is in none, with the tag by which a user can name it.
    pub fn sides(&self) -> Vec<(String, Vec<usize>)> {
        let names: FxHashMap<i32, &String> =
            self.names.iter().map(|group| (group.tag, &group.name)).collect();
        let name = |tag: &i32| names.get(tag).map_or_else(|| tag.to_string(), |name| format!("{name:?}"));
        let groups = self.groups.iter().map(|(tag, facets)| (name(tag), facets.clone()));
        let is_ungrouped =
            |(tag, _): &(&i32, &Vec<usize>)| !self.groups.contains_key(tag) && !self.grouped.contains(tag);
        groups
            .chain(
                self.entities
                    .iter()
                    .filter(is_ungrouped)
                    .map(|(tag, facets)| (tag.to_string(), facets.clone())),
            )
            .collect()
    }
}
