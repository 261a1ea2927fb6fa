//! One rank's cells in a form that can be changed one cavity at a time. Nothing is deleted from its lists, so that
//! numbers stay good; what is removed is marked so.

use super::simplex::Simplex;
use radapt_constraints::supports::Support;
use radapt_constraints::{FIXED, Rule};
use radapt_element::lagrange::Lagrange;
use radapt_element::lattice;
use radapt_element::reference::ReferenceElement;
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_mesh::ElementLabel;
use radapt_objective::Cell;
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Clone)]
pub struct Node<const D: usize> {
    pub point: [f64; D],
    /// `None` if it is free.
    pub rule: Option<Box<Rule>>,
    /// Its row and its id in the mesh, unless it is new.
    pub given: Option<(u64, u64)>,
    /// Whether it is a corner whose cells are all simplices, and all on this rank.
    pub is_complete: bool,
    pub is_shared: bool,
    /// Whether it must remain, and whether it must also stay in its place here.
    pub is_marked: bool,
    pub is_held: bool,
    /// Whether it has come to lie on another facet or edge, and so needs a new label.
    pub is_placed: bool,
    pub is_removed: bool,
}

impl<const D: usize> Node<D> {
    pub fn new(point: [f64; D]) -> Self {
        let [is_shared, is_marked, is_held, is_removed] = [false; 4];
        Self {
            point,
            rule: None,
            given: None,
            is_complete: true,
            is_shared,
            is_marked,
            is_held,
            is_placed: true,
            is_removed,
        }
    }

    /// Whether it may be removed, or put on another facet.
    pub fn is_dispensable(&self) -> bool {
        !self.is_marked && self.rule.as_ref().is_none_or(|rule| rule.source != FIXED)
    }
}

#[derive(Clone)]
pub struct Element {
    pub shape: Shape,
    pub nodes: Vec<u32>,
    /// Its row in the mesh, unless it is new.
    pub row: Option<u64>,
    pub label: ElementLabel,
    pub state: Cell,
    /// Its share of H, or infinity if it is not valid.
    pub cost: f64,
    /// Whether it must remain.
    pub is_locked: bool,
    /// Whether the file numbers it against the order of `nodes`.
    pub is_backwards: bool,
    /// Whether it is inverted, and its numbering hides that.
    pub is_folded: bool,
    /// Whether a change has made it, or moved its nodes.
    pub is_changed: bool,
    pub is_removed: bool,
}

/// A support, by this rank's numbers.
#[derive(Clone)]
pub struct Side {
    pub corners: Simplex,
    pub support: Support,
    /// The number of its support among all ranks', unless it is new.
    pub number: Option<usize>,
    pub is_removed: bool,
}

pub struct Complex<const D: usize> {
    /// That of the simplices.
    pub element: Arc<ReferenceElement<D>>,
    pub nodes: Vec<Node<D>>,
    pub cells: Vec<Element>,
    pub sides: Vec<Side>,
    /// The simplices and the sides at each corner, but for the removed.
    cells_at: Vec<Vec<u32>>,
    sides_at: FxHashMap<u32, Vec<u32>>,
    /// For each edge of a simplex, the places of its nodes, each with its weight in the middle.
    middles: Vec<Vec<(usize, f64)>>,
}

impl<const D: usize> Complex<D> {
    pub fn new(element: Arc<ReferenceElement<D>>) -> Self {
        let weights = Lagrange::new(Shape::Line, element.degree).values([0.5, 0.0, 0.0]);
        let middle = |edge: &[usize; 2]| {
            lattice::part(element.shape, element.degree, edge)
                .into_iter()
                .zip(weights.iter().copied())
                .collect()
        };
        Self {
            middles: element.shape.edges().iter().map(middle).collect(),
            element,
            nodes: Vec::new(),
            cells: Vec::new(),
            sides: Vec::new(),
            cells_at: Vec::new(),
            sides_at: FxHashMap::default(),
        }
    }

    pub fn add_node(&mut self, node: Node<D>) -> u32 {
        self.nodes.push(node);
        self.cells_at.push(Vec::new());
        self.nodes.len() as u32 - 1
    }

    pub fn add_cell(&mut self, cell: Element) -> u32 {
        let number = self.cells.len() as u32;
        if cell.shape.is_simplex() {
            cell.nodes[..=D].iter().for_each(|&corner| self.cells_at[corner as usize].push(number));
        }
        self.cells.push(cell);
        number
    }

    pub fn add_side(&mut self, side: Side) {
        let number = self.sides.len() as u32;
        side.corners.iter().for_each(|&corner| self.sides_at.entry(corner).or_default().push(number));
        self.sides.push(side);
    }

    pub fn remove_cell(&mut self, number: u32) {
        self.cells[number as usize].is_removed = true;
        self.corners(number)
            .iter()
            .for_each(|&corner| self.cells_at[corner as usize].retain(|&c| c != number));
    }

    pub fn remove_side(&mut self, number: u32) {
        let side = &mut self.sides[number as usize];
        side.is_removed = true;
        side.corners
            .iter()
            .for_each(|&corner| self.sides_at.entry(corner).or_default().retain(|&s| s != number));
    }

    pub fn node(&self, number: u32) -> &Node<D> {
        &self.nodes[number as usize]
    }

    pub fn cell(&self, number: u32) -> &Element {
        &self.cells[number as usize]
    }

    pub fn side(&self, number: u32) -> &Side {
        &self.sides[number as usize]
    }

    /// Those of a simplex, in the order of its nodes.
    pub fn corners(&self, cell: u32) -> Simplex {
        Simplex::of(&self.cell(cell).nodes[..=D])
    }

    /// The same, in an order that agrees with its neighbours'.
    pub fn oriented(&self, cell: u32) -> Simplex {
        if self.cell(cell).is_folded { self.corners(cell).turned() } else { self.corners(cell) }
    }

    /// This rank's simplices that have all these corners. A corner that is not added yet has none.
    pub fn star(&self, of: Simplex) -> impl Iterator<Item = u32> {
        let around = self.cells_at.get(of[0] as usize).into_iter().flatten().copied();
        around.filter(move |&cell| self.corners(cell).has(&of[1..]))
    }

    /// Whether those are all that the mesh has.
    pub fn has_star(&self, of: Simplex) -> bool {
        of.len() > D || of.iter().any(|&corner| self.node(corner).is_complete)
    }

    /// The sides that have all these corners.
    pub fn sides_with(&self, of: Simplex) -> impl Iterator<Item = u32> {
        let around = self.sides_at.get(&of[0]).into_iter().flatten().copied();
        around.filter(move |&side| self.side(side).corners.has(&of[1..]))
    }

    /// The corners of the edge, face or simplex that the node at this place of a simplex lies inside.
    pub fn span(&self, corners: Simplex, place: usize) -> Simplex {
        self.element.corners_of(place).map(|k| corners[k]).collect()
    }

    /// The ends of each edge of a simplex, with the offset of its middle from that of its chord.
    pub fn bulges(&self, cell: u32) -> impl Iterator<Item = ([u32; 2], [f64; D])> {
        let nodes = &self.cell(cell).nodes;
        self.middles.iter().map(move |middle| {
            let ends = [0, 1].map(|k| nodes[middle[k].0]);
            let from_start = |node: u32| small::difference(&self.node(node).point, &self.node(ends[0]).point);
            let mut bulge = from_start(ends[1]).map(|x| -0.5 * x);
            for &(place, weight) in middle {
                bulge.iter_mut().zip(from_start(nodes[place])).for_each(|(sum, x)| *sum += weight * x);
            }
            (ends, bulge)
        })
    }
}
