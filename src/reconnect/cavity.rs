//! The one operator. A vertex, an edge, a face or a cell is removed with all that has it, and the hole is filled with
//! the cones from one apex over its rim. The supports that have it are treated like the cells, and each cone inherits
//! from what it replaces, so tags, interfaces and the model's faces and curves carry over.
//!
//! | Removed | Apex | Change |
//! |---|---|---|
//! | An edge or a face | A corner around it | A swap |
//! | A vertex | A neighbour | A collapse |
//! | An edge, a face or a cell | A new vertex inside it | A split |
//! | An inner vertex of folded cells | A new vertex amid its neighbours | A collapse and a split |

use super::complex::{Complex, Side};
use super::simplex::Simplex;
use radapt_mesh::skin::connected;
use rustc_hash::FxHashMap;

/// Stands for the apex of a split, until that has a number.
pub const NEW: u32 = u32::MAX;

/// What has the simplex that is removed.
#[derive(Clone)]
pub struct Cavity {
    pub removed: Simplex,
    pub cells: Vec<u32>,
    pub sides: Vec<u32>,
}

impl Cavity {
    pub fn worst_cost<const D: usize>(&self, complex: &Complex<D>) -> f64 {
        self.cells.iter().map(|&cell| complex.cell(cell).cost).fold(0.0, f64::max)
    }

    /// `None` if something in it must remain, or this rank does not have it all.
    pub fn around<const D: usize>(complex: &Complex<D>, removed: Simplex) -> Option<Self> {
        if !complex.has_star(removed) {
            return None;
        }
        let cavity = Self {
            removed,
            cells: complex.star(removed).collect(),
            sides: complex.sides_with(removed).collect(),
        };
        let may_change = cavity.cells.iter().all(|&cell| !complex.cell(cell).is_locked)
            && cavity.sides.iter().all(|&side| complex.side(side).support.class.is_some())
            && cavity.inner_nodes(complex).all(|node| complex.node(node).is_dispensable());
        may_change.then_some(cavity)
    }

    pub fn has_fold<const D: usize>(&self, complex: &Complex<D>) -> bool {
        self.cells.iter().any(|&cell| complex.cell(cell).is_folded)
    }

    /// The nodes that go with it, some more than once.
    pub fn inner_nodes<const D: usize>(&self, complex: &Complex<D>) -> impl Iterator<Item = u32> {
        self.cells.iter().flat_map(move |&cell| {
            let (corners, nodes) = (complex.corners(cell), complex.cell(cell).nodes.iter().enumerate());
            nodes
                .filter(move |(place, _)| complex.span(corners, *place).has(&self.removed))
                .map(|(_, &node)| node)
        })
    }

    /// The corners of its cells, ascending.
    pub fn corners<const D: usize>(&self, complex: &Complex<D>) -> Vec<u32> {
        let mut all: Vec<u32> =
            self.cells.iter().flat_map(|&cell| &complex.cell(cell).nodes[..=D]).copied().collect();
        all.sort_unstable();
        all.dedup();
        all
    }

    /// The apexes that keep the supports' shapes and tags. Whether they keep the mesh whole is for `is_conforming`.
    pub fn apexes<const D: usize>(&self, complex: &Complex<D>) -> Vec<u32> {
        // The removed simplex lies on the sides of least dimension, and the apex must lie on those too.
        let least = self.sides.iter().map(|&side| complex.side(side).corners.len()).min();
        let sides = self.sides.iter().map(|&side| complex.side(side));
        let least: Vec<&Side> = sides.filter(|side| Some(side.corners.len()) == least).collect();
        let mut apexes = Vec::new();
        if self.removed.len() <= D && self.is_inside(&least) && self.has_all_interfaces(complex) {
            apexes = self.corners(complex);
            apexes.retain(|&corner| {
                !self.removed.contains(&corner)
                    && complex.node(corner).is_complete
                    && (least.is_empty() || least.iter().any(|side| side.corners.contains(&corner)))
            });
            // Both apexes of a facet give the same cells.
            apexes.truncate(if self.removed.len() == D { 1 } else { usize::MAX });
        }
        // The solver keeps a folded cell as it is numbered, so it cannot bring back a vertex that has crossed the boundary.
        let has_crossed = || self.sides.is_empty() && self.has_fold(complex);
        apexes.extend((self.removed.len() > 1 || has_crossed()).then_some(NEW));
        apexes
    }

    /// Whether the removed simplex is inside one piece of one face or curve, if it is on any.
    fn is_inside(&self, sides: &[&Side]) -> bool {
        let Some(first) = sides.first() else { return true };
        let is_closed = match first.corners.len() - self.removed.len() {
            0 => false,
            1 => sides.len() == 2,
            _ => {
                let rim = |k: usize| sides[k].corners.without(self.removed[0]);
                let pairs = (0..sides.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
                let links: Vec<_> =
                    pairs.filter(|&[a, b]| rim(a).iter().any(|end| rim(b).contains(end))).collect();
                links.len() == sides.len() && connected(sides.len(), links).iter().all(|&name| name == 0)
            }
        };
        is_closed && sides.iter().all(|side| side.support.class == first.support.class)
    }

    /// Whether a support lies between any two of its cells that differ in their tags.
    fn has_all_interfaces<const D: usize>(&self, complex: &Complex<D>) -> bool {
        let tags = |cell: u32| (complex.cell(cell).label.entity, complex.cell(cell).label.physical);
        let is_parted = |a: u32, b: u32| {
            let common: Simplex =
                complex.corners(a).iter().copied().filter(|c| complex.corners(b).contains(c)).collect();
            common.len() < D || complex.sides_with(common).next().is_some()
        };
        self.cells.iter().all(|&a| self.cells.iter().all(|&b| tags(a) >= tags(b) || is_parted(a, b)))
    }

    /// The new cells, each with the one that it inherits from.
    pub fn new_cells<const D: usize>(
        &self,
        complex: &Complex<D>,
        apex: u32,
    ) -> impl Iterator<Item = (u32, Simplex)> {
        let cones =
            move |&cell: &u32| complex.oriented(cell).cones(self.removed, apex).map(move |cone| (cell, cone));
        self.cells.iter().flat_map(cones)
    }

    /// The new sides, likewise.
    pub fn new_sides<const D: usize>(
        &self,
        complex: &Complex<D>,
        apex: u32,
    ) -> impl Iterator<Item = (u32, Simplex)> {
        let cones = move |&side: &u32| {
            complex.side(side).corners.cones(self.removed, apex).map(move |cone| (side, cone))
        };
        self.sides.iter().flat_map(cones)
    }

    /// Whether the mesh stays a manifold: the cones make nothing that is there already, and every facet at the apex has
    /// a cell on either side, or is on the boundary and has one.
    pub fn is_conforming<const D: usize>(&self, complex: &Complex<D>, apex: u32) -> bool {
        if apex == NEW {
            return true;
        }
        let (cells, sides): (Vec<_>, Vec<_>) =
            (self.new_cells(complex, apex).collect(), self.new_sides(complex, apex).collect());
        let has_removed = |corners: Simplex| corners.has(&self.removed);
        // Each edge and facet at the apex is new, or the cavity had it.
        let is_own = |part: Simplex| {
            complex.star(part).next().is_none()
                || complex.star(part).any(|cell| has_removed(complex.corners(cell)))
        };
        let is_own_on_a_side = |part: Simplex| {
            complex.sides_with(part).next().is_none()
                || complex.sides_with(part).any(|side| has_removed(complex.side(side).corners))
        };
        let spokes = |cone: Simplex| {
            (0..cone.len()).filter(move |&k| cone[k] != apex).map(move |k| Simplex::of(&[apex, cone[k]]))
        };
        let is_new = |cone: Simplex| {
            complex.sides_with(cone).all(|side| complex.side(side).corners.len() > cone.len())
        };
        if !cells.iter().flat_map(|own| spokes(own.1)).all(is_own)
            || !sides.iter().all(|own| is_new(own.1) && spokes(own.1).all(is_own_on_a_side))
        {
            return false;
        }

        // The cells that each facet at the apex will have, and the sum of their signs.
        let mut facets = FxHashMap::<Simplex, [i32; 2]>::default();
        let old = self.cells.iter().map(|&cell| (complex.oriented(cell), 0));
        for (corners, count) in old.chain(cells.iter().map(|own| (own.1, 1))) {
            for (facet, sign) in corners.facets().filter(|(facet, _)| facet.contains(&apex)) {
                let sums = facets.entry(facet).or_default();
                *sums = [sums[0] + count, sums[1] + count * sign];
            }
        }
        let is_whole = |(&facet, &[mut count, mut sum]): (&Simplex, &[i32; 2])| {
            for cell in complex.star(facet).filter(|&cell| !has_removed(complex.corners(cell))) {
                count += 1;
                sum += complex
                    .oriented(cell)
                    .facets()
                    .filter(|own| own.0 == facet)
                    .map(|own| own.1)
                    .sum::<i32>();
            }
            let kept = complex.sides_with(facet).filter(|&side| !has_removed(complex.side(side).corners));
            let mut on = kept.chain(sides.iter().filter(|own| own.1.sorted() == facet).map(|own| own.0));
            is_own(facet)
                && match on.next() {
                    Some(side) if complex.side(side).support.is_boundary => count == 1,
                    Some(_) => (count, sum) == (2, 0),
                    None => count <= 2 && sum == 0,
                }
        };
        facets.iter().all(is_whole)
            && sides.iter().all(|(_, cone)| cone.len() < D || facets.contains_key(&cone.sorted()))
    }
}
