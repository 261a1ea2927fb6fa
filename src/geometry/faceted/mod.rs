//! A mesh's own facets as entities, where there is no model: its nodes can then slide on them, and a straight-sided
//! boundary can be curved. Every rank needs the entities whole, as it does a model, so the root makes them.

mod features;
mod normals;
mod reconstruct;
pub mod sheet;

use super::associate::Association;
use features::Features;
pub use features::{Selection, flat_rims};
use radapt_base::ranks::share;
use radapt_mesh::excerpt::Excerpt;
use radapt_mesh::outline::Outline;
use radapt_mesh::skin::{Skin, edge};
use radapt_partition::Team;
use sheet::Facets;

/// That of the surface through the corners of a linear mesh.
const SMOOTH_DEGREE: usize = 3;

/// What is to become of the selected facets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Treatment {
    /// They are entities as they are.
    Slide,
    /// They are straight, and are first curved into a smooth surface through their corners. Interfaces then become no
    /// entities, since they may have to bend with a boundary layer.
    Reconstruct,
    /// They are straight, and the smooth surface through their corners is the entity. Corners that slid on the facets
    /// themselves would cut the surface down a little with each run.
    Smooth,
}

/// Adds the selected facets to `association`, and returns the new entities, which are numbered from `first`. Collective.
pub fn associate(
    team: &Team,
    outline: &Outline,
    selection: &Selection,
    treatment: Treatment,
    first: u32,
    association: &mut Association,
) -> Vec<Facets> {
    let Outline { skin, nodes, facets, .. } = outline;
    let selected = facets.own().filter(|&facet| selection.facets[facet]).flat_map(|facet| skin.facet(facet));
    let rims = (0..).zip(&selection.rims).filter(|own| *own.1).map(|own| own.0);
    let excerpt = Excerpt::gather(team, outline, &nodes.marked(team, selected.copied().chain(rims)));
    let (mut on_root, node_addresses) = (Association::none(&excerpt.skin), || excerpt.nodes.iter().copied());
    let of_node = |node: usize| {
        (association.nodes[node], association.snapped[node], selection.nodes[node], selection.rims[node])
    };
    let of_facet = |facet: usize| (association.facets[facet], selection.facets[facet], selection.flat[facet]);
    let mut chosen = Selection { angle: selection.angle, ..Selection::default() };
    (on_root.nodes, on_root.snapped, chosen.nodes, chosen.rims) =
        nodes.fetch(team, node_addresses(), of_node).into_iter().collect();
    (on_root.facets, chosen.facets, chosen.flat) =
        facets.fetch(team, excerpt.facets.iter().copied(), of_facet).into_iter().collect();
    let lines = excerpt.lines.iter().map(|line| edge(line.nodes[0], line.nodes[1])).collect();
    let raised = (treatment == Treatment::Smooth).then(|| excerpt.skin.raised(SMOOTH_DEGREE));
    let skin = raised.as_ref().unwrap_or(&excerpt.skin);
    on_root.snapped.extend(&skin.points[on_root.nodes.len()..]);
    on_root.nodes.resize(skin.points.len(), None);
    chosen.nodes.resize(skin.points.len(), false);
    chosen.rims.resize(skin.points.len(), false);
    let features = Features::new(skin, &chosen, &lines, &on_root);
    let entities = make_entities(skin, &chosen, &features, treatment, first, &mut on_root);

    for (node, found) in nodes.put(team, node_addresses().zip(on_root.nodes.into_iter().zip(on_root.snapped)))
    {
        (association.nodes[node], association.snapped[node]) = found;
    }
    for (facet, entity) in facets.put(team, excerpt.facets.iter().copied().zip(on_root.facets)) {
        association.facets[facet] = entity;
    }
    nodes.update(team, &mut association.nodes);
    nodes.update(team, &mut association.snapped);
    facets.update(team, &mut association.facets);
    for (all, found) in [(&mut association.pinned, on_root.pinned), (&mut association.loose, on_root.loose)] {
        let found = nodes.put(team, found.into_iter().map(|node| (excerpt.nodes[node as usize], ())));
        all.extend(found.into_iter().map(|(node, ())| node as u32));
    }
    let row = |node: u32| excerpt.nodes[node as usize].key;
    let edges = on_root.edges.into_iter().map(|([a, b], curve)| [row(a), row(b), curve.into()]);
    let held = |[a, b, curve]: [u64; 3]| Some(([nodes.find(a)? as u32, nodes.find(b)? as u32], curve as u32));
    association.edges.extend(team.broadcast(0, edges.collect()).into_iter().filter_map(held));
    share(team, 0, Some(entities)).unwrap_or_default()
}

/// The same for a skin that has all the selected facets, and those that touch them.
fn make_entities(
    skin: &Skin,
    selection: &Selection,
    features: &Features,
    treatment: Treatment,
    first: u32,
    association: &mut Association,
) -> Vec<Facets> {
    if treatment != Treatment::Slide {
        reconstruct::curve(skin, features, association);
    }
    let is_entity = |facet: usize| treatment != Treatment::Reconstruct || !skin.interior[facet];
    let mut entities = Vec::new();
    let mut add = |elements: Vec<&[u32]>, dim: usize, association: &mut Association| {
        let entity = first + entities.len() as u32;
        for &node in elements.iter().copied().flatten() {
            association.nodes[node as usize].get_or_insert(entity);
        }
        let mut facets = Facets::new(dim, skin.degree, &elements, &association.snapped);
        facets.keeps_elements = treatment == Treatment::Reconstruct;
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
        // They are all that is known of the true surface.
        if treatment == Treatment::Reconstruct {
            association.pinned.extend(surface.iter().flat_map(|&facet| skin.corners(facet)));
        }
    }
    association.pinned.extend((0..).zip(&features.is_corner).filter(|(_, is)| **is).map(|(node, _)| node));
    // A flat rim is no entity, so nothing else would keep it curved.
    let is_bare = |&node: &usize| selection.rims[node] && association.nodes[node].is_none();
    association.pinned.extend((0..skin.points.len()).filter(is_bare).map(|node| node as u32));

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
