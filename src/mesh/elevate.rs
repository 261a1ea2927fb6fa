//! A change of degree on slices. The vertices keep their numbers, and at a higher degree the elements keep their shape.

use super::check::check_kind;
use super::{Mesh, NodeLabel, Point, Rows};
use bytemuck::{Pod, Zeroable};
use radapt_base::ranks::all_ids;
use radapt_base::{Error, Result, memory};
use radapt_element::lagrange::Lagrange;
use radapt_element::lattice::{self, Anchors, Corners, Index, NodeKey};
use radapt_element::shape::{ByShape, Shape};
use radapt_partition::{Slices, Team};
use rustc_hash::FxHashSet;

/// A new node, as one element sees it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Claim {
    key: NodeKey,
    point: Point,
    /// The id is that of the old node in the same place, or 0.
    label: NodeLabel,
}

/// How one new node of an element follows from the old ones.
struct Recipe {
    index: Index,
    anchors: Option<Anchors>,
    weights: Vec<(usize, f64)>,
    /// The old node in the same place.
    same: Option<usize>,
}

/// Those of the nodes that are no corners.
fn recipes(shape: Shape, from: usize, to: usize) -> Vec<Recipe> {
    let (basis, supports) = (Lagrange::new(shape, from), lattice::supports(shape, from));
    let recipe = |index: Index| {
        // Only nodes of the same edge or face count, so that one in a plane stays in it exactly.
        let beside = |(node, _): &(usize, f64)| supports[*node].is_within(Corners::around(shape, to, index));
        let values = basis.values(lattice::reference_point(index, to));
        let same = |node: &Index| (0..3).all(|k| usize::from(node[k]) * to == usize::from(index[k]) * from);
        Recipe {
            index,
            anchors: Anchors::of(shape, to, index),
            weights: values.into_iter().enumerate().filter(beside).collect(),
            same: basis.nodes.iter().position(same),
        }
    };
    lattice::nodes(shape, to).into_iter().skip(shape.corner_count()).map(recipe).collect()
}

impl Mesh {
    /// The same mesh at a degree no lower. Collective.
    #[doc(hidden)]
    pub fn elevate(self, team: &Team, degree: usize) -> Result<Self> {
        check_kind(self.dim, degree)?;
        if degree < self.degree {
            return Err(Error::input(format!(
                "the mesh has degree {}, which cannot be lowered to {degree}; radapt convert does that",
                self.degree
            )));
        }
        self.at_degree(team, degree)
    }

    /// The mesh of any degree whose nodes lie on these elements. Collective.
    ///
    /// New nodes follow the old ones, in an order that does not depend on the ranks. An old
    /// high-order node keeps its id if a new one takes its place, and is dropped otherwise.
    #[doc(hidden)]
    pub fn at_degree(self, team: &Team, degree: usize) -> Result<Self> {
        check_kind(self.dim, degree)?;
        if degree == self.degree {
            return Ok(self);
        }
        let claims: usize =
            self.shapes().iter().map(|shape| shape.node_count(degree) - shape.corner_count()).sum();
        // Each claim is made on one rank and heard on another.
        let bytes = 2 * claims * size_of::<Claim>();
        memory::check_room(team, bytes as f64, &format!("raising the mesh to degree {degree}"))?;
        let old = Slices::of(team, self.points.len());
        let kept = self.kept_nodes(team, &old);
        let first_new = team.sum(kept.len() as u64);
        let first_id = team.max(self.nodes.iter().map(|node| node.id).max().unwrap_or(0)) + 1;

        // The rank that has a new node's least corner hears all claims to it.
        let claims: Vec<Vec<Claim>> =
            (0..=self.dim).map(|dim| self.claims(team, &old, dim, degree)).collect();
        let questions = claims.into_iter().flatten().map(|claim| (old.owner(claim.key.corners[0]), claim));
        let mut added = Vec::new();
        let numbers = team.ask(questions, |claims, _| settle(team, &claims, first_id, &mut added));
        let mut new_rows = numbers.into_iter().map(|number| first_new + number);

        let mut mesh = Self { annotations: self.annotations.clone(), ..Self::empty(self.dim, degree) };
        for dim in 0..=self.dim {
            let (new, corners) = (&mut mesh.elements[dim], self.renumbered_corners(team, &old, &kept, dim)?);
            for (shape, corners) in Rows::new(&self.elements[dim].shapes, 1, &corners) {
                let inner = new_rows.by_ref().take(shape.node_count(degree) - corners.len());
                new.connectivity.extend(corners.iter().copied().chain(inner));
            }
            new.shapes = self.elements[dim].shapes.clone();
            new.labels = self.elements[dim].labels.clone();
        }
        let (points, labels) = kept.iter().map(|&node| (self.points[node], self.nodes[node])).unzip();
        let (new_points, new_labels) = added.iter().map(|claim| (claim.point, claim.label)).unzip();
        (mesh.points, mesh.nodes) = (join(team, points, new_points), join(team, labels, new_labels));
        mesh.forget_dropped_nodes(team);
        Ok(mesh)
    }

    /// This rank's nodes that are no element's high-order nodes, ascending.
    fn kept_nodes(&self, team: &Team, old: &Slices) -> Vec<usize> {
        let inner =
            |dim: usize| self.elements_of(dim).flat_map(|(shape, nodes)| &nodes[shape.corner_count()..]);
        let mut is_kept = vec![true; self.points.len()];
        for (node, _) in old.put(team, (1..=self.dim).flat_map(inner).map(|&row| (row, 0u8))) {
            is_kept[node] = false;
        }
        (0..is_kept.len()).filter(|&node| is_kept[node]).collect()
    }

    /// The corners of the elements of one dimension, by their positions among all ranks' `kept` nodes.
    fn renumbered_corners(&self, team: &Team, old: &Slices, kept: &[usize], dim: usize) -> Result<Vec<u64>> {
        /// Stands for a node that is not kept.
        const DROPPED: u64 = u64::MAX;
        let first = Slices::of(team, kept.len()).range(team.rank()).start;
        let corners: Vec<u64> = self
            .elements_of(dim)
            .flat_map(|(shape, nodes)| &nodes[..shape.corner_count()])
            .copied()
            .collect();
        let corners =
            old.fetch(team, &corners, |node| kept.binary_search(&node).map_or(DROPPED, |k| first + k as u64));
        if team.any(corners.contains(&DROPPED)) {
            return Err(Error::input("a corner of one element is a high-order node of another"));
        }
        Ok(corners)
    }

    /// The new nodes of the elements of one dimension, in the elements' order.
    fn claims(&self, team: &Team, old: &Slices, dim: usize, degree: usize) -> Vec<Claim> {
        let elements = &self.elements[dim];
        let points = old.fetch(team, &elements.connectivity, |node| self.points[node]);
        let ids = old.fetch(team, &elements.connectivity, |node| self.nodes[node].id);
        let recipes =
            ByShape::new(elements.shapes.iter().copied(), |shape| recipes(shape, self.degree, degree));
        let mut claims = Vec::with_capacity(elements.shapes.iter().map(|&shape| recipes[shape].len()).sum());
        for ((&shape, label), first) in
            elements.shapes.iter().zip(&elements.labels).zip(elements.starts(self.degree))
        {
            let corner = |k: usize| elements.connectivity[first + k];
            for Recipe { index, anchors, weights, same } in &recipes[shape] {
                let origin = points[first + weights[0].0];
                let shift = |k: usize| {
                    weights.iter().map(|(node, w)| w * (points[first + node][k] - origin[k])).sum::<f64>()
                };
                claims.push(Claim {
                    key: anchors
                        .map_or(NodeKey::inside(corner(0), label.id, *index), |anchors| anchors.key(corner)),
                    point: same.map_or_else(
                        || std::array::from_fn(|k| origin[k] + shift(k)),
                        |node| points[first + node],
                    ),
                    label: NodeLabel {
                        id: same.map_or(0, |node| ids[first + node]),
                        entity_dim: dim as i32,
                        entity: label.entity,
                    },
                });
            }
        }
        claims
    }

    /// Takes the nodes that are gone out of the annotations.
    fn forget_dropped_nodes(&mut self, team: &Team) {
        let notes = &mut self.annotations;
        let paired = notes.periodic.iter().flat_map(|link| link.pairs.as_flattened());
        let named: FxHashSet<u64> =
            paired.chain(&notes.required_nodes).chain(&notes.corners).copied().collect();
        let here = self.nodes.iter().map(|node| node.id).filter(|id| named.contains(id));
        let alive = all_ids(team, here);
        notes.required_nodes.retain(|id| alive.contains(id));
        notes.corners.retain(|id| alive.contains(id));
        notes
            .periodic
            .iter_mut()
            .for_each(|link| link.pairs.retain(|pair| pair.iter().all(|id| alive.contains(id))));
    }
}

/// Adds one node for each set of claims to one place, and returns the number of each claim's node
/// among the new nodes of all ranks. Collective.
fn settle(team: &Team, claims: &[Claim], first_id: u64, added: &mut Vec<Claim>) -> Vec<u64> {
    let mut order: Vec<usize> = (0..claims.len()).collect();
    // The element of least dimension gives the tag.
    let precedence = |c: &Claim| (c.key, c.label.entity_dim, c.label.entity, c.point.map(f64::to_bits));
    order.sort_unstable_by_key(|&i| precedence(&claims[i]));
    let places = || order.chunk_by(|&a, &b| claims[a].key == claims[b].key);
    let first = Slices::of(team, places().count()).range(team.rank()).start;
    let mut numbers = vec![0; claims.len()];
    for (number, rivals) in (first..).zip(places()) {
        let mut claim = claims[rivals[0]];
        if claim.label.id == 0 {
            claim.label.id = first_id + number;
        }
        // A negative tag is a Medit reference, which no entity of Gmsh can have.
        if claim.label.entity < 0 {
            claim.label.entity_dim = -1;
        }
        added.push(claim);
        rivals.iter().for_each(|&i| numbers[i] = number);
    }
    numbers
}

/// An even slice of all ranks' `first` rows followed by all ranks' `second` rows.
fn join<T: Pod>(team: &Team, first: Vec<T>, second: Vec<T>) -> Vec<T> {
    let [before, after] = [&first, &second].map(|rows| Slices::of(team, rows.len()));
    let even = Slices::even(before.total() + after.total(), team.size());
    let rows = before.range(team.rank()).chain(after.range(team.rank()).map(|row| before.total() + row));
    let mut joined = vec![T::zeroed(); even.range(team.rank()).count()];
    even.put(team, rows.zip(first.into_iter().chain(second))).for_each(|(row, value)| joined[row] = value);
    joined
}
