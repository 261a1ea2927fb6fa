//! Building a trial: the nodes of its new cells, where they start, and how they may move.

use super::cavity::{Cavity, NEW};
use super::complex::{Complex, Node, Side};
use super::curvature::Curvature;
use super::inherit;
use super::simplex::Simplex;
use super::trial::{Local, Member, Trial};
use radapt_element::lagrange::combine;
use radapt_element::lattice::{self, Anchors, NodeKey};
use radapt_element::reference::ReferenceElement;
use radapt_element::small;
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

impl<const D: usize> Trial<D> {
    /// Only the new nodes are free, and those that come to lie on a support. `None` if one of those must stay.
    pub fn new(complex: &Complex<D>, layout: &Layout, cavity: Cavity, apex: u32) -> Option<Self> {
        let mut trial = Self::empty(cavity, apex);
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
