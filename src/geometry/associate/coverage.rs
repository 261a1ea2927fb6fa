//! Which parts of the boundary the model covers, and whether it is the mesh's model at all.
//!
//! The boundary is judged in smooth patches. A patch lies on the model or it does not. One that does in part, or
//! that runs close beside a face which nothing lies on, shows that the model is another than was meshed.

use super::facets::Labelling;
use super::{FIT, Overlay};
use crate::{Vector, cheapest};
use radapt_base::Notes;
use radapt_base::Result;
use radapt_base::rendezvous::{first, ordinals, totals, union};
use radapt_mesh::Point;
use radapt_mesh::outline::Outline;
use radapt_partition::Bounds;
use radapt_partition::Team;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

/// A patch ends where the boundary turns by more than this, in radians.
const SMOOTH: f64 = 0.7;
/// Patches of at most this many facets are too small to judge, and join their neighbours.
const FRAGMENT: usize = 2;
/// A facet lies tightly on a face if its corners are this near, over their size, and it is tilted no more than that.
const TIGHT: f64 = 0.05;
const TIGHT_TILT: f64 = 0.3;
/// A patch with a smaller share of such facets only touches the model.
const TOUCHING: f64 = 0.2;
/// A patch runs beside a face if it is parallel to it, within this share of its own size.
const BESIDE: f64 = 0.25;
const BESIDE_TILT: f64 = 0.05;
/// That is judged by at most this many of its facets.
const SAMPLES: u64 = 20;

/// What a patch's facets on all ranks add up to.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Patch {
    /// The key of its first facet.
    name: u64,
    count: u64,
    tight: u64,
    /// Whether a facet lies tightly on a face of an open shell.
    on_sheet: bool,
    is_labelled: bool,
    is_flat: bool,
    /// The box of the facets' middles.
    bounds: [Point; 2],
}

impl Patch {
    fn add(&mut self, other: Self) {
        (self.count, self.tight) = (self.count + other.count, self.tight + other.tight);
        self.on_sheet |= other.on_sheet;
        self.is_labelled &= other.is_labelled;
        self.is_flat &= other.is_flat;
        self.bounds = Bounds::from(self.bounds).union(other.bounds.into()).corners();
    }
}

impl Overlay<'_> {
    /// Takes the labels from the patches that are not on the model. Returns false if none is that matters.
    pub(super) fn keep_covered(&self, team: &Team, found: &mut Labelling, same_box: bool) -> Result<bool> {
        let is_tight = |facet: usize| {
            let is_on =
                |face: u32| self.skin.corners(facet).iter().all(|&corner| self.offset(face, corner) <= TIGHT);
            found.labels[facet]
                .is_some_and(|face| is_on(face) && self.tilt(face, &found.middles[facet]) < TIGHT_TILT)
        };
        let (own, shells) = (self.outline.own_boundary(), &found.shells);
        let tight: Vec<bool> = own.par_iter().copied().map(is_tight).collect();
        let (lost, firsts) = (self.lost(&found.labels), self.patches(team, found));
        let alone = |(&facet, &is_tight): (&usize, &bool)| {
            let ((name, normal), label, middle) = (firsts[facet], found.labels[facet], &found.middles[facet]);
            let patch = Patch {
                name,
                count: 1,
                tight: is_tight.into(),
                on_sheet: is_tight && label.is_some_and(|face| shells.is_open[shells.names[face as usize]]),
                is_labelled: label.is_some(),
                is_flat: middle.normal.cross(&Vector::from(normal)).norm() < 1e-3,
                bounds: [middle.point.into(); 2],
            };
            (name, patch)
        };
        let patches = totals(team, own.iter().zip(&tight).map(alone), Patch::add);
        let (mut bare, mut is_torn) = (Vec::new(), false);
        for (&facet, is_tight) in own.iter().zip(tight) {
            let patch = &patches[&firsts[facet].0];
            let touches = (patch.tight as f64) < TOUCHING * patch.count as f64;
            if patch.is_labelled && (!touches || (same_box && !patch.is_flat)) {
                continue;
            }
            is_torn |= !touches && !patch.on_sheet;
            if !(is_tight && (!touches || patch.on_sheet) && self.is_over_face(facet, found)) {
                found.labels[facet] = None;
            }
            // A flat patch may be a cut through the model, and loses nothing without one.
            bare.extend((!patch.on_sheet && !patch.is_flat).then_some((facet, patch)));
        }
        let used = self.used(team, &found.labels);
        let is_curved = |face: &u32| !self.entity(*face).carrier.is_flat();
        let matters = used.iter().any(is_curved) || self.is_covered(team, &found.labels);
        let faulty: Vec<usize> = match (matters, team.any(is_torn)) {
            (false, _) if !same_box => return Ok(false),
            (true, false) => self.beside_a_face(team, &bare, &self.unused(&used, &found.targets), found),
            _ => lost,
        };
        self.worst_place(team, &faulty, found).map_or(Ok(matters), Err)
    }

    /// This rank's own boundary facets that have no face.
    fn lost(&self, labels: &[Option<u32>]) -> Vec<usize> {
        self.outline.own_boundary().into_iter().filter(|&facet| labels[facet].is_none()).collect()
    }

    /// Whether every facet of the boundary has a face.
    pub(super) fn is_covered(&self, team: &Team, labels: &[Option<u32>]) -> bool {
        !team.any(!self.lost(labels).is_empty())
    }

    /// For each facet, the key and the normal of the first in its smooth patch.
    fn patches(&self, team: &Team, found: &Labelling) -> Vec<(u64, Point)> {
        let Outline { facets, ridges, .. } = self.outline;
        let turns = self.skin.turns(ridges);
        let joints = || {
            let alike = ridges.iter().zip(&turns).filter(|(_, turn)| turn.is_finite());
            alike.map(|(ridge, &turn)| ([ridge.facets[0], ridge.facets[1]], turn < SMOOTH))
        };
        let smooth = joints().filter(|joint| joint.1).map(|joint| joint.0);
        let names = self.outline.least_linked(team, smooth, facets.keys.clone());
        let counts = names.iter().enumerate().map(|(facet, &name)| (name, usize::from(facets.is_own(facet))));
        let sizes = totals(team, counts, |sum, count| *sum += count);
        let joins = |(facets, smooth): &([usize; 2], bool)| {
            *smooth || facets.iter().any(|&f| sizes[&names[f]] <= FRAGMENT)
        };
        let own = facets.keys.iter().zip(&found.middles).map(|(&key, middle)| (key, middle.normal.into()));
        self.outline.least_linked(team, joints().filter(joins).map(|joint| joint.0), own.collect())
    }

    /// Whether the middle of a facet lies over its face, and not beyond the face's border.
    fn is_over_face(&self, facet: usize, found: &Labelling) -> bool {
        let over = |face: u32| {
            let face = self.entity(face);
            face.contains(self.entities, face.carrier.nearest(found.middles[facet].point, None).at)
        };
        found.labels[facet].is_some_and(over)
    }

    /// Those of some patches' facets whose patch runs beside one of some `faces`.
    fn beside_a_face(
        &self,
        team: &Team,
        facets: &[(usize, &Patch)],
        faces: &[u32],
        found: &Labelling,
    ) -> Vec<usize> {
        let is_beside = |facet: usize, patch: &Patch| {
            let (middle, reach) = (&found.middles[facet], BESIDE * Bounds::from(patch.bounds).diagonal());
            let near = faces.iter().filter_map(|&e| {
                Some((e, self.entity(e).distance_within(self.entities, middle.point, reach)?))
            });
            cheapest(near, |found| found.1).is_some_and(|(face, _)| self.tilt(face, middle) < BESIDE_TILT)
        };
        let vote =
            |(&(facet, patch), place): (&(usize, &Patch), u64)| match place % patch.count.div_ceil(SAMPLES) {
                0 => (patch.name, if is_beside(facet, patch) { 1 } else { -1 }),
                _ => (patch.name, 0),
            };
        let members: Vec<[u64; 2]> =
            facets.iter().map(|&(facet, patch)| [patch.name, self.outline.facets.keys[facet]]).collect();
        let votes = totals(team, facets.iter().zip(ordinals(team, &members)).map(vote), |sum, vote: i32| {
            *sum += vote
        });
        facets.iter().filter(|(_, patch)| votes[&patch.name] > 0).map(|&(facet, _)| facet).collect()
    }

    /// The faces that a facet of any rank lies on.
    pub(super) fn used(&self, team: &Team, labels: &[Option<u32>]) -> BTreeSet<u32> {
        union(team, self.outline.facets.own().filter_map(|facet| labels[facet]))
    }

    /// The other faces that bound one solid or sheet.
    fn unused(&self, used: &BTreeSet<u32>, targets: &[u32]) -> Vec<u32> {
        let is_inner = |face: u32| self.skin.dim == 3 && self.entity(face).owners > 1;
        targets.iter().copied().filter(|face| !used.contains(face) && !is_inner(*face)).collect()
    }

    /// What the user should know of the parts that were not matched. A mesh that lies wholly on a solid of the
    /// model, but fills one of its cavities, is refused.
    pub(super) fn describe_coverage(
        &self,
        team: &Team,
        Labelling { labels, targets, shells, .. }: &Labelling,
    ) -> Result<Notes> {
        let (facets, used) = (&self.outline.facets, self.used(team, labels));
        let (lost, mut unused) = (self.lost(labels), self.unused(&used, targets));
        let place = |&facet: &usize| (facets.keys[facet], self.position(self.point(self.facets[facet][0])));
        let mut notes = Notes::default();
        if let Some(near) = first(team, lost.first().map(place)) {
            let all = facets.count(team, |facet| !self.skin.interior[facet]);
            notes.push(format!(
                "{} of the boundary's {all} facets lie on the model; the others, such as one at {near}, are treated as \
                 with no model",
                all - team.sum(lost.len() as u64)
            ));
        } else {
            // A narrow face that the mesh skips is no news.
            let mut is_reached = vec![false; self.entities.len()];
            used.iter().for_each(|&face| is_reached[shells.names[face as usize]] = true);
            unused.retain(|&face| !is_reached[shells.names[face as usize]] && self.entity(face).owners <= 1);
            let is_meshed = |body: u32| used.iter().any(|&face| self.entity(face).body == body);
            for &face in unused.iter().filter(|&&face| is_meshed(self.entity(face).body)) {
                let apart = |node: &u32| (self.point(*node) - self.entity(face).probes[0]).norm();
                let verdict = |node: u32| {
                    let refusal = || {
                        self.misfit(&self.node_name(node), self.point(node), face, "on which no facet lies")
                    };
                    ((apart(&node), self.outline.row(node)), (self.offset(face, node) > FIT).then(refusal))
                };
                if let Some(refusal) = first(team, cheapest(self.own_corners(), apart).map(verdict)).flatten()
                {
                    return Err(refusal);
                }
            }
        }
        notes.extend(unused.first().map(|&first| {
            let (kind, name) =
                (if self.skin.dim == 2 { "curves" } else { "faces" }, self.geometry.name(first));
            format!("{} of the model's {} {kind} are not used, such as {name}", unused.len(), targets.len())
        }));
        Ok(notes)
    }
}
