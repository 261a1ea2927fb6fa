//! Borders between differently tagged parts, rims of open surfaces, line elements and marked points.

use super::flats::slack;
use super::freedom::Freedom;
use radapt_mesh::outline::{Line, Outline};
use radapt_mesh::skin::{Ridge, Skin, edge};
use radapt_partition::Team;
use rustc_hash::{FxHashMap, FxHashSet};

/// Keeps the features' shapes. `entity` gives each facet's place on the model, which then decides
/// for the lines and points on it that are in no physical group: a mesher leaves seams and poles there that are no features.
/// Collective.
pub fn hold(team: &Team, outline: &Outline, entity: impl Fn(usize) -> Option<u32>, freedoms: &mut [Freedom]) {
    let skin = &outline.skin;
    let mut modelled = vec![false; freedoms.len()];
    for (_, facet) in skin.facets().enumerate().filter(|(number, _)| entity(*number).is_some()) {
        facet.iter().for_each(|&node| modelled[node as usize] = true);
    }
    outline.nodes.update(team, &mut modelled);
    for Ridge { nodes, facets } in &outline.ridges {
        let differs =
            |&other: &usize| entity(other) == entity(facets[0]) && skin.tags[other] != skin.tags[facets[0]];
        if facets.iter().any(differs) || (facets.len() == 1 && entity(facets[0]).is_none()) {
            hold_line(skin, nodes, freedoms);
        }
    }
    let mut ends: FxHashMap<u32, Vec<[i32; 2]>> = FxHashMap::default();
    let on_curves = outline.ridges.iter().filter(|Ridge { nodes, facets }| {
        nodes.len() > 1
            && (facets.len() == 1 || facets.iter().any(|&other| entity(other) != entity(facets[0])))
    });
    let on_curves: FxHashSet<[u32; 2]> =
        on_curves.map(|ridge| edge(ridge.nodes[0], ridge.nodes[1])).collect();
    for Line { nodes, tags } in &outline.lines {
        let is_modelled = nodes.iter().all(|&node| modelled[node as usize]);
        if is_modelled && tags[1] == 0 {
            continue;
        } else if !is_modelled || !on_curves.contains(&edge(nodes[0], nodes[1])) {
            hold_line(skin, nodes, freedoms);
        }
        let tags = if is_modelled { [0, tags[1]] } else { *tags };
        nodes[..2].iter().for_each(|&end| ends.entry(end).or_default().push(tags));
    }
    let joints =
        ends.into_iter().filter(|(_, tags)| !matches!(tags[..], [a, b] if a == b)).map(|(end, _)| end);
    let points = outline.corners.iter().filter(|&&node| !modelled[node as usize]).chain(&outline.probes);
    for node in joints.chain(points.copied()) {
        freedoms[node as usize] = Freedom::NONE;
    }
}

/// The nodes of a straight edge slide along it. Those of a curved one stay, as a lone vertex does.
pub fn hold_line(skin: &Skin, nodes: &[u32], freedoms: &mut [Freedom]) {
    let origin = skin.point(nodes[0]);
    let chord = nodes.get(1).map(|&end| skin.point(end) - origin);
    let straight = chord.filter(|chord| {
        let off = |node: u32| (skin.point(node) - origin).cross(&chord.normalize()).norm();
        nodes.iter().all(|&node| off(node) <= slack(chord.norm(), &origin))
    });
    for &node in nodes {
        match straight {
            Some(chord) => freedoms[node as usize].along(chord),
            None => freedoms[node as usize] = Freedom::NONE,
        }
    }
}
