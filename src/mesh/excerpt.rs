//! The outline around some of its nodes, on the root, for the steps that must see all of that at once.

use super::outline::{Line, Outline};
use super::ownership::Address;
use super::skin::Skin;
use radapt_base::ranks::deliver;
use radapt_partition::Team;

/// Empty on every rank but the root. Its nodes and facets keep their order.
pub struct Excerpt {
    pub skin: Skin,
    pub lines: Vec<Line>,
    /// Where each node and each facet is in the outline.
    pub nodes: Vec<Address>,
    pub facets: Vec<Address>,
}

impl Excerpt {
    /// The nodes that are `picked`, which all ranks that hold one agree on, and the facets and lines at them. Collective.
    pub fn gather(team: &Team, outline: &Outline, picked: &[bool]) -> Self {
        let Outline { skin, nodes, facets, lines, .. } = outline;
        let is_wanted = |element: &[u32]| element.iter().any(|&node| picked[node as usize]);
        let rows = |element: &[u32]| element.iter().map(|&node| outline.row(node)).collect::<Vec<u64>>();
        let own_facets = || facets.own().filter(|&facet| is_wanted(skin.facet(facet)));
        let own_lines =
            || lines.iter().filter(|line| nodes.is_own(line.nodes[0] as usize) && is_wanted(&line.nodes));

        let used = own_facets().map(|facet| skin.facet(facet)).chain(own_lines().map(|line| &line.nodes[..]));
        let used = nodes.marked(team, used.flatten().copied());
        let own_nodes = nodes.own().filter(|&node| used[node] || picked[node]);
        let mut all_nodes = deliver(
            team,
            own_nodes.map(|node| (0, (nodes.address(node), skin.ids[node], skin.points[node]))),
        );
        all_nodes.sort_unstable_by_key(|node| node.0);
        let facet = |f: usize| (0, (facets.address(f), rows(skin.facet(f)), skin.interior[f], skin.tags[f]));
        let mut all_facets = deliver(team, own_facets().map(facet));
        all_facets.sort_unstable_by_key(|facet| facet.0);
        let all_lines = deliver(team, own_lines().map(|line| (0, (rows(&line.nodes), line.tags))));

        let (nodes, ids, points): (Vec<Address>, _, _) = all_nodes.into_iter().collect();
        let local = |rows: &[u64]| -> Vec<u32> {
            rows.iter().map(|&row| nodes.partition_point(|node| node.key < row) as u32).collect()
        };
        let mut skin = Skin::new(skin.dim, skin.degree, ids);
        skin.points = points;
        all_facets.iter().for_each(|(_, rows, interior, tags)| skin.push(&local(rows), *interior, *tags));
        let lines = all_lines.into_iter().map(|(rows, tags)| Line { nodes: local(&rows), tags }).collect();
        Self { skin, lines, nodes, facets: all_facets.into_iter().map(|facet| facet.0).collect() }
    }
}
