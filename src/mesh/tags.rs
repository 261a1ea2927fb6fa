//! The tags of a caller's mesh, and the facets, lines and points that bear them.

use super::annotations::PhysicalName;
use super::sides::facet_nodes;
use super::{ElementLabel, Elements, Mesh};
use radapt_base::ranks::{agree, same};
use radapt_base::{Error, Result};
use radapt_element::shape::{Shape, total_nodes};
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

/// A cell, a facet, a line or a point of a [`Mesh`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Element<'a> {
    /// Its shape.
    pub shape: Shape,
    /// Its nodes in Gmsh's order, by their position from 0 among the points of all ranks.
    pub nodes: &'a [u64],
    /// Its first physical group, or 0.
    pub tag: i32,
    /// The piece of the geometry that it lies in: Gmsh's elementary tag, or Medit's reference.
    pub entity: i32,
}

impl Mesh {
    /// This rank's elements of one dimension. There are none above the mesh's own.
    pub fn elements(&self, dimension: usize) -> impl Iterator<Item = Element<'_>> {
        let labelled = |dim: usize| self.elements_of(dim).zip(&self.elements[dim].labels);
        let all = (dimension <= self.dim).then(|| labelled(dimension)).into_iter().flatten();
        all.map(|((shape, nodes), label)| Element { shape, nodes, tag: label.physical, entity: label.entity })
    }

    /// The dimension, the tag and the name of each physical group that has a name.
    pub fn tag_names(&self) -> impl Iterator<Item = (usize, i32, &str)> {
        self.annotations.names.iter().map(|group| (group.dim, group.tag, &group.name[..]))
    }

    /// Collective.
    #[doc(hidden)]
    pub fn add_elements(
        &mut self,
        team: &Team,
        dim: usize,
        shapes: Vec<Shape>,
        connectivity: Vec<u64>,
    ) -> Result<()> {
        self.check_dimension(team, dim, self.dim - 1)?;
        let place = format!("the elements of dimension {dim}");
        let wanted = total_nodes(&shapes, self.degree);
        let fault = match shapes.iter().find(|shape| shape.dimension() != dim) {
            Some(shape) => Some(format!("one is a {}", shape.name())),
            None => (wanted != connectivity.len()).then(|| {
                format!("at degree {} they have {wanted} nodes, not {}", self.degree, connectivity.len())
            }),
        };
        agree(team, fault.map_or(Ok(()), |cause| Err(Error::at(&place, cause))))?;

        // They are checked under their numbers among the new ones, which the caller knows.
        let numbers = Slices::of(team, shapes.len()).range(team.rank());
        let labels = numbers.map(|number| ElementLabel { id: number + 1, entity: 0, physical: 0 }).collect();
        let mut added = Self::empty(self.dim, self.degree);
        added.elements[dim] = Elements { shapes, connectivity, labels };
        let checked = added.check_slice(team.sum(self.points.len() as u64));
        agree(team, checked.map_err(|error| Error::at(&place, error)))?;

        if dim + 1 == self.dim
            && let Some(stray) = self.first_stray(team, &added)
        {
            return Err(Error::at(place, format!("element {}: it is no facet of any cell", stray + 1)));
        }

        let ids = self.elements.iter().flat_map(|elements| &elements.labels).map(|label| label.id);
        let last = team.max(ids.max().unwrap_or(0));
        let (new, all) = (&added.elements[dim], &mut self.elements[dim]);
        all.shapes.extend(&new.shapes);
        all.connectivity.extend(&new.connectivity);
        all.labels.extend(new.labels.iter().map(|label| ElementLabel { id: last + label.id, ..*label }));
        Ok(())
    }

    /// Collective.
    #[doc(hidden)]
    pub fn set_tags(&mut self, team: &Team, dim: usize, tags: &[i32], entities: &[i32]) -> Result<()> {
        self.check_dimension(team, dim, self.dim)?;
        let (labels, rank) = (&mut self.elements[dim].labels, team.rank());
        let count = labels.len();
        let fault = match [("tags", tags), ("entities", entities)].iter().find(|list| list.1.len() != count) {
            Some((name, list)) => Some(format!(
                "rank {rank} has {count} elements of dimension {dim}, but {} {name}",
                list.len()
            )),
            None => tags.iter().find(|&&tag| tag < 0).map(|tag| format!("the tag {tag} is negative")),
        };
        agree(team, fault.map_or(Ok(()), |cause| Err(Error::input(cause))))?;
        for (label, (&physical, &entity)) in labels.iter_mut().zip(tags.iter().zip(entities)) {
            *label = ElementLabel { entity, physical, ..*label };
        }
        let declared = self.annotations.entities.iter_mut().filter(|entity| entity.dim == dim);
        declared.for_each(|entity| entity.physicals.clear());
        Ok(())
    }

    /// Collective.
    #[doc(hidden)]
    pub fn name_tag(&mut self, team: &Team, dim: usize, tag: i32, name: &str) -> Result<()> {
        self.check_dimension(team, dim, self.dim)?;
        same(team, "tags or names", &format!("{tag} {name}"))?;
        if tag <= 0 {
            return Err(Error::input(format!(
                "only a positive tag can have a name, and {name:?} is for {tag}"
            )));
        } else if name.contains(|c: char| c == '"' || c.is_control()) {
            return Err(Error::input(format!("the name {name:?} has a quote or a control character")));
        }
        self.annotations.names.retain(|group| (group.dim, group.tag) != (dim, tag));
        self.annotations.names.push(PhysicalName { dim, tag, name: name.into() });
        Ok(())
    }

    /// The position among all ranks' facets in `added` of the first whose nodes are not those of a cell's facet.
    fn first_stray(&self, team: &Team, added: &Self) -> Option<u64> {
        // A sum of hashes is the same in any order of the nodes.
        let key = |nodes: &mut dyn Iterator<Item = u64>| {
            nodes
                .map(|node| BuildHasherDefault::<DefaultHasher>::new().hash_one(node))
                .fold(0, u64::wrapping_add)
        };
        let mine = added.elements_of(self.dim - 1).map(|(_, nodes)| key(&mut nodes.iter().copied()));
        let all = team.gather_everywhere(mine.collect());
        if all.is_empty() {
            return None;
        }
        let on_facets = facet_nodes(self);
        let mut is_met: FxHashMap<u64, bool> = all.iter().map(|&key| (key, false)).collect();
        for (shape, cell) in self.elements_of(self.dim) {
            for places in &on_facets[shape] {
                is_met.entry(key(&mut places.iter().map(|&k| cell[k]))).and_modify(|is_met| *is_met = true);
            }
        }
        let counts = team.sums(&Vec::from_iter(all.iter().map(|key| u32::from(is_met[key]))));
        counts.iter().position(|&ranks| ranks == 0).map(|position| position as u64)
    }

    fn check_dimension(&self, team: &Team, dim: usize, most: usize) -> Result<()> {
        same(team, "dimensions", &dim.to_string())?;
        if dim > most {
            return Err(Error::input(format!("the elements' dimension is {dim}, not 0 to {most}")));
        }
        Ok(())
    }
}
