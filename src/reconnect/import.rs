//! From a rank's part to its complex. Everything here is collective.
//!
//! A cavity is changed by a rank that has all of it. So the cells around each seed first go to the rank of that seed,
//! or of a worse one nearby, and they stay there afterwards.

use super::complex::{Complex, Element, Node, Side};
use super::context::{Context, Subject};
use bytemuck::{Pod, Zeroable};
use radapt_base::ranks::deliver;
use radapt_constraints::Rule;
use radapt_constraints::supports::Supports;
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_mesh::part::Part;
use radapt_mesh::shared::are_shared;
use radapt_mesh::{ElementLabel, Mesh};
use radapt_objective::Cell;
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// A seed claims this many rings of cells: its cavities, and the cells at their corners.
const RINGS: usize = 2;

/// A cell on its way to its rank.
#[derive(Serialize, Deserialize)]
struct Parcel {
    shape: u8,
    row: u64,
    state: Cell,
    cost: f64,
    is_seed: bool,
    nodes: Vec<ParcelNode>,
}

#[derive(Serialize, Deserialize)]
struct ParcelNode {
    row: u64,
    point: [f64; 3],
    rule: Option<Box<Rule>>,
    is_held: bool,
}

/// What the mesh says of a cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Record {
    label: ElementLabel,
    /// The rows of its first corners, as the file orders them.
    corners: [u64; 3],
    is_locked: u64,
}

/// The complex, and which of its cells are `seeds`. The cells with a `claim` keep their neighbours, and the greater one
/// prevails. The part's cells lose their state.
pub fn import<const D: usize>(
    context: &Context<D>,
    subject: &mut Subject<D>,
    seeds: &[bool],
    claims: &[Option<f64>],
) -> (Complex<D>, Vec<bool>) {
    let Subject { evaluator, rules, unknowns, mesh, supports, locked } = subject;
    let (team, part) = (context.team, &evaluator.part);
    let (ranks, scores) = (destinations(team, part, claims), &evaluator.scores);
    let known: FxHashMap<usize, &Rule> = rules.by_node.iter().map(|(node, rule)| (*node, rule)).collect();
    let node = |&node: &u32| {
        let (node, rule) = (node as usize, known.get(&(node as usize)).map(|&&rule| Box::new(rule)));
        ParcelNode {
            row: part.node_rows[node],
            point: small::resize(part.points[node]),
            rule,
            is_held: unknowns.is_held(node),
        }
    };
    let parcel = |(cell, state): (usize, Cell)| {
        let (shape, row, nodes) = (part.element(cell).shape as u8, part.cell_rows[cell], part.cell(cell));
        let nodes = nodes.iter().map(node).collect();
        let cost = context.cost(&state, &scores[cell]);
        (ranks[cell], Parcel { shape, row, state, cost, is_seed: seeds[cell], nodes })
    };
    let parcels = deliver(team, std::mem::take(&mut evaluator.cells).into_iter().enumerate().map(parcel));
    let seeds = parcels.iter().map(|parcel| parcel.is_seed).collect();
    let mut complex = unpack(team, Complex::new(part.blocks[0].element.clone()), parcels, mesh, locked);
    describe_nodes(team, &mut complex, mesh, supports);
    add_sides(team, &mut complex, supports);
    (complex, seeds)
}

/// The rank that each cell goes to.
fn destinations<const D: usize>(team: &Team, part: &Part<D>, claims: &[Option<f64>]) -> Vec<usize> {
    // The greatest claim in reach, and then its rank. Zero is none.
    let word =
        |claim: f64| u64::from((claim as f32).max(f32::MIN_POSITIVE).to_bits()) << 32 | team.rank() as u64;
    let mut claims: Vec<u64> = claims.iter().map(|claim| claim.map_or(0, word)).collect();
    for _ in 0..RINGS {
        let mut at_nodes = vec![0; part.points.len()];
        for (cell, &claim) in claims.iter().enumerate() {
            part.corner_nodes(cell)
                .iter()
                .for_each(|&node| at_nodes[node as usize] = claim.max(at_nodes[node as usize]));
        }
        part.shared.agree(team, &mut at_nodes, |own, other| *own = other.max(*own));
        for (cell, claim) in claims.iter_mut().enumerate() {
            *claim = part.corner_nodes(cell).iter().map(|&node| at_nodes[node as usize]).max().unwrap_or(0);
        }
    }
    claims.into_iter().map(|claim| if claim == 0 { team.rank() } else { claim as u32 as usize }).collect()
}

fn unpack<const D: usize>(
    team: &Team,
    mut complex: Complex<D>,
    parcels: Vec<Parcel>,
    mesh: &Mesh,
    locked: &[bool],
) -> Complex<D> {
    let (cells, starts) = (mesh.cells(), mesh.cells().starts(mesh.degree));
    let rows: Vec<u64> = parcels.iter().map(|parcel| parcel.row).collect();
    let records = Slices::of(team, cells.len()).fetch(team, &rows, |cell| Record {
        label: cells.labels[cell],
        corners: [0, 1, 2].map(|k| cells.connectivity[starts[cell] + k]),
        is_locked: locked[cell].into(),
    });
    let mut numbers = FxHashMap::default();
    for (Parcel { shape, row, state, cost, nodes, .. }, record) in parcels.into_iter().zip(records) {
        let is_backwards = nodes.iter().zip(record.corners).any(|(node, corner)| node.row != corner);
        let number = |ParcelNode { row, point, rule, is_held }| {
            let node = Node {
                rule,
                given: Some((row, 0)),
                is_held,
                is_placed: false,
                ..Node::new(small::resize(point))
            };
            *numbers.entry(row).or_insert_with(|| complex.add_node(node))
        };
        let (shape, nodes) = (Shape::ALL[usize::from(shape)], nodes.into_iter().map(number).collect());
        let (label, is_locked) = (record.label, record.is_locked > 0);
        let [is_folded, is_changed, is_removed] = [false; 3];
        let row = Some(row);
        complex.add_cell(Element {
            shape,
            nodes,
            row,
            label,
            state,
            cost,
            is_locked,
            is_backwards,
            is_folded,
            is_changed,
            is_removed,
        });
    }
    complex
}

/// Finds their ids, and which are complete or marked.
fn describe_nodes<const D: usize>(team: &Team, complex: &mut Complex<D>, mesh: &Mesh, supports: &Supports) {
    let rows: Vec<u64> = complex.nodes.iter().filter_map(|node| Some(node.given?.0)).collect();
    let slices = Slices::of(team, mesh.nodes.len());
    let shared = are_shared(team, &slices, &rows);
    let ids = slices.fetch(team, &rows, |node| mesh.nodes[node].id);
    let marks = supports.are_marked(team, ids.iter().copied());
    for (k, (node, row)) in complex.nodes.iter_mut().zip(rows).enumerate() {
        (node.given, node.is_marked) = (Some((row, ids[k])), marks[k]);
        (node.is_shared, node.is_complete) = (shared[k], !shared[k]);
        // One that is tied could only move with its images.
        node.is_held |= node.is_marked;
    }
    for cell in complex.cells.iter().filter(|cell| !cell.shape.is_simplex()) {
        cell.nodes.iter().for_each(|&node| complex.nodes[node as usize].is_complete = false);
    }
}

/// Fetches the supports at the nodes that have rules.
fn add_sides<const D: usize>(team: &Team, complex: &mut Complex<D>, supports: &Supports) {
    let ruled = (0..).zip(&complex.nodes).filter(|(_, node)| node.rule.is_some());
    let numbers: FxHashMap<u64, u32> =
        ruled.filter_map(|(number, node)| Some((node.given?.1, number))).collect();
    for (number, support) in supports.at(team, numbers.keys().copied()) {
        let corners: Vec<u32> = support.corners.iter().filter_map(|id| numbers.get(id)).copied().collect();
        if corners.len() == support.corners.len() && corners.len() <= D {
            complex.add_side(Side {
                corners: corners.into_iter().collect(),
                support,
                number: Some(number),
                is_removed: false,
            });
        } else {
            corners.into_iter().for_each(|corner| complex.nodes[corner as usize].is_complete = false);
        }
    }
}
