//! The outline's place on the CAD model, and its true distance from it. Methods with a team are collective.

#[cfg(test)]
mod tests;

use super::recipe::{Recipe, Stage};
use super::run::Observer;
use super::tolerance;
use crate::problem::report::OutlineSizes;
use crate::quality::statistics::Distance;
use crate::{Error, Result};
use radapt_base::ranks::agree;
use radapt_base::rendezvous::first;
use radapt_constraints::supports::Supports;
use radapt_constraints::{self as constraints, Fit, Ties};
use radapt_element::shape::Shape;
use radapt_element::small;
use radapt_geometry::distance::Gauge;
use radapt_geometry::faceted::{self, Selection, Treatment};
use radapt_geometry::{Association, Cad, Choice, Geometry, Representation, coordinates};
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_objective::boundary::BoundaryPenalty;
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use std::sync::Arc;

/// An automatic tolerance is an aim. It is missed at this many times itself, if that is more than this share of the
/// facet's size or than that many times every tolerance.
const MISS: f64 = 2.0;
const NOTICEABLE: f64 = 0.01;

pub struct Boundary {
    pub outline: Outline,
    /// `None` if there is no model, and no facet of the mesh stands in for one.
    pub geometry: Option<Arc<Geometry>>,
    association: Association,
    /// Of this rank's own facets on the model, when they were last measured.
    distances: Vec<(usize, f64)>,
    has_model: bool,
}

impl Boundary {
    pub fn new<const D: usize>(
        team: &Team,
        outline: Outline,
        cad: Option<&Cad>,
        curve: &Curve<D>,
        recipe: &Recipe,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let (association, has_model) = (Association::none(&outline.skin), cad.is_some());
        let boundary = Self { outline, geometry: None, association, distances: Vec::new(), has_model };
        let Some(Cad { model, file }) = cad else { return Ok(boundary) };
        let (outline, mesh_box) = (&boundary.outline, curve.bounds.corners().map(small::resize));
        let in_file = |error: Error| error.in_file(file);
        let scales = model.scales(D, mesh_box, recipe.settings.cad_scale).map_err(in_file)?;
        let search = || {
            let mut refusal = None;
            for scale in &scales {
                let geometry = agree(team, model.prepare(D, scale.factor, Representation::Projection))?;
                match geometry.associate(team, outline, scale.same_box) {
                    Ok(Some(association)) => return Ok((scale, association)),
                    other => refusal = refusal.or(other.err()),
                }
            }
            Err(refusal.unwrap_or_else(|| model.mismatch(D, mesh_box, recipe.settings.cad_scale)))
        };
        let (scale, mut association) = search().map_err(in_file)?;
        let geometry =
            agree(team, model.prepare(D, scale.factor, recipe.boundary.representation)).map_err(in_file)?;
        let planes = constraints::planes(team, outline, |facet| association.facets[facet].is_none());
        geometry.keep_in_planes(team, outline, &planes, &mut association);
        scale.note.iter().for_each(|note| observer.note(note.clone()));
        association.notes.iter().for_each(|note| observer.tell(note));
        Ok(Self { geometry: Some(Arc::new(geometry)), association, ..boundary })
    }

    /// Whether each facet has no entity, and lies in no flat side. Its nodes then stay.
    pub fn bare_and_curved(&self, team: &Team) -> Vec<bool> {
        let is_bare = |facet: usize| self.association.facets[facet].is_none();
        let planes = constraints::planes(team, &self.outline, is_bare);
        planes.iter().enumerate().map(|(facet, plane)| is_bare(facet) && plane.is_none()).collect()
    }

    /// Lets the mesh's own facets stand in where there is no model, if the recipe asks for it.
    pub fn add_faceted(&mut self, team: &Team, ties: &Ties, recipe: &Recipe, observer: &mut dyn Observer) {
        let (settings, reconstructs) = (recipe.settings, recipe.boundary.reconstructs);
        if !reconstructs && !settings.slide_curved {
            return;
        }
        let (Outline { skin, nodes, facets, corners, required, .. }, curved) =
            (&self.outline, self.bare_and_curved(team));
        let stays = nodes.marked(team, required.iter().chain(ties.held()).copied());
        let is_unmodelled = |&node: &u32| self.association.nodes[node as usize].is_none();
        let may_move = |facet: usize| skin.facet(facet).iter().any(|&node| !stays[node as usize]);
        let selection = Selection {
            facets: (0..curved.len()).map(|facet| curved[facet] && may_move(facet)).collect(),
            flat: (0..curved.len())
                .map(|facet| !curved[facet] && self.association.facets[facet].is_none())
                .collect(),
            nodes: nodes.marked(team, corners.iter().copied().filter(is_unmodelled)),
            angle: settings.feature_angle.to_radians(),
        };
        let selected = || facets.own().filter(|&facet| selection.facets[facet]);
        let is_linear = reconstructs && skin.degree > 1 && !team.any(!skin.are_straight(selected()));
        let treatment = if is_linear { Treatment::Reconstruct } else { Treatment::Slide };
        let count = team.sum(if is_linear || settings.slide_curved { selected().count() as u64 } else { 0 });
        if count == 0 {
            return;
        } else if is_linear {
            observer.note(format!(
                "{count} straight facets have no model, and are curved smoothly through their corners; tags' borders \
                 and ridges of {} degrees or more stay sharp",
                settings.feature_angle
            ));
        }
        let mut geometry =
            self.geometry.take().and_then(Arc::into_inner).unwrap_or_else(|| Geometry::empty(skin.dim));
        let (first, association) = (geometry.modelled(), &mut self.association);
        geometry.add_faceted(faceted::associate(
            team,
            &self.outline,
            &selection,
            treatment,
            first,
            association,
        ));
        self.geometry = Some(Arc::new(geometry));
    }

    /// Takes the outline of a reconnected mesh, whose facets have these supports.
    pub fn follow(&mut self, team: &Team, outline: Outline, supports: &Supports) {
        (self.association, self.outline) = (supports.association(team, &outline.skin), outline);
    }

    pub fn fit(&self) -> Option<Fit<'_>> {
        self.geometry.as_deref().map(|geometry| (geometry, &self.association))
    }

    pub fn sizes(&self, team: &Team) -> OutlineSizes {
        let facets = &self.outline.facets;
        OutlineSizes::of(team, facets.own().count(), facets.keys.len())
    }

    pub fn choices(&self) -> Vec<Choice> {
        self.geometry.as_ref().map(|geometry| geometry.choices()).unwrap_or_default()
    }

    /// The distance from the model of the boundary that it covers.
    pub fn distance(&mut self, team: &Team, mesh: &Mesh) -> Option<Distance> {
        let geometry = self.geometry.as_deref().filter(|_| self.has_model)?;
        self.outline.follow(team, mesh);
        let (skin, labels) = (&self.outline.skin, &self.association.facets);
        let on_model = |facet: usize| Some((facet, labels[facet].filter(|&e| e < geometry.modelled())?));
        let facets = self.outline.facets.own().filter_map(on_model);
        let gauge =
            Gauge { geometry, skin, points: &skin.points, degree: skin.degree, facets: facets.collect() };
        let (distances, rms) = gauge.distances(team);
        let max = team.max(distances.iter().copied().fold(0.0, f64::max));
        self.distances = gauge.facets.iter().map(|&(facet, _)| facet).zip(distances).collect();
        Some(Distance { max, rms })
    }

    /// Finds the facets' tolerances, and returns the penalties of any start at degree 1, and at the mesh's own.
    pub fn penalties(
        &mut self,
        team: &Team,
        shapes: &[Shape],
        recipe: &Recipe,
    ) -> [Option<BoundaryPenalty>; 2] {
        let (Some(geometry), skin) = (&self.geometry, &self.outline.skin) else { return [None, None] };
        let automatic = |degree: usize| {
            tolerance::automatic(team, &self.outline, geometry, &self.association, degree, recipe)
        };
        let starts_straight = skin.degree > 1 && recipe.stages.contains(&Stage::DegreeOne);
        let curved = automatic(skin.degree);
        let straight = if starts_straight { automatic(1) } else { curved.clone() };
        self.association.tolerances = straight.into_iter().zip(curved).map(Into::into).collect();
        let penalty = |tolerance, degree| BoundaryPenalty::new(geometry.clone(), tolerance, shapes, degree);
        let [straight, own] = recipe.boundary.tolerances;
        [starts_straight.then(|| penalty(straight, 1)), Some(penalty(own, skin.degree))]
    }

    /// The greatest tolerance on the model, with a warning if the last distances miss theirs.
    pub fn check_tolerance(
        &self,
        team: &Team,
        cause: Option<String>,
        asked: Option<f64>,
        observer: &mut dyn Observer,
    ) -> Option<f64> {
        let skin = &self.outline.skin;
        let of = |facet: usize| asked.unwrap_or(self.association.tolerances[facet][1]);
        let greatest = team.max(self.distances.iter().map(|&(facet, _)| of(facet)).fold(0.0, f64::max));
        let bound = |facet: usize| {
            asked.unwrap_or(
                (MISS * of(facet)).max((MISS * greatest).min(NOTICEABLE * skin.longest_edge(facet))),
            )
        };
        let misses = || self.distances.iter().filter(|&&(facet, distance)| distance > bound(facet));
        let count = team.sum(misses().count() as u64);
        let warning = misses().max_by(|a, b| a.1.total_cmp(&b.1)).map(|&(facet, reached)| {
            let kind = if asked.is_some() { "" } else { "automatic " };
            let place = coordinates(&skin.points[skin.facet(facet)[0] as usize][..skin.dim]);
            let warning = format!(
                "the boundary is up to {reached:.2e} from the model, near {place}, beyond the {kind}tolerance of \
                 {:.2e}; {count} facets miss theirs; {}",
                of(facet), cause.as_deref().unwrap_or("a finer boundary or a higher degree comes closer")
            );
            ((-reached, !self.outline.facets.keys[facet]), warning)
        });
        if let Some(warning) = first(team, warning) {
            observer.warn(warning);
        }
        self.has_model.then_some(greatest)
    }
}
