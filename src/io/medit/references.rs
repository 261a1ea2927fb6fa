//! Medit's references as Gmsh's physical groups, and the other way round.

use super::keyword::Keyword;
use super::strings::{Name, unquoted};
use radapt_mesh::annotations::PhysicalName;
use radapt_mesh::{ElementLabel, Mesh};
use std::collections::{BTreeMap, BTreeSet};

/// What the reference of an element is written from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum References {
    /// Its entity, Gmsh's elementary tag
    #[default]
    Entities,
    /// Its first physical group, or 0 if it has none
    Groups,
}

impl References {
    pub fn of(self, label: &ElementLabel) -> i32 {
        if self == Self::Groups { label.physical } else { label.entity }
    }
}

/// The physical group of each reference. Solvers want every element in a group once any is, and a group's
/// number is positive; so the other references get unused numbers, unless all are 0.
pub fn groups(references: impl Iterator<Item = i32>) -> BTreeMap<i32, i32> {
    let mut all = BTreeSet::new();
    references.for_each(|reference| _ = all.insert(reference));
    let greatest = all.last().map_or(0, |&last| last.max(0));
    let mut unused =
        (greatest..=i32::MAX).chain(1..greatest).filter(|number| *number > 0 && !all.contains(number));
    let mut group = |reference: i32| match reference {
        1.. => reference,
        0 if all.len() == 1 => 0,
        _ => unused.next().unwrap_or(0),
    };
    all.iter().rev().map(|&reference| (reference, group(reference))).collect()
}

/// Puts each element in the group of its reference, and names the groups.
pub fn assign_groups(mesh: &mut Mesh, names: &[Name]) {
    let groups = groups(mesh.elements.iter().flat_map(|elements| &elements.labels).map(|label| label.entity));
    let labels = mesh.elements.iter_mut().flat_map(|elements| &mut elements.labels);
    labels.for_each(|label| label.physical = groups[&label.entity]);
    // Two shapes of one dimension may share a reference.
    let mut named = BTreeMap::new();
    for name in names.iter().filter(|name| !name.text.is_empty()) {
        if let (Keyword::Elements(shape, _), Some(&group @ 1..)) = (name.block, groups.get(&name.number)) {
            named.entry((shape.dimension(), group)).or_insert(unquoted(&name.text));
        }
    }
    let names = named.into_iter().map(|((dim, tag), name)| PhysicalName { dim, tag, name: name.into() });
    mesh.annotations.names = names.collect();
}

/// A note on the tags that reading the references back would not give.
pub fn loss(mesh: &Mesh, references: References) -> Option<String> {
    let labels = || mesh.elements[1..].iter().flat_map(|elements| &elements.labels);
    let several = mesh.annotations.entities.iter().any(|entity| entity.dim > 0 && entity.physicals.len() > 1);
    if references == References::Groups {
        let further = if several { ", nor an element's further groups" } else { "" };
        let lost = several || labels().any(|label| label.entity != label.physical);
        return lost.then(|| {
            format!("the references are the physical groups; Medit does not hold the entities{further}")
        });
    }
    let groups = groups(labels().map(|label| label.entity));
    let lost = several || labels().any(|label| ![0, groups[&label.entity]].contains(&label.physical));
    lost.then(|| {
        "the references are the entities, so the physical groups are lost; --references groups writes those"
            .into()
    })
}
