//! Periodic sides. The images of a vertex form its orbit, and whatever is done at one is done at all or at none.

use crate::complex::Complex;
use crate::patch::Patch;
use nalgebra::{Matrix3, Vector3};
use radapt_base::rendezvous::union;
use radapt_mesh::annotations::PeriodicLink;
use radapt_mesh::{Mesh, Point};
use radapt_partition::Team;
use rustc_hash::{FxHashMap, FxHashSet};

/// A vertex is another's image if it is off by less than this share of their edge.
const MATCH: f64 = 1e-4;

/// The image of an edge, or of a vertex that is both its ends.
#[derive(Clone, Copy)]
pub struct Twin {
    pub ends: [u32; 2],
    pub turn: Matrix3<f64>,
    /// That of a new vertex on it.
    pub number: u32,
}

impl<const D: usize> Complex<D> {
    /// A vertex, and then its images.
    pub fn orbit(&self, vertex: u32, turns: &[Matrix3<f64>]) -> Vec<Twin> {
        let mut all = vec![Twin { ends: [vertex; 2], turn: Matrix3::identity(), number: 0 }];
        if let Some(tie) = self.vertex(vertex).tie {
            all[0].number = tie.turn;
            for &other in self.orbits[&tie.orbit].iter().filter(|&&other| other != vertex) {
                let number = self.vertex(other).tie.map_or(0, |own| own.turn);
                let turn = turns[number as usize] * turns[tie.turn as usize].transpose();
                all.push(Twin { ends: [other; 2], turn, number });
            }
        }
        all
    }

    /// An edge, and then its images, unless the patch may lack one. It is empty if the edge has none.
    pub fn twins(&self, a: u32, b: u32, turns: &[Matrix3<f64>]) -> Option<Vec<Twin>> {
        let ends = [a, b].map(|end| self.vertex(end));
        if ends.iter().all(|end| end.tie.is_none()) || self.sides_at(a, b).next().is_none() {
            return Some(Vec::new());
        } else if ends.iter().all(|end| end.is_shared || end.tie.map_or(end.is_marked, |tie| tie.is_anchored))
        {
            return None;
        }
        // A vertex on an axis has several turns, so the other end may know better.
        let from = |[near, far]: [u32; 2]| -> Vec<Twin> {
            let (others, point) = (self.orbit(far, turns), self.site(far).point);
            let reach = MATCH * (Vector3::from(point) - Vector3::from(self.site(near).point)).norm();
            let twin = |image: Twin| {
                let place = Vector3::from(self.image(near, &image, point));
                let is_there = |&other: &u32| (Vector3::from(self.site(other).point) - place).norm() < reach;
                let other = others.iter().map(|own| own.ends[0]).find(is_there)?;
                self.sides_at(image.ends[0], other).next()?;
                Some(Twin {
                    ends: if near == a { [image.ends[0], other] } else { [other, image.ends[0]] },
                    ..image
                })
            };
            self.orbit(near, turns).into_iter().filter_map(twin).collect()
        };
        let most = std::cmp::max_by_key(from([a, b]), from([b, a]), Vec::len);
        Some(if most.len() > 1 { most } else { Vec::new() })
    }

    /// What a point is to a vertex, this is to the first end of its `twin`.
    pub fn image(&self, vertex: u32, twin: &Twin, point: Point) -> Point {
        let [from, to] = [vertex, twin.ends[0]].map(|own| Vector3::from(self.site(own).point));
        (to + twin.turn * (Vector3::from(point) - from)).into()
    }
}

/// Whether no cell is in two of some lists.
pub fn are_apart<'a>(lists: impl Iterator<Item = &'a [u32]>) -> bool {
    let mut seen = FxHashSet::default();
    lists.flatten().all(|&cell| seen.insert(cell))
}

/// Lists the patches' tied vertices in the periodic links of their `mesh`, whose ids are their names. Collective.
pub fn link(team: &Team, given: &Mesh, patches: &[Patch], turns: &[Matrix3<f64>], mesh: &mut Mesh) {
    if mesh.annotations.periodic.is_empty() {
        return;
    }
    let own = patches.iter().flat_map(|patch| patch.vertices.iter().zip(patch.points()));
    let own = own.filter_map(|(vertex, point)| {
        vertex.tie.map(|tie| (tie.orbit, vertex.name, tie.turn, point.map(f64::to_bits), vertex.entity))
    });
    let members: Vec<_> = union(team, own).into_iter().collect();
    // The entities of the elements at each.
    let tied = patches.iter().flat_map(|patch| {
        patch.sides.iter().filter_map(|own| Some((own.1.corners(), own.1.class.tags?[0]))).flat_map(
            |(corners, entity)| {
                let vertices = corners.iter().map(|&corner| &patch.vertices[corner as usize]);
                vertices.filter(|own| own.tie.is_some()).map(move |own| (own.name, corners.len() - 1, entity))
            },
        )
    });
    let on_entities = union(team, tied);
    let anchors = anchors(team, given);

    let links = &mut mesh.annotations.periodic;
    for orbit in members.chunk_by(|a, b| a.0 == b.0) {
        let pairs = orbit.iter().flat_map(|image| orbit.iter().map(move |source| (image, source)));
        for (&(_, image, to, at, entity), &(_, source, from, start, _)) in pairs.filter(|(a, b)| a.1 != b.1) {
            let turn = turns[to as usize] * turns[from as usize].transpose();
            let [at, start] = [at, start].map(|bits| Vector3::from(bits.map(f64::from_bits)));
            let is_alike = |link: &&mut PeriodicLink| {
                let Some([one, other]) = anchors.get(&(link.dim, link.entity, link.source_entity)) else {
                    return false;
                };
                let mut miss = one + turn * (start - other) - at;
                miss.z *= (given.dim - 2) as f64;
                link.dim > 0 && miss.norm() < MATCH * (at - start).norm()
            };
            let has_it = |link: &&mut PeriodicLink| {
                entity == [link.dim as i32, link.entity]
                    || on_entities.contains(&(image, link.dim, link.entity))
            };
            let (own, others): (Vec<_>, Vec<_>) = links.iter_mut().filter(is_alike).partition(has_it);
            let widest = others.into_iter().max_by_key(|link| link.dim).filter(|_| own.is_empty());
            own.into_iter().chain(widest).for_each(|link| link.pairs.push([image, source]));
        }
    }
    for link in links {
        link.pairs.sort_unstable();
        link.pairs.dedup();
    }
}

/// Where an image and its source are, for each link of a mesh by its dimension and entities. Collective.
fn anchors(team: &Team, mesh: &Mesh) -> FxHashMap<(usize, i32, i32), [Vector3<f64>; 2]> {
    let pair = |link: &PeriodicLink| link.pairs.iter().copied().find(|[image, source]| image != source);
    let named: FxHashSet<u64> = mesh.annotations.periodic.iter().filter_map(pair).flatten().collect();
    let own = mesh.nodes.iter().zip(&mesh.points).filter(|own| named.contains(&own.0.id));
    let points: FxHashMap<u64, [u64; 3]> =
        union(team, own.map(|(node, point)| (node.id, point.map(f64::to_bits)))).into_iter().collect();
    let place = |id: u64| Some(Vector3::from(points.get(&id)?.map(f64::from_bits)));
    let anchor = |link: &PeriodicLink| {
        let [image, source] = pair(link)?;
        Some(((link.dim, link.entity, link.source_entity), [place(image)?, place(source)?]))
    };
    mesh.annotations.periodic.iter().filter_map(anchor).collect()
}
