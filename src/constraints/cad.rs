//! What the model's entities ask of the nodes on them.

use super::freedom::Freedom;
use super::{Fit, Rule, Site};
use radapt_base::ranks::deliver;
use radapt_geometry::{Shape, Tolerances};
use radapt_mesh::outline::Outline;
use radapt_mesh::skin::{Skin, edge};
use radapt_partition::Team;
use rustc_hash::FxHashMap;

/// Holds the nodes exactly on the model's vertices, lines and planes, and lets the others follow their entities.
pub fn hold(skin: &Skin, (geometry, association): Fit, freedoms: &mut [Freedom], rules: &mut [Rule]) {
    let mut keep = |node: usize, entity: u32| freedoms[node].on(geometry.shape(entity));
    for (node, entity) in association.nodes.iter().enumerate() {
        let Some(entity) = *entity else { continue };
        keep(node, entity);
        if matches!(geometry.shape(entity), Shape::Curved) {
            rules[node].entity = entity.into();
        }
    }
    for (facet, entity) in skin.facets().zip(&association.facets) {
        entity.iter().for_each(|&entity| facet.iter().for_each(|&node| keep(node as usize, entity)));
    }
}

/// The facets and edges on curved entities that belong to the cells of this rank's part. Collective.
pub fn sites(team: &Team, outline: &Outline, (geometry, association): Fit) -> Vec<Site> {
    let skin = &outline.skin;
    let curved = |entity: &u32| matches!(geometry.shape(*entity), Shape::Curved);
    let corners_of = |facet: usize| outline.origins[facet].corners();
    let site = |facets: &[usize], corners: &[usize], entity: u32| {
        let origin = &outline.origins[facets[0]];
        let tolerances =
            facets.iter().map(|&f| association.tolerances[f]).reduce(Tolerances::beside).unwrap_or_default();
        let side = origin.cell_shape().side_number(corners) as u32;
        let order = (corners.len() < corners_of(facets[0]).len(), outline.facets.keys[facets[0]]);
        (origin.rank as usize, (order, Site { cell_row: origin.cell_row, entity, side, tolerances }))
    };
    let on_faces =
        outline.facets.own().filter_map(|facet| Some((facet, association.facets[facet].filter(curved)?)));
    let mut sites: Vec<_> =
        on_faces.map(|(facet, entity)| site(&[facet], corners_of(facet), entity)).collect();

    let curves: FxHashMap<_, u32> =
        association.edges.iter().map(|&([a, b], curve)| (edge(a, b), curve)).collect();
    let is_own = |facet: usize| outline.facets.is_own(facet);
    for ridge in outline.ridges.iter().filter(|ridge| ridge.nodes.len() > 1 && is_own(ridge.facets[0])) {
        if let Some(curve) = curves.get(&edge(ridge.nodes[0], ridge.nodes[1])).copied().filter(curved) {
            let facet = ridge.facets[0];
            let ends = corners_of(facet)
                .iter()
                .zip(skin.facet(facet))
                .filter(|(_, node)| ridge.nodes[..2].contains(node));
            sites.push(site(&ridge.facets, &ends.map(|(&corner, _)| corner).collect::<Vec<_>>(), curve));
        }
    }
    let mut sites = deliver(team, sites);
    sites.sort_by_key(|&(order, _)| order);
    sites.into_iter().map(|(_, site)| site).collect()
}
