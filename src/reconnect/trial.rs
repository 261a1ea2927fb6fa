//! A change that is being tried: the cones that fill a cavity, and the cells around them whose nodes may move, in a
//! numbering of their own. The complex is not touched unless the change is made.

use super::cavity::{Cavity, NEW};
use super::complex::{Complex, Element, Node, Side};
use super::simplex::Simplex;
use radapt_element::small;
use radapt_objective::Cell;
use radapt_remesh::Changes;
use rustc_hash::FxHashMap;
use std::array::from_fn;

/// A node of a trial.
#[derive(Clone)]
pub struct Local<const D: usize> {
    /// Its number in the complex, unless it is new.
    pub number: Option<u32>,
    pub node: Node<D>,
    pub is_free: bool,
    /// Its place on a straight side, until it has been put on its support.
    pub straight: Option<[f64; D]>,
}

impl<const D: usize> Local<D> {
    /// Its place in the plane or on the line of its support, if it has yet to be put on that.
    pub fn flattened(&self) -> Option<[f64; D]> {
        let (straight, rule) = (self.straight?, self.node.rule.as_ref()?);
        let offset = small::apply(
            &from_fn(|i| small::resize(rule.motion[i])),
            &small::difference(&self.node.point, &straight),
        );
        Some(from_fn(|k| straight[k] + offset[k]))
    }
}

/// A cell of a trial.
#[derive(Clone)]
pub struct Member {
    /// Its number in the complex, or that of the cell that it inherits from.
    pub origin: u32,
    pub is_new: bool,
    /// By the complex's numbers, and its nodes by the trial's.
    pub corners: Simplex,
    pub nodes: Vec<u32>,
    pub state: Cell,
    pub cost: f64,
}

#[derive(Clone)]
pub struct Trial<const D: usize> {
    pub cavity: Cavity,
    pub apex: u32,
    pub nodes: Vec<Local<D>>,
    pub members: Vec<Member>,
    /// The trial's number of each node that it has from the complex.
    numbers: FxHashMap<u32, u32>,
}

impl<const D: usize> Trial<D> {
    /// With no members yet.
    pub fn empty(cavity: Cavity, apex: u32) -> Self {
        Self { cavity, apex, nodes: Vec::new(), members: Vec::new(), numbers: FxHashMap::default() }
    }

    /// The trial's number for a node of the complex.
    pub fn number(&mut self, complex: &Complex<D>, node: u32) -> u32 {
        *self.numbers.entry(node).or_insert_with(|| {
            let own = complex.node(node).clone();
            self.nodes.push(Local { number: Some(node), node: own, is_free: false, straight: None });
            self.nodes.len() as u32 - 1
        })
    }

    /// Takes in the cells that have this simplex, and remain.
    pub fn add_star(&mut self, complex: &Complex<D>, of: Simplex) {
        for origin in complex.star(of) {
            let corners = complex.corners(origin);
            if !corners.has(&self.cavity.removed) && self.members.iter().all(|member| member.origin != origin)
            {
                let Element { nodes, state, cost, .. } = complex.cell(origin);
                let nodes = nodes.iter().map(|&node| self.number(complex, node)).collect();
                self.members.push(Member {
                    origin,
                    is_new: false,
                    corners,
                    nodes,
                    state: state.clone(),
                    cost: *cost,
                });
            }
        }
    }

    /// Frees the corners of the cavity too, and its other nodes if `all`, wherever this rank has their cells.
    pub fn widen(&mut self, complex: &Complex<D>, all: bool) {
        let may_move = |node: &Node<D>| !node.is_held;
        let mut corners = self.cavity.corners(complex);
        corners.retain(|&corner| {
            self.cavity.removed[..] != [corner]
                && complex.node(corner).is_complete
                && may_move(complex.node(corner))
        });
        corners.iter().for_each(|&corner| self.add_star(complex, Simplex::of(&[corner])));
        for Member { corners: own, nodes, .. } in &self.members {
            for (place, &node) in nodes.iter().enumerate().take(if all { usize::MAX } else { D + 1 }) {
                let (span, local) = (complex.span(*own, place), &mut self.nodes[node as usize]);
                let is_in_cavity = |cell: &u32| complex.corners(*cell).has(&span);
                local.is_free |= may_move(&local.node)
                    && span.iter().any(|corner| corners.contains(corner))
                    && self.cavity.cells.iter().any(is_in_cavity);
            }
        }
    }

    /// The cells that it would remove or move.
    pub fn old_cells(&self) -> impl Iterator<Item = u32> {
        let remaining = self.members.iter().filter(|member| !member.is_new).map(|member| member.origin);
        self.cavity.cells.iter().copied().chain(remaining)
    }

    /// By how many cells the mesh would grow.
    pub fn growth(&self) -> i64 {
        self.members.iter().filter(|member| member.is_new).count() as i64 - self.cavity.cells.len() as i64
    }

    /// Makes the change, and returns the numbers of its members.
    pub fn commit(self, complex: &mut Complex<D>, changes: &mut Changes) -> Vec<u32> {
        let Self { cavity, apex, nodes, members, .. } = self;
        changes.count(cavity.removed.len(), apex == NEW, !cavity.sides.is_empty());
        for node in cavity.inner_nodes(complex).collect::<Vec<_>>() {
            complex.nodes[node as usize].is_removed = true;
        }
        let store = |Local { number, node, .. }: Local<D>| match number {
            Some(number) => {
                complex.nodes[number as usize] = node;
                number
            }
            None => complex.add_node(node),
        };
        let numbers: Vec<u32> = nodes.into_iter().map(store).collect();
        let corners = members.iter().flat_map(|member| member.corners.iter().zip(&member.nodes));
        let apex =
            corners.filter(|own| *own.0 == NEW).map(|own| numbers[*own.1 as usize]).next().unwrap_or(apex);
        for (origin, corners) in cavity.new_sides(complex, apex).collect::<Vec<_>>() {
            complex.add_side(Side { corners, number: None, ..complex.side(origin).clone() });
        }
        cavity.sides.iter().for_each(|&side| complex.remove_side(side));
        cavity.cells.iter().for_each(|&cell| complex.remove_cell(cell));
        let store = |Member { origin, is_new, nodes, state, cost, .. }: Member| {
            if !is_new {
                let cell = &mut complex.cells[origin as usize];
                (cell.state, cell.cost, cell.is_changed) = (state, cost, true);
                return origin;
            }
            let nodes = nodes.into_iter().map(|node| numbers[node as usize]).collect();
            let (row, is_changed, is_folded, is_removed) = (None, true, false, false);
            complex.add_cell(Element {
                nodes,
                row,
                state,
                cost,
                is_changed,
                is_folded,
                is_removed,
                ..*complex.cell(origin)
            })
        };
        members.into_iter().map(store).collect()
    }
}
