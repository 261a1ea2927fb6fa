//! A change that is being tried: the cones that fill a cavity, and the cells around them whose nodes may move, in a
//! numbering of their own. The complex is not touched unless the change is made.

use super::cavity::{Cavity, NEW};
use super::changes::Changes;
use super::complex::{Complex, Element, Node, Side};
use super::curvature::Curvature;
use super::inherit;
use super::simplex::Simplex;
use crate::element::lagrange::combine;
use crate::element::lattice::{self, Anchors, NodeKey};
use crate::element::reference::ReferenceElement;
use crate::element::small;
use crate::objective::cell::Cell;
use rustc_hash::FxHashMap;
use std::array::from_fn;

/// What is known of each node of a simplex.
pub struct Layout {
    anchors: Vec<Anchors>,
    barycentric: Vec<Vec<f64>>,
    /// The share that it takes of each node on the rim of its face or cell.
    blends: Vec<Vec<f64>>,
}

impl Layout {
    pub fn of<const D: usize>(ReferenceElement { shape, degree, modes, .. }: &ReferenceElement<D>) -> Self {
        let (indices, points) = (lattice::nodes(*shape, *degree), lattice::reference_points(*shape, *degree));
        Self {
            anchors: indices.iter().filter_map(|&index| Anchors::of(*shape, *degree, index)).collect(),
            barycentric: points.into_iter().map(|xi| shape.depths(xi).collect()).collect(),
            blends: (0..indices.len()).map(|node| modes.blend(node)).collect(),
        }
    }

    fn key(&self, corners: Simplex, place: usize) -> NodeKey {
        self.anchors[place].key(|k| corners[k].into())
    }
}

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
    /// Only the new nodes are free, and those that come to lie on a support. `None` if one of those must stay.
    pub fn new(complex: &Complex<D>, layout: &Layout, cavity: Cavity, apex: u32) -> Option<Self> {
        let mut trial =
            Self { cavity, apex, nodes: Vec::new(), members: Vec::new(), numbers: FxHashMap::default() };
        trial.add_cones(complex, layout);
        let sides: Vec<(u32, Simplex)> = trial.cavity.new_sides(complex, apex).collect();
        // A facet that was inside the mesh may now be on its boundary, and its edges with it.
        for &(_, side) in &sides {
            trial.add_star(complex, side);
            for spoke in side.without(apex).iter().map(|&end| Simplex::of(&[apex, end])) {
                if complex.element.degree > 1 && new_support(complex, &sides, spoke).is_some() {
                    trial.add_star(complex, spoke);
                }
            }
        }
        trial.put_on_supports(complex, layout, &sides)?;
        inherit::pieces(complex, &mut trial)?;
        Some(trial)
    }

    /// The trial's number for a node of the complex.
    fn number(&mut self, complex: &Complex<D>, node: u32) -> u32 {
        *self.numbers.entry(node).or_insert_with(|| {
            let own = complex.node(node).clone();
            self.nodes.push(Local { number: Some(node), node: own, is_free: false, straight: None });
            self.nodes.len() as u32 - 1
        })
    }

    fn add_cones(&mut self, complex: &Complex<D>, layout: &Layout) {
        let (element, curvature) = (&complex.element, Curvature::of(complex, &self.cavity));
        let mut given = FxHashMap::default();
        for &cell in &self.cavity.cells {
            let (corners, nodes) = (complex.corners(cell), complex.cell(cell).nodes.iter().enumerate());
            given.extend(nodes.map(|(place, &node)| (layout.key(corners, place), node)));
        }
        let mut made = FxHashMap::default();
        for (origin, corners) in self.cavity.new_cells(complex, self.apex).collect::<Vec<_>>() {
            // Corners come first, then edges, faces and the inside, so each node's rim is known before it.
            let mut nodes: Vec<u32> = Vec::with_capacity(element.width());
            for place in 0..element.width() {
                let key = layout.key(corners, place);
                let make = |all: &mut Vec<Local<D>>| {
                    let (span, weights) = (complex.span(corners, place), &layout.barycentric[place]);
                    let point = match span[..] {
                        [corner] => curvature.point(corner),
                        [a, b] => {
                            let height = 4.0 * element.corners_of(place).map(|k| weights[k]).product::<f64>();
                            let straight =
                                combine(weights, corners.iter().map(|&corner| curvature.point(corner)));
                            from_fn(|k| straight[k] + height * curvature.bulge(a, b)[k])
                        }
                        _ => {
                            combine(&layout.blends[place], nodes.iter().map(|&n| all[n as usize].node.point))
                        }
                    };
                    all.push(Local { number: None, node: Node::new(point), is_free: true, straight: None });
                    all.len() as u32 - 1
                };
                let node = match given.get(&key) {
                    Some(&node) => self.number(complex, node),
                    None => *made.entry(key).or_insert_with(|| make(&mut self.nodes)),
                };
                nodes.push(node);
            }
            let state = inherit::state(complex, &self.cavity, origin);
            self.members.push(Member { origin, is_new: true, corners, nodes, state, cost: f64::INFINITY });
        }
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

    /// Gives each node that comes to lie on a support its rule.
    fn put_on_supports(
        &mut self,
        complex: &Complex<D>,
        layout: &Layout,
        sides: &[(u32, Simplex)],
    ) -> Option<()> {
        for Member { corners, nodes, .. } in self.members.iter().filter(|_| !sides.is_empty()) {
            for (place, &node) in nodes.iter().enumerate() {
                let span = complex.span(*corners, place);
                let is_due = span.contains(&self.apex) && (span.len() > 1 || self.apex == NEW);
                let Some(side) = is_due.then(|| new_support(complex, sides, span)).flatten() else {
                    continue;
                };
                // From one of its own corners, so that a node in a plane is in it exactly.
                let point = |k: usize| self.nodes[nodes[k] as usize].node.point;
                let straight = if span.len() == 1 {
                    straight_middle(
                        self.cavity.removed.iter().map(|&corner| (1.0, complex.node(corner).point)),
                    )
                } else {
                    straight_middle(
                        complex.element.corners_of(place).map(|k| (layout.barycentric[place][k], point(k))),
                    )
                };
                let own = &mut self.nodes[node as usize];
                if !own.node.is_dispensable() {
                    return None;
                }
                own.node.rule = Some(Box::new(side.support.rule(small::resize(own.node.point))));
                (own.node.is_placed, own.is_free) = (true, true);
                own.straight = Some(straight);
                if span.len() == 1 {
                    // The other nodes are placed from this one.
                    own.node.point = own.flattened().unwrap_or(straight);
                }
            }
        }
        Some(())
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

/// What the new `sides` inherit from, if they put this simplex on a support of lower dimension than it was on.
fn new_support<'a, const D: usize>(
    complex: &'a Complex<D>,
    sides: &[(u32, Simplex)],
    of: Simplex,
) -> Option<&'a Side> {
    let (origin, corners) = sides.iter().filter(|side| side.1.has(&of)).min_by_key(|side| side.1.len())?;
    let was_on_less = complex.sides_with(of).any(|side| complex.side(side).corners.len() <= corners.len());
    (!was_on_less).then(|| complex.side(*origin))
}

/// The mean of some points by their weights, reckoned from the first.
fn straight_middle<const D: usize>(points: impl Iterator<Item = (f64, [f64; D])>) -> [f64; D] {
    let (mut first, mut sum, mut total) = (None, [0.0; D], 0.0);
    for (weight, point) in points {
        let offset = small::difference(&point, first.get_or_insert(point));
        (sum, total) = (from_fn(|k| sum[k] + weight * offset[k]), total + weight);
    }
    from_fn(|k| first.map_or(0.0, |first| first[k]) + sum[k] / total)
}
