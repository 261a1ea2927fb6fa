//! Which parts of the boundary the model covers, and whether it is the mesh's model at all.
//!
//! The boundary is judged in smooth patches. A patch lies on the model or it does not. One that does in part, or
//! that runs close beside a face which nothing lies on, shows that the model is another than was meshed.

use super::facets::{Labelling, Middle};
use super::{FIT, Overlay};
use crate::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::cheapest;
use crate::mesh::skin::{Ridge, connected, members};
use rayon::prelude::*;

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

impl Overlay<'_> {
    /// Takes the labels from the patches that are not on the model. Returns false if none is that matters.
    pub(super) fn keep_covered(
        &self,
        ridges: &[Ridge],
        found: &mut Labelling,
        same_box: bool,
    ) -> Result<bool> {
        let is_tight = |facet: usize| {
            let is_on =
                |face: u32| self.skin.corners(facet).iter().all(|&corner| self.offset(face, corner) <= TIGHT);
            found.labels[facet]
                .is_some_and(|face| is_on(face) && self.tilt(face, &found.middles[facet]) < TIGHT_TILT)
        };
        let tight: Vec<bool> = (0..found.labels.len()).into_par_iter().map(is_tight).collect();
        let (shells, lost) = (self.shells(&found.targets), self.lost(&found.labels));
        let (mut bare, mut is_torn) = (Vec::new(), false);
        for patch in self.patches(ridges) {
            let on_model =
                || patch.iter().filter(|&&facet| tight[facet]).filter_map(|&facet| found.labels[facet]);
            let touches = (on_model().count() as f64) < TOUCHING * patch.len() as f64;
            let on_sheet = on_model().any(|face| shells.is_open[shells.names[face as usize]]);
            if patch.iter().all(|&facet| found.labels[facet].is_some())
                && (!touches || (same_box && !self.is_flat(&patch, &found.middles)))
            {
                continue;
            }
            is_torn |= !touches && !on_sheet;
            let keeps =
                |facet: usize| tight[facet] && (!touches || on_sheet) && self.is_over_face(facet, found);
            let dropped: Vec<usize> = patch.iter().copied().filter(|&facet| !keeps(facet)).collect();
            dropped.into_iter().for_each(|facet| found.labels[facet] = None);
            bare.extend((!on_sheet).then_some(patch));
        }
        let is_curved = |face: &u32| !self.entity(*face).carrier.is_flat();
        let matters = found.labels.iter().flatten().any(is_curved) || self.lost(&found.labels).is_empty();
        let beside =
            || bare.iter().filter(|patch| self.runs_beside_a_face(patch, found)).flatten().copied().collect();
        let faulty: Vec<usize> = match (matters, is_torn) {
            (false, _) if !same_box => return Ok(false),
            (true, false) => beside(),
            _ => lost,
        };
        self.worst_place(&faulty, found).map_or(Ok(matters), Err)
    }

    /// The boundary facets that have no face.
    pub(super) fn lost(&self, labels: &[Option<u32>]) -> Vec<usize> {
        self.skin.boundary().into_iter().filter(|&facet| labels[facet].is_none()).collect()
    }

    /// The facets of each smooth patch of the boundary.
    fn patches(&self, ridges: &[Ridge]) -> Vec<Vec<usize>> {
        let (turns, count) = (self.skin.turns(ridges), self.skin.interior.len());
        let joints = || {
            let alike = ridges.iter().zip(&turns).filter(|(_, turn)| turn.is_finite());
            alike.map(|(ridge, &turn)| ([ridge.facets[0], ridge.facets[1]], turn < SMOOTH))
        };
        let (names, mut sizes) =
            (connected(count, joints().filter(|joint| joint.1).map(|joint| joint.0)), vec![0; count]);
        names.iter().for_each(|&name| sizes[name] += 1);
        let joins = |(facets, smooth): &([usize; 2], bool)| {
            *smooth || facets.iter().any(|&f| sizes[names[f]] <= FRAGMENT)
        };
        members(&connected(count, joints().filter(joins).map(|joint| joint.0)), |facet| {
            !self.skin.interior[facet]
        })
    }

    fn is_flat(&self, patch: &[usize], middles: &[Middle]) -> bool {
        patch.iter().all(|&facet| middles[facet].normal.cross(&middles[patch[0]].normal).norm() < 1e-3)
    }

    /// Whether the middle of a facet lies over its face, and not beyond the face's border.
    fn is_over_face(&self, facet: usize, found: &Labelling) -> bool {
        let over = |face: u32| {
            let face = self.entity(face);
            face.contains(self.entities, face.carrier.nearest(found.middles[facet].point, None).at)
        };
        found.labels[facet].is_some_and(over)
    }

    /// A flat patch never counts: it may be a cut through the model, and loses nothing without one.
    fn runs_beside_a_face(&self, patch: &[usize], found: &Labelling) -> bool {
        let reach = BESIDE * Bounds::of(patch.iter().map(|&facet| found.middles[facet].point)).diagonal();
        let unused = self.unused(&found.labels, &found.targets);
        let is_beside = |&facet: &usize| {
            let middle = &found.middles[facet];
            let near = unused.iter().filter_map(|&e| {
                Some((e, self.entity(e).distance_within(self.entities, middle.point, reach)?))
            });
            cheapest(near, |found| found.1).is_some_and(|(face, _)| self.tilt(face, middle) < BESIDE_TILT)
        };
        let samples = || patch.iter().step_by(patch.len().div_ceil(20));
        !self.is_flat(patch, &found.middles)
            && 2 * samples().filter(|facet| is_beside(facet)).count() > samples().count()
    }

    /// The faces that bound one solid or sheet, and that no facet lies on.
    fn unused(&self, labels: &[Option<u32>], targets: &[u32]) -> Vec<u32> {
        let mut is_used = vec![false; self.entities.len()];
        labels.iter().flatten().for_each(|&face| is_used[face as usize] = true);
        let is_inner = |face: u32| self.skin.dim == 3 && self.entity(face).owners > 1;
        targets.iter().copied().filter(|&face| !is_used[face as usize] && !is_inner(face)).collect()
    }

    fn shells(&self, targets: &[u32]) -> Shells {
        let links = || {
            targets
                .iter()
                .flat_map(|&e| self.entity(e).borders.iter().map(move |&b| [e as usize, b as usize]))
        };
        let (names, mut uses) = (connected(self.entities.len(), links()), vec![0; self.entities.len()]);
        links().for_each(|[_, border]| uses[border] += 1);
        let mut is_open = vec![false; names.len()];
        (0..names.len()).filter(|&border| uses[border] == 1).for_each(|border| is_open[names[border]] = true);
        Shells { names, is_open }
    }

    /// What the user should know of the parts that were not matched. A mesh that lies wholly on a solid of the
    /// model, but fills one of its cavities, is refused.
    pub(super) fn describe_coverage(
        &self,
        Labelling { labels, targets, .. }: &Labelling,
    ) -> Result<Vec<String>> {
        let (shells, lost, mut unused) =
            (self.shells(targets), self.lost(labels), self.unused(labels, targets));
        let mut notes = Vec::new();
        if lost.is_empty() {
            // A narrow face that the mesh skips is no news.
            let mut is_reached = vec![false; self.entities.len()];
            labels.iter().flatten().for_each(|&face| is_reached[shells.names[face as usize]] = true);
            unused.retain(|&face| !is_reached[shells.names[face as usize]] && self.entity(face).owners <= 1);
            let is_meshed = |body: u32| labels.iter().flatten().any(|&face| self.entity(face).body == body);
            for &face in unused.iter().filter(|&&face| is_meshed(self.entity(face).body)) {
                let corners = (0..self.points.len() as u32).filter(|&node| self.sizes[node as usize] > 0.0);
                let nearest =
                    cheapest(corners, |&node| (self.point(node) - self.entity(face).probes[0]).norm());
                if let Some(node) = nearest.filter(|&node| self.offset(face, node) > FIT) {
                    return Err(self.misfit(
                        &self.node_name(node),
                        self.point(node),
                        face,
                        "on which no facet lies",
                    ));
                }
            }
        } else {
            let (all, near) =
                (self.skin.boundary().len(), self.position(self.point(self.facets[lost[0]][0])));
            notes.push(format!(
                "{} of the boundary's {all} facets lie on the model; the others, such as one at {near}, are treated as \
                 with no model",
                all - lost.len()
            ));
        }
        notes.extend(unused.first().map(|&first| {
            let (kind, name) =
                (if self.skin.dim == 2 { "curves" } else { "faces" }, self.geometry.name(first));
            format!("{} of the model's {} {kind} are not used, such as {name}", unused.len(), targets.len())
        }));
        Ok(notes)
    }
}

/// The connected sets of faces, or in 2D of curves.
struct Shells {
    /// Of each entity.
    names: Vec<usize>,
    /// By name: whether it has a rim.
    is_open: Vec<bool>,
}
