//! The smooth surfaces among some facets, the smooth curves between them, and the corners where those end.

use crate::Vector;
use crate::associate::Association;
use radapt_element::lagrange::Lagrange;
use radapt_element::shape::Shape;
use radapt_mesh::outline::Outline;
use radapt_mesh::skin::{Ridge, Skin, connected, edge, members};
use radapt_partition::Team;
use rustc_hash::{FxHashMap, FxHashSet};

/// Flat sides that turn by less than this angle are one side.
const COPLANAR: f64 = 1e-3;

/// The facets that are to be entities, and what makes a feature among them.
#[derive(Default)]
pub struct Selection {
    pub facets: Vec<bool>,
    /// The facets in flat sides. Those that are neither flat nor selected keep their edges as they are.
    pub flat: Vec<bool>,
    /// The nodes that the file marks as features.
    pub nodes: Vec<bool>,
    /// The nodes of the [`flat_rims`] that are to be curved.
    pub rims: Vec<bool>,
    /// The turn, in radians, from which on an edge is a ridge or a vertex a corner.
    pub angle: f64,
}

/// Whether a ridge ends a flat sheet, or parts two tags of flat facets.
fn is_flat_rim(skin: &Skin, flat: &[bool], Ridge { nodes, facets }: &Ridge) -> bool {
    let is_rim = match facets[..] {
        [a, b] => skin.tags[a] != skin.tags[b],
        _ => facets.len() == 1,
    };
    is_rim && nodes.len() > 1 && facets.iter().all(|&facet| flat[facet])
}

/// The nodes of the straight edges of such rims, as of a baffle or an inlet. There are none unless a rim turns by less than
/// the `angle` somewhere. Collective.
pub fn flat_rims(team: &Team, outline: &Outline, flat: &[bool], angle: f64) -> Vec<u32> {
    let (skin, mut ways) = (&outline.skin, FxHashMap::<u32, Vec<Vector>>::default());
    let rims = outline.ridges.iter().filter(|ridge| is_flat_rim(skin, flat, ridge));
    let rims: Vec<&Ridge> = rims.filter(|ridge| skin.are_straight(ridge.facets.iter().copied())).collect();
    for [from, to] in rims.iter().flat_map(|Ridge { nodes, .. }| [[nodes[0], nodes[1]], [nodes[1], nodes[0]]])
    {
        ways.entry(from).or_default().push(skin.point(to) - skin.point(from));
    }
    let is_round = |(&node, ways): (&u32, &Vec<Vector>)| {
        outline.is_surrounded[node as usize]
            && matches!(ways[..], [a, b] if (COPLANAR..angle).contains(&(-a).angle(&b)))
    };
    let has_round = team.any(ways.iter().any(is_round));
    rims.iter().filter(|_| has_round).flat_map(|ridge| &ridge.nodes).copied().collect()
}

pub struct Features {
    pub angle: f64,
    pub ridges: Vec<Ridge>,
    /// Whether each ridge lies inside a surface.
    pub is_smooth: Vec<bool>,
    /// The facets of each surface, which in 2D is a curve.
    pub surfaces: Vec<Vec<usize>>,
    /// In 3D, the ridges of each curve.
    pub curves: Vec<Vec<usize>>,
    /// Of each node.
    pub is_corner: Vec<bool>,
}

impl Features {
    /// `lines` are the edges that the file marks as features, by their ascending ends.
    pub fn new(
        skin: &Skin,
        selection: &Selection,
        lines: &FxHashSet<[u32; 2]>,
        association: &Association,
    ) -> Self {
        let (ridges, angle) = (skin.ridges(), selection.angle);
        let turns = skin.turns(&ridges);
        let mut is_corner = selection.nodes.clone();
        let is_marked = |ridge: &Ridge| match ridge.nodes[..] {
            [a, b, ..] => lines.contains(&edge(a, b)),
            _ => is_corner[ridge.nodes[0] as usize],
        };
        let selected = |ridge: &Ridge| ridge.facets.iter().filter(|&&facet| selection.facets[facet]).count();
        let is_smooth: Vec<bool> = (ridges.iter().zip(&turns))
            .map(|(ridge, &turn)| turn < angle && selected(ridge) == 2 && !is_marked(ridge))
            .collect();
        let joints = ridges.iter().zip(&is_smooth).filter(|(_, smooth)| **smooth);
        let names =
            connected(skin.interior.len(), joints.map(|(ridge, _)| [ridge.facets[0], ridge.facets[1]]));
        let surfaces = members(&names, |facet| selection.facets[facet]);

        let is_wanted = |ridge: &Ridge| {
            selected(ridge) > 0
                || (ridge.nodes.iter().all(|&node| selection.rims[node as usize])
                    && is_flat_rim(skin, &selection.flat, ridge))
        };
        // The ridges that end at each node, also those between other facets.
        let mut meeting: FxHashMap<u32, Vec<usize>> = FxHashMap::default();
        for (number, ridge) in ridges.iter().enumerate() {
            if !is_smooth[number] && (selected(ridge) > 0 || turns[number] > COPLANAR) {
                ridge.nodes.iter().take(2).for_each(|&end| meeting.entry(end).or_default().push(number));
            }
        }
        let is_curve = |ridge: &Ridge| {
            let is_open = |&facet: &usize| selection.facets[facet] || selection.flat[facet];
            let is_unmodelled = ridge.facets.iter().all(|&facet| association.facets[facet].is_none());
            skin.dim == 3 && is_wanted(ridge) && is_unmodelled && ridge.facets.iter().all(is_open)
        };
        let (basis, mut links) = (Lagrange::new(Shape::Line, skin.degree), Vec::new());
        for (&node, here) in meeting.iter().filter(|(_, here)| here.iter().any(|&r| is_wanted(&ridges[r]))) {
            let leaving = |ridge: usize| -> Vector {
                let nodes = &ridges[ridge].nodes;
                let end = f64::from(nodes[0] != node);
                let terms = basis.with_gradients([end, 0.0, 0.0]).into_iter().zip(nodes);
                terms.map(|((_, slope), &n)| skin.point(n) * (slope[0] * (1.0 - 2.0 * end))).sum()
            };
            match here[..] {
                [a, b] if is_curve(&ridges[a]) && is_curve(&ridges[b]) => {
                    is_corner[node as usize] |= (-leaving(a)).angle(&leaving(b)) >= angle;
                    links.extend((!is_corner[node as usize]).then_some([a, b]));
                }
                // The rim of a face of the model, which holds the node.
                [_, _] if association.nodes[node as usize].is_some() => {}
                _ => is_corner[node as usize] = true,
            }
        }
        let is_curve = |ridge: usize| !is_smooth[ridge] && is_curve(&ridges[ridge]);
        let curves = members(&connected(ridges.len(), links), is_curve);
        Self { angle, ridges, is_smooth, surfaces, curves, is_corner }
    }
}
