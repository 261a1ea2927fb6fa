//! Degree elevation on slices. The elements keep their shape, and the vertices their numbers.

use super::check::check_kind;
use super::{Mesh, NodeLabel, Point};
use crate::element::old::lagrange::Lagrange;
use crate::element::old::lattice::{self, NodeKey};
use crate::{Error, Result};
use bytemuck::{Pod, Zeroable};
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

impl Mesh {
    /// The same mesh at a degree no lower. Collective.
    ///
    /// New nodes follow the old ones, in an order that does not depend on the ranks. An old
    /// high-order node keeps its id if a new one takes its place, and is dropped otherwise.
    pub(crate) fn elevate(self, team: &Team, degree: usize) -> Result<Self> {
        check_kind(self.dim, degree)?;
        if degree < self.degree {
            return Err(Error::input(format!(
                "the mesh has degree {}, which cannot be lowered to {degree}",
                self.degree
            )));
        } else if degree == self.degree {
            return Ok(self);
        }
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
            let (width, new) = (mesh.width(dim), &mut mesh.elements[dim]);
            for corners in self.renumbered_corners(team, &old, &kept, dim)?.chunks_exact(dim + 1) {
                new.connectivity
                    .extend(corners.iter().copied().chain(new_rows.by_ref().take(width - dim - 1)));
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
        let inner = |dim: usize| {
            self.elements[dim].connectivity.chunks_exact(self.width(dim)).flat_map(move |e| &e[dim + 1..])
        };
        let mut is_kept = vec![true; self.points.len()];
        for (node, _) in old.put(team, (1..=self.dim).flat_map(inner).map(|&row| (row, 0u8))) {
            is_kept[node] = false;
        }
        (0..is_kept.len()).filter(|&node| is_kept[node]).collect()
    }

    /// The corners of the elements of one dimension, by their positions among all ranks' `kept` nodes.
    fn renumbered_corners(&self, team: &Team, old: &Slices, kept: &[usize], dim: usize) -> Result<Vec<u64>> {
        const DROPPED: u64 = u64::MAX;
        let first = Slices::of(team, kept.len()).range(team.rank()).start;
        let elements = self.elements[dim].connectivity.chunks_exact(self.width(dim));
        let corners: Vec<u64> = elements.flat_map(|nodes| &nodes[..=dim]).copied().collect();
        let corners =
            old.fetch(team, &corners, |node| kept.binary_search(&node).map_or(DROPPED, |k| first + k as u64));
        if team.any(corners.contains(&DROPPED)) {
            return Err(Error::input("a corner of one element is a high-order node of another"));
        }
        Ok(corners)
    }

    /// The new nodes of the elements of one dimension, in the elements' order.
    fn claims(&self, team: &Team, old: &Slices, dim: usize, degree: usize) -> Vec<Claim> {
        let (basis, elements) = (Lagrange::new(dim, self.degree), &self.elements[dim]);
        let points = old.fetch(team, &elements.connectivity, |node| self.points[node]);
        let ids = old.fetch(team, &elements.connectivity, |node| self.nodes[node].id);
        let recipe = |index: lattice::Index| {
            // Only nodes of the same edge or face count, so that one in a plane stays in it exactly.
            let beside =
                |(node, _): &(usize, f64)| (0..4).all(|k| index[k] > 0 || basis.nodes[*node][k] == 0);
            let values = basis.values(lattice::reference_point(index, degree));
            let weights: Vec<(usize, f64)> = values.into_iter().enumerate().filter(beside).collect();
            let same = |node: &lattice::Index| {
                (0..4).all(|k| usize::from(node[k]) * degree == usize::from(index[k]) * self.degree)
            };
            (index, weights, basis.nodes.iter().position(same))
        };
        let recipes: Vec<_> = lattice::nodes(dim, degree).into_iter().skip(dim + 1).map(recipe).collect();
        let mut claims = Vec::with_capacity(elements.labels.len() * recipes.len());
        for (number, label) in elements.labels.iter().enumerate() {
            let first = number * basis.nodes.len();
            for (index, weights, same) in &recipes {
                let origin = points[first + weights[0].0];
                let shift = |k: usize| {
                    weights.iter().map(|(node, w)| w * (points[first + node][k] - origin[k])).sum::<f64>()
                };
                claims.push(Claim {
                    key: NodeKey::new(*index, &elements.connectivity[first..]),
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
        let here = self.nodes.iter().map(|node| node.id).filter(|id| named.contains(id)).collect();
        let alive: FxHashSet<u64> = team.gather_everywhere(here).into_iter().collect();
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
