//! A mesh's own facets as entities, where there is no model: its nodes can then slide on them, and a straight-sided
//! boundary can be curved.

mod features;
mod normals;
mod reconstruct;
pub mod sheet;

use super::associate::Association;
use crate::mesh::skin::Skin;
use features::Features;
pub use features::Selection;
use sheet::Facets;

/// What is to become of the selected facets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// They are entities as they are.
    Slide,
    /// They are straight, and are first curved into a smooth surface through their corners. Interfaces then become no
    /// entities, since they may have to bend with a boundary layer.
    Reconstruct,
}

/// Adds the selected facets to `association`, and returns the new entities, which are numbered from `first`.
pub fn associate(
    skin: &Skin,
    selection: &Selection,
    treatment: Treatment,
    first: u32,
    association: &mut Association,
) -> Vec<Facets> {
    let features = Features::new(skin, selection, association);
    if treatment == Treatment::Reconstruct {
        reconstruct::curve(skin, &features, association);
    }
    let is_entity = |facet: usize| treatment == Treatment::Slide || !skin.interior[facet];
    let mut entities = Vec::new();
    let mut add = |elements: Vec<&[u32]>, dim: usize, association: &mut Association| {
        let entity = first + entities.len() as u32;
        for &node in elements.iter().copied().flatten() {
            association.nodes[node as usize].get_or_insert(entity);
        }
        let mut facets = Facets::new(dim, skin.degree, &elements, &association.snapped);
        facets.keeps_planes = treatment == Treatment::Reconstruct;
        entities.push(facets);
        entity
    };
    let ridges = &features.ridges;
    for curve in &features.curves {
        if skin.dim == 3
            && ridges[curve[0]].facets.iter().any(|&facet| selection.facets[facet] && is_entity(facet))
        {
            let entity = add(curve.iter().map(|&ridge| &ridges[ridge].nodes[..]).collect(), 1, association);
            association
                .edges
                .extend(curve.iter().map(|&ridge| ([0, 1].map(|k| ridges[ridge].nodes[k]), entity)));
        }
    }
    for surface in features.surfaces.iter().filter(|surface| is_entity(surface[0])) {
        let entity = add(surface.iter().map(|&facet| skin.facet(facet)).collect(), skin.dim - 1, association);
        surface.iter().for_each(|&facet| association.facets[facet] = Some(entity));
    }
    association.pinned.extend((0..).zip(&features.is_corner).filter(|(_, is)| **is).map(|(node, _)| node));

    let mut is_bound = vec![false; skin.points.len()];
    let loose = |facet: usize| selection.facets[facet] && !is_entity(facet);
    for facet in (0..skin.interior.len()).filter(|&facet| !loose(facet)) {
        skin.facet(facet).iter().for_each(|&node| is_bound[node as usize] = true);
    }
    let inner = (0..skin.interior.len())
        .filter(|&facet| loose(facet))
        .flat_map(|f| &skin.facet(f)[skin.corners(f).len()..]);
    association.loose.extend(inner.filter(|&&node| !is_bound[node as usize]));
    entities
}
