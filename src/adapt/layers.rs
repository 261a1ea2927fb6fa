//! Finding the boundary layers of a mesh from the shapes of its cells.
//!
//! A wall is where the cells lie flat on the boundary. Each vertex has a height, which is its shortest way to a wall along
//! edges, and a foot, where that way ends. A layer is the cells that reach a wall through cells far wider than high. Its
//! fans and corners are not flat, but lie no higher than it does above the same feet. Whatever takes a team is collective.

use super::params::StageParams;
use bytemuck::{Pod, Zeroable};
use radapt_assembly::evaluator::Evaluator;
use radapt_base::rendezvous::totals;
use radapt_base::sorted::with_key;
use radapt_constraints::Site;
use radapt_element::small;
use radapt_mesh::outline::Outline;
use radapt_mesh::part::Part;
use radapt_mesh::skin::area;
use radapt_objective::review::Means;
use radapt_partition::Team;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The bits of a vertex's height, which ascend with it, and the row of its foot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Rise([u64; 2]);

impl Rise {
    const NONE: Self = Self([f64::INFINITY.to_bits(), 0]);

    fn new(height: f64, foot: u64) -> Self {
        Self([height.to_bits(), foot])
    }

    /// It is infinite where no way leads to a wall.
    pub fn height(self) -> f64 {
        f64::from_bits(self.0[0])
    }

    pub fn foot(self) -> Option<u64> {
        self.height().is_finite().then_some(self.0[1])
    }
}

/// The cell and the corners of a facet.
type Facet = (usize, Vec<u32>);

/// That of each of the part's corners, if it stands above a stack of flat cells. `None` if no rank has such a stack.
pub fn above_stacks<const D: usize>(
    team: &Team,
    part: &Part<D>,
    outline: &Outline,
    params: &StageParams,
) -> Option<Vec<Rise>> {
    let rises = rises(team, part, &walls(team, part, outline, params));
    let corners = |cell: usize| part.corner_nodes(cell).iter().map(|&node| rises[node as usize]);
    let is_stacked = |&cell: &usize| {
        let [low, high] = heights(corners(cell));
        let has_column = || corners(cell).any(|a| corners(cell).any(|b| a.foot() == b.foot() && a != b));
        low > 0.0 && flatness(part, cell, high - low) > params.flat_on_a_wall && has_column()
    };
    let stacked = (0..part.cell_count()).filter(is_stacked).flat_map(corners).map(|rise| (rise.foot(), true));
    let has_stack =
        totals(team, stacked.chain(rises.iter().map(|rise| (rise.foot(), false))), |any, more| *any |= more);
    let kept = |&rise: &Rise| if has_stack[&rise.foot()] { rise } else { Rise::NONE };
    team.any(has_stack.values().any(|&has| has)).then(|| rises.iter().map(kept).collect())
}

/// The least and the greatest.
fn heights(rises: impl Iterator<Item = Rise>) -> [f64; 2] {
    rises.map(Rise::height).fold([f64::INFINITY, 0.0], |[low, high], own| [low.min(own), high.max(own)])
}

fn walls<const D: usize>(team: &Team, part: &Part<D>, outline: &Outline, params: &StageParams) -> Vec<Facet> {
    let mut facets = boundary_facets(team, part, outline);
    facets.retain(|&(cell, _, height)| is_flat(part, cell, height, params));
    let seeds = facets.iter().map(|&(cell, _, height)| flatness(part, cell, height) > params.flat_on_a_wall);
    let on_walls =
        connected(team, part, &Vec::from_iter(facets.iter().map(|facet| &facet.1[..])), seeds.collect());
    facets
        .into_iter()
        .zip(on_walls)
        .filter_map(|((cell, nodes, _), is_on)| is_on.then_some((cell, nodes)))
        .collect()
}

/// Simplices fill the rest of most meshes, and some of those are flat by chance.
fn is_flat<const D: usize>(part: &Part<D>, cell: usize, height: f64, params: &StageParams) -> bool {
    let is_simplex = part.element(cell).shape.is_simplex();
    flatness(part, cell, height) > if is_simplex { params.flat_on_a_wall } else { params.flat_in_a_layer }
}

/// Whether each of the part's cells is in a layer.
pub fn find<const D: usize>(
    team: &Team,
    part: &Part<D>,
    outline: &Outline,
    params: &StageParams,
) -> Vec<bool> {
    let is_simplex = |cell: usize| part.element(cell).shape.is_simplex();
    let walls = walls(team, part, outline, params);
    let rises = rises(team, part, &walls);
    let corners = |cell: usize| {
        part.corner_nodes(cell)
            .iter()
            .map(|&node| rises[node as usize])
            .map(|rise| (rise.0[1], rise.height()))
    };
    let (mut is_on_a_wall, mut has_stack) = (vec![false; part.cell_count()], Vec::new());
    for (cell, nodes) in walls {
        is_on_a_wall[cell] = true;
        has_stack.extend(nodes.iter().map(|&node| (part.node_rows[node as usize], !is_simplex(cell))));
    }
    let mut flat: Vec<usize> = (0..part.cell_count()).collect();
    flat.retain(|&cell| {
        let [low, high] = heights(part.corner_nodes(cell).iter().map(|&node| rises[node as usize]));
        is_on_a_wall[cell] || is_flat(part, cell, high - low, params)
    });
    // Above a stack of other shapes, flat simplices are an earlier adaption's doing.
    has_stack.extend(flat.iter().flat_map(|&cell| corners(cell)).map(|(foot, _)| (foot, false)));
    let has_stack = totals(team, has_stack, |any, more| *any |= more);
    flat.retain(|&cell| {
        is_on_a_wall[cell] || !is_simplex(cell) || corners(cell).all(|(foot, _)| !has_stack[&foot])
    });
    let groups: Vec<&[u32]> = flat.iter().map(|&cell| part.corner_nodes(cell)).collect();
    let in_layers = connected(team, part, &groups, flat.iter().map(|&cell| is_on_a_wall[cell]).collect());

    let layers = flat.iter().zip(in_layers).filter(|pair| pair.1).flat_map(|(&cell, _)| corners(cell));
    let others = (0..part.cell_count()).flat_map(corners).map(|(foot, _)| (foot, -1.0));
    let thickness = totals(team, layers.chain(others), |most, more| *most = most.max(more));
    let is_within =
        |cell: usize| corners(cell).all(|(foot, height)| height <= params.layer_margin * thickness[&foot]);
    (0..part.cell_count()).map(is_within).collect()
}

/// Whether the `layers` still have straight sides on a curved wall, as after the degree was raised. They must then bend.
/// Otherwise they are held: a cell that only keeps its shape would creep from one run of a loop to the next.
pub fn are_to_be_curved<const D: usize>(
    evaluator: &Evaluator<D>,
    layers: &[bool],
    sites: &[Site],
    means: &[Means],
) -> bool {
    /// Less bending is rounding, also in a thin cell.
    const STRAIGHT: f64 = 1e-3;
    let (Evaluator { team, part, .. }, on_curves) =
        (evaluator, FxHashSet::from_iter(sites.iter().map(|site| site.cell_row)));
    let cells =
        || (0..layers.len()).filter(|&cell| layers[cell] && on_curves.contains(&part.cell_rows[cell]));
    let [are_any, are_bent] = [cells().next().is_some(), cells().any(|cell| means[cell].bending > STRAIGHT)]
        .map(|own| team.any(own));
    part.degree > 1 && are_any && !are_bent
}

/// A cell's width over this height. In 3D that is the lesser of its two widths.
fn flatness<const D: usize>(part: &Part<D>, cell: usize, height: f64) -> f64 {
    let (shape, nodes) = (part.element(cell).shape, part.corner_nodes(cell));
    let square = |edge: &[usize; 2]| {
        let [a, b] = edge.map(|corner| &part.points[nodes[corner] as usize]);
        small::squared_distance(a, b)
    };
    let length = if D == 3 { shape.edges().iter().map(square).fold(0.0, f64::max).sqrt() } else { 1.0 };
    let volume = small::determinant(&part.straight_jacobian(cell, &part.points))
        * small::determinant(&shape.ideal_axes());
    volume.abs() / (length * height * height)
}

/// The cell and the corners of each facet on the boundary, and the cell's height above it.
fn boundary_facets<const D: usize>(
    team: &Team,
    part: &Part<D>,
    outline: &Outline,
) -> Vec<(usize, Vec<u32>, f64)> {
    let outer = outline
        .facets
        .own()
        .filter(|&facet| !outline.skin.interior[facet])
        .map(|facet| outline.origins[facet]);
    let numbers: FxHashMap<u64, usize> = part.cell_rows.iter().copied().zip(0..).collect();
    let origins = team.deliver(outer.map(|origin| (origin.rank as usize, origin)));
    let mut facets: Vec<(usize, &[usize])> =
        origins.iter().map(|origin| (numbers[&origin.cell_row], origin.corners())).collect();
    facets.sort_unstable();
    let point = |node: u32| nalgebra::Vector3::from(small::resize::<D, 3>(part.points[node as usize]));
    let with_height = |(cell, corners): (usize, &[usize])| {
        let nodes: Vec<u32> = corners.iter().map(|&corner| part.corner_nodes(cell)[corner]).collect();
        let normal = area(&nodes, point).normalize();
        // Along the edges that leave the facet, since a curved wall's quadrilateral may be warped by many heights.
        let leaving = part
            .element(cell)
            .shape
            .edges()
            .iter()
            .filter(|edge| corners.contains(&edge[0]) != corners.contains(&edge[1]));
        let heights = leaving
            .map(|edge| edge.map(|corner| point(part.corner_nodes(cell)[corner])))
            .map(|[a, b]| normal.dot(&(a - b)).abs());
        (cell, nodes, heights.fold(0.0, f64::max))
    };
    // A cell that reaches from one side of the domain to the other is a slab's.
    let of_cells = facets.chunk_by(|a, b| a.0 == b.0).flat_map(|own| {
        own.iter()
            .filter(|facet| own.iter().all(|other| other.1.iter().any(|corner| facet.1.contains(corner))))
    });
    of_cells.copied().map(with_height).collect()
}

/// Which `groups` of nodes are linked by common nodes to one that is `found` from the start.
fn connected<const D: usize>(
    team: &Team,
    part: &Part<D>,
    groups: &[&[u32]],
    mut found: Vec<bool>,
) -> Vec<bool> {
    let mut at_nodes: Vec<(u32, usize)> = groups
        .iter()
        .enumerate()
        .flat_map(|(group, nodes)| nodes.iter().map(move |&node| (node, group)))
        .collect();
    at_nodes.sort_unstable();
    let mut open: Vec<u32> = at_nodes.iter().filter(|pair| found[pair.1]).map(|pair| pair.0).collect();
    let mut is_reached = vec![0u8; part.points.len()];
    while team.any(!open.is_empty()) {
        while let Some(node) = open.pop() {
            if std::mem::replace(&mut is_reached[node as usize], 1) == 0 {
                for &(_, group) in with_key(&at_nodes, node) {
                    found[group] = true;
                    open.extend(groups[group]);
                }
            }
        }
        let mut elsewhere = is_reached.clone();
        part.shared.agree(team, &mut elsewhere, |any, more| *any |= more);
        open.extend(
            (0..elsewhere.len()).filter(|&node| elsewhere[node] > is_reached[node]).map(|node| node as u32),
        );
    }
    found
}

/// That of each node above some walls, by Dijkstra's method on each part.
fn rises<const D: usize>(team: &Team, part: &Part<D>, walls: &[Facet]) -> Vec<Rise> {
    let of_cell = |cell: usize| {
        let ends = part
            .element(cell)
            .shape
            .edges()
            .iter()
            .map(move |edge| edge.map(|corner| part.corner_nodes(cell)[corner]));
        ends.flat_map(|[a, b]| [(a, b), (b, a)])
    };
    let mut edges: Vec<(u32, u32)> = (0..part.cell_count()).flat_map(of_cell).collect();
    edges.sort_unstable();
    edges.dedup();
    let mut rises = vec![Rise::NONE; part.points.len()];
    let feet = walls.iter().flat_map(|facet| &facet.1);
    let mut open: BinaryHeap<_> =
        feet.map(|&node| Reverse((Rise::new(0.0, part.node_rows[node as usize]), node))).collect();
    while team.any(!open.is_empty()) {
        while let Some(Reverse((rise, node))) = open.pop() {
            if rise < rises[node as usize] {
                rises[node as usize] = rise;
                for &(_, next) in with_key(&edges, node) {
                    let way =
                        small::squared_distance(&part.points[node as usize], &part.points[next as usize])
                            .sqrt();
                    let onward = Rise::new(rise.height() + way, rise.0[1]);
                    open.extend((onward < rises[next as usize]).then_some(Reverse((onward, next))));
                }
            }
        }
        let mut least = rises.clone();
        part.shared.agree(team, &mut least, |least, other| *least = other.min(*least));
        open.extend(
            (0..least.len())
                .filter(|&node| least[node] < rises[node])
                .map(|node| Reverse((least[node], node as u32))),
        );
    }
    rises
}
