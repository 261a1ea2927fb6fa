//! The face of each facet, or in 2D its curve.
//!
//! The corners decide: they are on the model, or nearly, however coarse the mesh is. Where several
//! faces hold all of them, the facet's normal and then its centre tell those apart.

use super::shells::Shells;
use super::{FIT, Overlay};
use crate::{Vector, cheapest};
use radapt_base::rendezvous::{census, first, totals};
use radapt_base::{Error, Result};
use radapt_element::lagrange::Lagrange;
use radapt_mesh::outline::Outline;
use radapt_partition::Team;
use rayon::prelude::*;

/// Two faces whose costs for a facet differ by less than this share of its size are as good.
const TIE: f64 = 1e-4;
/// A corner this near a face, over its size, lies on it.
const ON_FACE: f64 = 1e-3;

/// The entities within reach of a node, with their distances.
type Nearby = Vec<(u32, f64)>;

/// A facet as seen from its middle.
pub(super) struct Middle {
    pub point: Vector,
    pub normal: Vector,
    size: f64,
}

/// The entity of each facet, and what it was chosen by.
pub(super) struct Labelling {
    pub labels: Vec<Option<u32>>,
    pub middles: Vec<Middle>,
    /// The model's faces, or in 2D its curves.
    pub targets: Vec<u32>,
    pub shells: Shells,
    /// Of the corners of this rank's own facets.
    nearby: Vec<Nearby>,
}

impl Overlay<'_> {
    /// The entity of each facet. The boundary chooses first, and interfaces from what is left.
    pub(super) fn label_facets(&self, team: &Team, same_box: bool) -> Result<Option<Labelling>> {
        let dim = self.skin.dim;
        let targets: Vec<u32> =
            (0..self.entities.len() as u32).filter(|&e| self.entity(e).dim() == dim - 1).collect();
        let within_reach = |node: usize| -> Nearby {
            let (x, size) = (self.points[node], self.sizes[node]);
            let reached = |&e: &u32| Some((e, self.entity(e).distance_within(self.entities, x, FIT * size)?));
            let is_needed = size > 0.0 && self.outline.is_surrounded[node];
            if is_needed { targets.iter().filter_map(reached).collect() } else { Vec::new() }
        };
        let nearby: Vec<Nearby> = (0..self.points.len()).into_par_iter().map(within_reach).collect();
        let bases =
            self.skin.by_shape(|shape| Lagrange::new(shape, self.skin.degree).with_gradients(shape.centre()));
        let middles: Vec<Middle> = (0..self.facets.len())
            .into_par_iter()
            .map(|f| self.middle(f, &bases[self.skin.shape(f)]))
            .collect();

        let mut labels = self.label_boundary(team, &middles, &nearby);
        self.unite_entities(team, &mut labels);
        let shells = Shells::new(self.entities, &targets);
        let mut found = Labelling { labels, middles, targets, shells, nearby };
        if !(same_box && self.is_covered(team, &found.labels)
            || self.keep_covered(team, &mut found, same_box)?)
        {
            return Ok(None);
        }

        // An interface that runs close to a wall, as around a boundary layer, is not on that wall.
        let Labelling { labels, middles, nearby, .. } = &mut found;
        let (facets, taken) = (&self.outline.facets, self.used(team, labels));
        let is_interface = |f: usize| self.skin.interior[f] && facets.is_own(f);
        labels.par_iter_mut().enumerate().filter(|(f, _)| is_interface(*f)).for_each(|(f, label)| {
            let free = |e: u32| !taken.contains(&e) && self.tilt(e, &middles[f]) < 0.3;
            *label = self.choose(self.skin.corners(f), &middles[f], nearby, free).map(|best| best.0);
        });
        facets.update(team, labels);
        Ok(Some(found))
    }

    /// Where two solids touch and were meshed apart, both have a face under the facets of either. So a tie goes to
    /// the solid that most of a connected boundary lies on.
    fn label_boundary(&self, team: &Team, middles: &[Middle], nearby: &[Nearby]) -> Vec<Option<u32>> {
        let Outline { facets, ridges, .. } = self.outline;
        let all = || (0..self.facets.len()).into_par_iter();
        let among = |f: usize, allowed: &dyn Fn(u32) -> bool| {
            (!self.skin.interior[f] && facets.is_own(f))
                .then(|| self.choose(self.skin.corners(f), &middles[f], nearby, allowed))
                .flatten()
        };
        let first: Vec<Option<(u32, f64)>> = all().map(|f| among(f, &|_| true)).collect();
        let links = ridges.iter().flat_map(|ridge| ridge.facets.windows(2)).map(|pair| [pair[0], pair[1]]);
        let pieces = self.outline.least_linked(team, links, facets.keys.clone());
        let vote = |(&piece, best): (&u64, &Option<(u32, f64)>)| Some((piece, self.entity((*best)?.0).body));
        let votes = census(team, pieces.iter().zip(&first).filter_map(vote));
        let settle = |f: usize| {
            let (face, cost) = first[f]?;
            let rank = |e: u32| (votes[&pieces[f]].get(&self.entity(e).body).copied(), self.entity(e).body);
            let rival = nearby[self.facets[f][0] as usize].iter().any(|near| rank(near.0) > rank(face));
            let other = rival.then(|| among(f, &|e| rank(e) > rank(face))).flatten();
            Some(other.filter(|other| other.1 < cost + TIE * middles[f].size).map_or(face, |other| other.0))
        };
        all().map(settle).collect()
    }

    /// Gives all facets of one entity of the mesh the face of most of them, if that holds all their corners. A facet
    /// with its corners on one plane curve fits the plane beside it better than its own face.
    fn unite_entities(&self, team: &Team, labels: &mut [Option<u32>]) {
        let (tags, mut tagged) = (&self.skin.tags, self.outline.own_boundary());
        tagged.retain(|&facet| tags[facet][0] != 0);
        let counts = census(team, tagged.iter().map(|&facet| (tags[facet], labels[facet])));
        let other_face = |&facet: &usize| {
            let counts = &counts[&tags[facet]];
            let ((&most, count), all) =
                (counts.iter().max_by_key(|same| same.1)?, counts.values().sum::<u64>());
            (most != labels[facet] && 4 * (all - count) <= all).then_some((facet, most?))
        };
        let others: Vec<(usize, u32)> = tagged.iter().filter_map(other_face).collect();
        let is_on = |&(facet, face): &(usize, u32)| {
            (tags[facet], self.skin.corners(facet).iter().all(|&corner| self.offset(face, corner) < ON_FACE))
        };
        let are_on = totals(team, others.iter().map(is_on), |all, is_on| *all &= is_on);
        for (facet, face) in others.into_iter().filter(|&(facet, _)| are_on[&tags[facet]]) {
            labels[facet] = Some(face);
        }
    }

    fn middle(&self, facet: usize, basis: &[(f64, [f64; 3])]) -> Middle {
        let [mut point, mut along, mut across] = [Vector::zeros(); 3];
        for (&node, (value, gradient)) in self.facets[facet].iter().zip(basis) {
            point += self.point(node) * *value;
            along += self.point(node) * gradient[0];
            across += self.point(node) * gradient[1];
        }
        let normal = along.cross(&if self.skin.dim == 2 { Vector::z() } else { across });
        Middle {
            point,
            normal: normal.try_normalize(0.0).unwrap_or_default(),
            size: self.longest_edge(facet),
        }
    }

    /// 1 − |cos| of the angle between the normals of a facet and of an entity.
    pub(super) fn tilt(&self, entity: u32, middle: &Middle) -> f64 {
        let carrier = &self.entity(entity).carrier;
        1.0 - (carrier.normal_projector(&carrier.nearest(middle.point, None)) * middle.normal).norm()
    }

    /// The best of the `allowed` entities for a facet and its cost, if its corners are near any.
    fn choose(
        &self,
        corners: &[u32],
        middle: &Middle,
        nearby: &[Nearby],
        allowed: impl Fn(u32) -> bool,
    ) -> Option<(u32, f64)> {
        let lists = || corners.iter().map(|&corner| &nearby[corner as usize]);
        if lists().any(Vec::is_empty) {
            return None;
        }
        let total = |e: u32| lists().map(|list| Some(list.iter().find(|n| n.0 == e)?.1)).sum::<Option<f64>>();
        let mut candidates: Nearby =
            nearby[corners[0] as usize].iter().filter_map(|n| Some((n.0, total(n.0)?))).collect();
        if candidates.is_empty() {
            // The facet may straddle two faces of one surface.
            let on_carrier = |e: u32, corner: u32| {
                let x = self.point(corner);
                self.entity(e).carrier.nearest(x, None).distance(x) <= FIT * self.sizes[corner as usize]
            };
            let near_any =
                lists().flatten().map(|n| n.0).filter(|&e| corners.iter().all(|&c| on_carrier(e, c)));
            candidates = near_any
                .map(|e| (e, corners.iter().map(|&c| self.distance(e, self.point(c))).sum()))
                .collect();
        }
        let exact = 1e-8 * self.geometry.model.bounds.diagonal();
        let scored = candidates.into_iter().filter(|c| allowed(c.0)).filter_map(|(e, apart)| {
            let sag = self.entity(e).distance_within(self.entities, middle.point, 0.6 * middle.size)?;
            let inexact = if apart > exact { middle.size + apart / corners.len() as f64 } else { 0.0 };
            Some((e, inexact + 0.1 * middle.size * self.tilt(e, middle) + 0.01 * sag))
        });
        cheapest(scored, |s| s.1)
    }

    /// The error for the boundary facets that found no entity, if any rank has some.
    pub(super) fn worst_place(
        &self,
        team: &Team,
        lost: &[usize],
        Labelling { middles, nearby, targets, .. }: &Labelling,
    ) -> Option<Error> {
        let Outline { nodes, facets, .. } = self.outline;
        let corners = lost.iter().flat_map(|&f| self.skin.corners(f)).copied();
        let is_stray = nodes.marked(team, corners.filter(|&node| nearby[node as usize].is_empty()));
        let strays: Vec<u32> = self.own_corners().filter(|&node| is_stray[node as usize]).collect();
        let [stray_count, lost_count] = [strays.len(), lost.len()].map(|count| team.sum(count as u64));
        let nearest = |x: Vector| {
            targets.iter().fold((targets[0], f64::INFINITY), |best, &e| {
                self.entity(e)
                    .distance_within(self.entities, x, best.1)
                    .map_or(best, |distance| (e, distance))
            })
        };
        let farthest = |points: Vec<Vector>| {
            let found: Vec<(u32, f64)> = points.into_par_iter().map(nearest).collect();
            cheapest(found.into_iter().enumerate(), |(_, found)| -found.1)
        };
        if stray_count > 0 {
            let why = format!("the nearest entity; it is the worst of {stray_count} nodes that are too far");
            let refusal = |(i, (entity, distance)): (usize, (u32, f64))| {
                let error = self.misfit(&self.node_name(strays[i]), self.point(strays[i]), entity, &why);
                ((-distance, self.outline.row(strays[i])), error)
            };
            return first(team, farthest(strays.iter().map(|&node| self.point(node)).collect()).map(refusal));
        }
        let why =
            format!("the nearest entity; it is the worst of {lost_count} facets that lie on no single one");
        let refusal = |(i, (entity, distance)): (usize, (u32, f64))| {
            let place = format!("the middle of a facet of {}", self.node_name(self.facets[lost[i]][0]));
            ((-distance, facets.keys[lost[i]]), self.misfit(&place, middles[lost[i]].point, entity, &why))
        };
        first(team, farthest(lost.iter().map(|&f| middles[f].point).collect()).map(refusal))
    }
}
