//! From a part of a mesh to a patch of its simplices, and to the elements that are kept as they are. Collective.

use crate::corners::{NONE, has};
use crate::edges;
use crate::measure::Site;
use crate::patch::{ALL, Cell, Patch, Tie, Vertex};
use crate::side::{Class, Footing, Side};
use nalgebra::Matrix3;
use radapt_base::rendezvous::{keep_least, totals, union};
use radapt_constraints::supports::{Image, Support, Supports};
use radapt_element::shape::Shape;
use radapt_element::small::squared_distance;
use radapt_geometry::Geometry;
use radapt_mesh::part::Part;
use radapt_mesh::{ElementLabel, Mesh, NodeLabel, Rows};
use radapt_metric::field::MetricField;
use radapt_partition::{Slices, Team};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::array::from_fn;

/// A given vertex is off the model if it is farther from it than this share of an edge.
const OFF: f64 = 0.05;

/// A mesh to remesh. Unless it is only to be reconnected, its cells must be numbered forwards.
pub struct Given<'a, const D: usize> {
    pub mesh: &'a Mesh,
    pub part: &'a Part<D>,
    pub supports: &'a Supports,
    pub geometry: &'a Geometry,
    /// Whether each of the part's cells must stay as it is. Those that are no simplices do anyway.
    pub locked: &'a [bool],
}

/// An element that no patch has, by the ids of its corners.
#[derive(Clone)]
pub struct Kept {
    pub shape: Shape,
    pub label: ElementLabel,
    pub corners: Vec<u64>,
}

pub struct Imported {
    pub patch: Patch,
    /// The part's cells that the patch has.
    pub free: Vec<usize>,
    pub kept: Vec<Kept>,
    /// Those that the vertices' ties number. They are the same on all ranks.
    pub turns: Vec<Matrix3<f64>>,
}

pub fn import<const D: usize>(team: &Team, given: &Given<D>, metric: &mut MetricField<D>) -> Imported {
    let &Given { mesh, part, locked, .. } = given;
    let nodes = Slices::of(team, mesh.nodes.len()).fetch(team, &part.node_rows, |node| mesh.nodes[node]);
    let labels = part.of_cells(team, mesh, |cell| mesh.cells().labels[cell]);
    let ids =
        |cell: usize| part.corner_nodes(cell).iter().map(|&node| nodes[node as usize].id).collect::<Vec<_>>();
    let supports = given
        .supports
        .at(team, (0..nodes.len()).filter(|&node| part.is_corner(node)).map(|node| nodes[node].id));
    let marks = given.supports.are_marked(team, nodes.iter().map(|node| node.id));
    // A node that must stay between corners that need not is kept by its cells.
    let has_lone_mark = |cell: usize| {
        let is_marked = |place: usize| marks[part.cell(cell)[place] as usize];
        (D + 1..part.cell(cell).len())
            .any(|place| is_marked(place) && !part.element(cell).corners_of(place).all(is_marked))
    };
    let is_free =
        |&cell: &usize| part.element(cell).shape.is_simplex() && !locked[cell] && !has_lone_mark(cell);
    let (free, others): (Vec<usize>, Vec<usize>) = (0..part.cell_count()).partition(is_free);
    let mut is_kept = vec![0u8; nodes.len()];
    others.iter().flat_map(|&cell| part.corner_nodes(cell)).for_each(|&node| is_kept[node as usize] = 1);
    part.shared.agree(team, &mut is_kept, |any, more| *any |= more);

    let (mut patch, mut numbers, mut corners) = (Patch::default(), vec![NONE; nodes.len()], Vec::new());
    for &cell in &free {
        let mut number = |node: u32| {
            if numbers[node as usize] == NONE {
                numbers[node as usize] = corners.len() as u32;
                corners.push(node as usize);
            }
            numbers[node as usize]
        };
        let own = from_fn(|k| part.corner_nodes(cell).get(k).map_or(NONE, |&node| number(node)));
        patch.cells.push(Cell { corners: own, tags: [labels[cell].entity, labels[cell].physical], marks: 0 });
    }
    let is_shared = part.shared.marks(nodes.len());
    let (ties, turns) = ties(team, given, &nodes, &is_kept);
    let vertex = |&node: &usize| Vertex {
        name: nodes[node].id,
        entity: [nodes[node].entity_dim, nodes[node].entity],
        due: ALL,
        is_given: true,
        is_marked: marks[node] || is_kept[node] > 0 || ties.get(&node).is_some_and(|tie| tie.is_anchored),
        is_shared: is_shared[node],
        is_off: false,
        tie: ties.get(&node).copied(),
    };
    patch.vertices = corners.iter().map(vertex).collect();
    patch.sites = Site::of_nodes(team, part, &corners, metric);
    patch.curves = edges::curves(part, &free, &patch.cells);
    let replaced = add_sides(team, given, supports, &free, &mut patch);

    let cells = others.iter().map(|&cell| Kept {
        shape: part.element(cell).shape,
        label: labels[cell],
        corners: ids(cell),
    });
    let lesser = lesser_elements(team, mesh, replaced);
    let corners = lesser.iter().flat_map(|own| &own.corners).map(|&id| (id, true));
    let asked = patch.vertices.iter().map(|vertex| (vertex.name, false));
    let is_kept = totals(team, corners.chain(asked), |any, more| *any |= more);
    patch.vertices.iter_mut().for_each(|vertex| vertex.is_marked |= is_kept[&vertex.name]);
    let kept = lesser.into_iter().chain(cells).collect();
    Imported { patch, free, kept, turns }
}

/// Those of the part's periodic corners, and their turns. The `nodes` of kept cells are marked.
fn ties<const D: usize>(
    team: &Team,
    given: &Given<D>,
    nodes: &[NodeLabel],
    is_kept: &[u8],
) -> (FxHashMap<usize, Tie>, Vec<Matrix3<f64>>) {
    let corners = || (0..nodes.len()).filter(|&node| given.part.is_corner(node));
    let images = corners().zip(given.supports.images(team, corners().map(|node| nodes[node].id)));
    let images: Vec<(usize, Image)> = images.filter_map(|(node, image)| Some((node, image?))).collect();
    let bits = |image: &Image| image.turn.map(|column| column.map(f64::to_bits));
    let turns = Vec::from_iter(union(team, images.iter().map(|own| bits(&own.1))));
    let is_anchored =
        totals(team, images.iter().map(|(node, image)| (image.first, is_kept[*node] > 0)), |any, more| {
            *any |= more
        });
    let tie = |(node, image): &(usize, Image)| {
        let turn = turns.partition_point(|own| *own < bits(image)) as u32;
        (*node, Tie { orbit: image.first, turn, is_anchored: is_anchored[&image.first] })
    };
    let matrix = |bits: &[[u64; 3]; 3]| Matrix3::from(bits.map(|column| column.map(f64::from_bits)));
    (images.iter().map(tie).collect(), turns.iter().map(matrix).collect())
}

/// Gives the patch of the part's `free` cells its sides. Returns the ids of the elements that those stand for.
fn add_sides<const D: usize>(
    team: &Team,
    given: &Given<D>,
    supports: Vec<(usize, Support)>,
    free: &[usize],
    patch: &mut Patch,
) -> Vec<u64> {
    let numbers: FxHashMap<u64, u32> = patch.vertices.iter().map(|vertex| vertex.name).zip(0..).collect();

    let corners = |support: &Support| -> Option<[u32; 3]> {
        let own: Vec<u32> =
            support.corners.iter().map(|id| numbers.get(id).copied()).collect::<Option<_>>()?;
        (own.len() <= D).then(|| from_fn(|k| own.get(k).copied().unwrap_or(NONE)))
    };
    let mut balls: FxHashMap<u32, Vec<u32>> =
        supports.iter().filter_map(|own| Some((corners(&own.1)?[0], Vec::new()))).collect();
    for (number, cell) in (0..).zip(&patch.cells) {
        cell.corners
            .iter()
            .for_each(|corner| balls.get_mut(corner).into_iter().for_each(|ball| ball.push(number)));
    }
    let with_cell = |(number, support): (usize, Support)| {
        let corners = corners(&support)?;
        let has_all =
            |&&cell: &&u32| corners.iter().all(|&k| k == NONE || has(&patch.cells[cell as usize].corners, k));
        Some((number, *balls[&corners[0]].iter().find(has_all)?, corners, support))
    };
    let mut found: Vec<_> = supports.into_iter().filter_map(with_cell).collect();
    let takers = totals(team, found.iter().map(|own| (own.0, team.rank())), keep_least);
    found.retain(|own| takers[&own.0] == team.rank());
    found.sort_by_cached_key(|own| own.3.corners.clone());

    let side = |(_, cell, corners, support): &(usize, u32, [u32; 3], Support)| {
        let places =
            corners.map(|corner| patch.cells[*cell as usize].corners.iter().position(|&own| own == corner));
        // A feature line that no entity describes has only its own nodes to tell its shape.
        let is_bent = D == 3
            && corners[2] == NONE
            && !support.is_curved
            && edges::is_bent(given.part, free[*cell as usize], [0, 1].map(|k| places[k].unwrap_or(0)));
        let name = support.class.filter(|_| !is_bent);
        let class = Class {
            name,
            entity: support.entity,
            is_curved: support.is_curved,
            motion: support.motion,
            tags: support.element.filter(|_| name.is_some()).map(|label| [label.entity, label.physical]),
            is_boundary: support.is_boundary,
            is_ridge: support.is_ridge,
        };
        let (mut side, mut last) =
            (Side { corners: *corners, class, footings: Default::default() }, Footing::default());
        // The middle tells the side of a seam or of a thin part, where a corner does not.
        let points: Vec<_> =
            side.corners().iter().map(|&corner| patch.sites[corner as usize].point).collect();
        let mut off = Vec::new();
        if let Some(entity) = class.curved() {
            last = last.toward(given.geometry, entity, radapt_mesh::centre(&points)).0;
            for (k, point) in points.iter().enumerate() {
                let edge = squared_distance(point, &points[(k + 1) % points.len()]);
                let from = |start: Footing| {
                    let (footing, foot) = start.toward(given.geometry, entity, *point);
                    (footing, squared_distance(point, &foot) > OFF * OFF * edge)
                };
                // Across a nose, the middle is on the side of only one corner.
                let (footing, is_off) =
                    Some(from(last)).filter(|own| !own.1).unwrap_or_else(|| from(Footing::default()));
                off.extend(is_off.then_some(corners[k]));
                side.footings[k] = footing;
            }
        }
        ((*cell, side), off)
    };
    let (sides, off): (_, Vec<Vec<u32>>) = found.par_iter().map(side).unzip();
    patch.sides = sides;
    off.into_iter().flatten().for_each(|corner| patch.vertices[corner as usize].is_off = true);
    let elements = found.iter().zip(&patch.sides).filter(|own| own.1.1.class.tags.is_some());
    elements.filter_map(|own| Some(own.0.3.element?.id)).collect()
}

/// This rank's points, lines and facets, but for those with the ids that any rank has `replaced`.
fn lesser_elements(team: &Team, mesh: &Mesh, replaced: Vec<u64>) -> Vec<Kept> {
    let own =
        mesh.elements[..mesh.dim].iter().flat_map(|elements| &elements.labels).map(|label| (label.id, false));
    let is_replaced =
        totals(team, own.chain(replaced.into_iter().map(|id| (id, true))), |any, more| *any |= more);
    let (nodes, mut kept) = (Slices::of(team, mesh.nodes.len()), Vec::new());
    for elements in &mesh.elements[..mesh.dim] {
        let ids = nodes.fetch(team, &elements.connectivity, |node| mesh.nodes[node].id);
        let all = Rows::new(&elements.shapes, mesh.degree, &ids).zip(&elements.labels);
        kept.extend(all.filter(|own| !is_replaced[&own.1.id]).map(|((shape, ids), &label)| Kept {
            shape,
            label,
            corners: ids[..shape.corner_count()].to_vec(),
        }));
    }
    kept
}
