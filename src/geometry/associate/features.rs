//! The edges that lie on curves and the nodes that lie on vertices.

use super::{FIT, Overlay, Strand};
use crate::cheapest;
use radapt_base::Result;
use radapt_base::rendezvous::{first, keep_least, totals, union};
use radapt_element::lattice;
use radapt_mesh::skin::edge;
use radapt_partition::Team;
use rayon::prelude::*;

/// Where a model is cut although its shape goes on unchanged, a mesh need not follow the cut. It is
/// taken to follow it if its nodes are this close, over their size.
const FOLLOWS: f64 = 0.02;

/// An edge of a facet that has a face.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct HalfEdge {
    /// In rising order.
    ends: [u32; 2],
    face: u32,
    facet: usize,
    /// Which of the facet's edges it is.
    side: usize,
}

/// Where an edge lies on the model.
enum EdgeClass {
    Inside,
    On(u32),
    /// The mesh crosses this curve without following it.
    Ignores(u32),
    /// The face changes at the edge, but this curve, the nearest, is too far.
    Misses(u32),
}

impl Overlay<'_> {
    /// The edges that lie on curves, given the entity of each facet. Among them are all at the nodes of this rank's facets.
    /// An edge that is far from its curve shows a wrong label, unless those `are_known`.
    pub(super) fn strands(
        &self,
        team: &Team,
        labels: &[Option<u32>],
        are_known: bool,
    ) -> Result<Vec<Strand>> {
        let labelled = labels.iter().enumerate().filter_map(|(facet, label)| Some((facet, (*label)?)));
        if self.skin.dim == 2 {
            return Ok(labelled
                .map(|(facet, curve)| Strand { nodes: self.facets[facet].into(), curve })
                .collect());
        }
        let sides = self.skin.by_shape(|shape| -> Vec<Vec<usize>> {
            shape.edges().iter().map(|ends| lattice::part(shape, self.skin.degree, ends)).collect()
        });
        let nodes_of = |facet: usize, side: usize| {
            sides[self.skin.shape(facet)][side].iter().map(move |&i| self.facets[facet][i])
        };
        let mut halves = Vec::with_capacity(3 * labels.len());
        for (facet, face) in labelled {
            for (side, ends) in self.skin.shape(facet).edges().iter().enumerate() {
                let [a, b] = ends.map(|i| self.facets[facet][i]);
                if self.outline.is_surrounded[a as usize] || self.outline.is_surrounded[b as usize] {
                    halves.push(HalfEdge { ends: edge(a, b), face, facet, side });
                }
            }
        }
        halves.par_sort_unstable();
        let edges: Vec<&[HalfEdge]> = halves.chunk_by(|a, b| a.ends == b.ends).collect();
        let classes: Vec<EdgeClass> = edges.par_iter().map(|edge| self.classify(edge)).collect();

        let (mut strands, mut ignored, mut missed) = (Vec::new(), Vec::new(), Vec::new());
        for (edge, class) in edges.iter().zip(classes) {
            match class {
                EdgeClass::Inside => {}
                EdgeClass::Ignores(curve) => ignored.push(curve),
                EdgeClass::Misses(curve) if !are_known => {
                    missed.extend(edge[0].ends.map(|node| (node, curve, edge[0].ends)))
                }
                EdgeClass::On(curve) | EdgeClass::Misses(curve) => {
                    strands.push(Strand { nodes: nodes_of(edge[0].facet, edge[0].side).collect(), curve })
                }
            }
        }
        let refusal = |(node, curve, ends): (u32, u32, [u32; 2])| {
            let why = "where the facets at that node pass from one face to another";
            let order = (-self.offset(curve, node), ends.map(|end| self.outline.row(end)));
            (order, self.misfit(&self.node_name(node), self.point(node), curve, why))
        };
        let worst = cheapest(missed, |&(node, curve, _)| -self.offset(curve, node));
        if let Some(refusal) = first(team, worst.map(refusal)) {
            return Err(refusal);
        }
        let ignored = union(team, ignored);
        strands.retain(|strand| !ignored.contains(&strand.curve));
        Ok(strands)
    }

    /// Finds the curve of an edge from the facets around it, which are sorted by face.
    fn classify(&self, around: &[HalfEdge]) -> EdgeClass {
        let ends = around[0].ends;
        let (first, last) = (self.entity(around[0].face), self.entity(around[around.len() - 1].face));
        let offset = |curve: u32| self.offset(curve, ends[0]).max(self.offset(curve, ends[1]));
        let middle = (self.point(ends[0]) + self.point(ends[1])) / 2.0;
        let best = |curves: &mut dyn Iterator<Item = &u32>| {
            let sag = |curve: u32| self.distance(curve, middle) / self.sizes[ends[0] as usize];
            cheapest(curves.map(|&curve| (curve, offset(curve))), |&(curve, offset)| {
                offset + 0.01 * sag(curve)
            })
        };
        if std::ptr::eq(first, last) {
            // The rim of a sheet, or a crease, is nearer to the edge than to the facets' other corners.
            let mut curves = first.sharp.iter().chain(first.borders.iter().filter(|_| around.len() == 1));
            let is_along = |&(curve, offset): &(u32, f64)| {
                let apart = |node: u32| self.distance(curve, self.point(node));
                let farthest = |half: &HalfEdge| {
                    let others = self.skin.corners(half.facet).iter().filter(|corner| !ends.contains(corner));
                    others.map(|&corner| apart(corner)).fold(0.0, f64::max)
                };
                let height = around.iter().map(farthest).fold(f64::INFINITY, f64::min);
                self.entity(curve).dim() == 1
                    // A mesh may end anywhere on a face, so only a rim of the model claims its edge from afar.
                    && offset <= if around.len() == 1 && self.entity(curve).owners > 1 { FOLLOWS } else { FIT }
                    && (around.len() == 1 || apart(ends[0]).max(apart(ends[1])) < 0.5 * height)
            };
            return best(&mut curves)
                .filter(is_along)
                .map_or(EdgeClass::Inside, |found| EdgeClass::On(found.0));
        }
        // Where one solid stands on another, or the mesh skips a narrow face, the faces share no curve.
        let common = best(&mut first.borders.iter().filter(|curve| last.borders.contains(curve)));
        let nearest = || {
            let any = best(&mut around.iter().flat_map(|half| &self.entity(half.face).borders))?;
            common.filter(|found| found.1 <= FIT.min(10.0 * any.1)).or(Some(any))
        };
        match common.filter(|found| found.1 < 1e-6).or_else(nearest) {
            None => EdgeClass::Inside,
            Some((curve, offset)) if offset > FOLLOWS && around.len() == 2 && first.continues(last) => {
                EdgeClass::Ignores(curve)
            }
            Some((curve, offset)) if offset > FIT => EdgeClass::Misses(curve),
            Some((curve, _)) => EdgeClass::On(curve),
        }
    }

    /// The entity of lowest dimension that each node lies on.
    pub(super) fn label_nodes(
        &self,
        team: &Team,
        facets: &[Option<u32>],
        strands: &[Strand],
    ) -> Vec<Option<u32>> {
        let faces = self.faces_at_nodes(facets);
        let mut curves = vec![Vec::new(); self.points.len()];
        for strand in strands {
            strand.nodes.iter().for_each(|&node| curves[node as usize].push(strand.curve));
        }
        let nearest = |node: usize| {
            let candidates = if curves[node].is_empty() { &faces[node] } else { &curves[node] };
            match &candidates[..] {
                [first, others @ ..] if others.iter().all(|other| other == first) => Some(*first),
                several => cheapest(several.iter().copied(), |&e| self.distance(e, self.points[node])),
            }
        };
        let mut labels: Vec<Option<u32>> = (0..self.points.len()).into_par_iter().map(nearest).collect();
        self.label_vertices(team, &faces, &curves, &mut labels);
        self.outline.nodes.update(team, &mut labels);
        labels
    }

    /// The entities of the facets at each node, once each.
    fn faces_at_nodes(&self, labels: &[Option<u32>]) -> Vec<Vec<u32>> {
        let mut faces = vec![Vec::new(); self.points.len()];
        for (facet, label) in self.facets.iter().zip(labels) {
            let Some(face) = label else { continue };
            for &node in *facet {
                if !faces[node as usize].contains(face) {
                    faces[node as usize].push(*face);
                }
            }
        }
        faces
    }

    /// Of the nodes that could lie on a vertex, only the nearest do.
    fn label_vertices(
        &self,
        team: &Team,
        faces: &[Vec<u32>],
        curves: &[Vec<u32>],
        labels: &mut [Option<u32>],
    ) {
        let mut claims = Vec::new();
        for node in self.own_corners().map(|node| node as usize) {
            let sharp = curves[node].iter().chain(&faces[node]).flat_map(|&e| &self.entity(e).sharp).copied();
            let tips = sharp.filter(|&e| self.entity(e).dim() == 0);
            for vertex in tips.chain(self.junction(node as u32, &curves[node])) {
                let distance = (self.entity(vertex).probes[0] - self.points[node]).norm();
                if distance <= FIT * self.sizes[node] {
                    claims.push((distance, node, vertex));
                }
            }
        }
        let least = totals(team, claims.iter().map(|&(distance, _, vertex)| (vertex, distance)), keep_least);
        claims.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (distance, node, vertex) in claims {
            if distance <= least[&vertex] + 1e-12 * self.sizes[node] {
                labels[node] = Some(vertex);
            }
        }
    }

    /// The vertex at which the curves of a node's edges meet, unless they just run through the node.
    fn junction(&self, node: u32, curves: &[u32]) -> Option<u32> {
        if matches!(curves, [a, b] if a == b) {
            return None;
        }
        let ends = || curves.iter().flat_map(|&curve| &self.entity(curve).borders).copied();
        let meeting =
            |vertex: u32| curves.iter().filter(|&&c| self.entity(c).borders.contains(&vertex)).count();
        let near = ends().map(|vertex| (vertex, self.offset(vertex, node))).filter(|found| found.1 <= FIT);
        let (vertex, offset) = cheapest(near, |&(vertex, offset)| offset - meeting(vertex) as f64)?;
        let is_cut = matches!(curves, &[a, b] if self.entity(a).continues(self.entity(b)));
        (offset <= FOLLOWS || !is_cut).then_some(vertex)
    }
}
