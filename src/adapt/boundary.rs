//! The outline's place on the CAD model, and its true distance from it. Methods with a team are collective.

use super::problem::Settings;
use super::run::Observer;
use super::tolerance;
use crate::constraints::supports::Supports;
use crate::constraints::{self, Fit, Ties};
use crate::element::shape::Shape;
use crate::element::small;
use crate::geometry::distance::Gauge;
use crate::geometry::faceted::sheet::Facets;
use crate::geometry::faceted::{self, Selection, Treatment};
use crate::geometry::{Association, Cad, Choice, Geometry, Representation, coordinates};
use crate::mesh::Mesh;
use crate::mesh::outline::Outline;
use crate::mesh::skin::edge;
use crate::objective::boundary::{BoundaryPenalty, Tolerance};
use crate::quality::statistics::Distance;
use crate::ranks::{agree, on_root, share};
use crate::{Error, Result};
use radapt_partition::Team;
use radapt_partition::spatial::Curve;
use std::sync::Arc;

/// What a facet at the tolerance may cost, in cells: little unless the user asked for that distance.
const AUTOMATIC_PRICE: f64 = 10.0;
const ASKED_PRICE: f64 = 1e3;
/// Smooth cells cannot absorb a stubborn facet's pull by bending, so it is weaker among them.
const SMOOTH_PRICE: f64 = 3.0;
/// Curving trades the worst cell's shape against the distance, so its pull is weaker still at the tolerance.
const CURVING_PRICE: f64 = 0.7;
/// Beyond this many tolerances, a facet's cost rises no more. In curving it must still rise when the facet is straight.
const FAR: f64 = 2.0;
const CURVING_FAR: f64 = 6.0;
/// In adapting, a tolerance may be far below what anyone would see, but a facet must not rest at a visible distance.
const VISIBLE: f64 = 0.003;
/// An automatic tolerance is an aim. It is missed at this many times itself, if that is more than this share of the
/// facet's size or than that many times every tolerance.
const MISS: f64 = 2.0;
const NOTICEABLE: f64 = 0.01;

pub struct Boundary {
    pub outline: Outline,
    /// `None` if there is no model, and no facet of the mesh stands in for one.
    pub geometry: Option<Arc<Geometry>>,
    /// Empty on every rank but the root.
    association: Association,
    /// Of the root's facets on the model, when they were last measured.
    distances: Vec<(usize, f64)>,
    has_model: bool,
}

impl Boundary {
    pub fn new<const D: usize>(
        team: &Team,
        outline: Outline,
        cad: Option<&Cad>,
        curve: &Curve<D>,
        settings: &Settings,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let (association, has_model) = (Association::none(&outline.skin), cad.is_some());
        let mut boundary = Self { outline, geometry: None, association, distances: Vec::new(), has_model };
        let Some(Cad { model, file }) = cad else { return Ok(boundary) };
        let (skin, mesh_box) = (&boundary.outline.skin, curve.bounds.map(small::resize));
        let in_file = |error: Error| error.in_file(file);
        let scales = model.scales(D, mesh_box, settings.cad_scale).map_err(in_file)?;
        let search = || {
            let mut refusal = None;
            for (number, scale) in scales.iter().enumerate() {
                let geometry = model.prepare(D, scale.factor, Representation::Projection)?;
                match geometry.associate(skin, scale.same_box) {
                    Ok(Some(association)) => return Ok((number, association)),
                    other => refusal = refusal.or(other.err()),
                }
            }
            Err(refusal.unwrap_or_else(|| model.mismatch(D, mesh_box, settings.cad_scale)))
        };
        let (number, association) = on_root(team, search).map_err(in_file)?.unzip();
        let scale = &scales[share(team, 0, number).unwrap_or(0)];
        let geometry =
            agree(team, model.prepare(D, scale.factor, settings.representation())).map_err(in_file)?;
        if let Some(mut association) = association {
            let planes = constraints::planes(skin, |facet| association.facets[facet].is_none());
            geometry.keep_in_planes(skin, &planes, &mut association);
            boundary.association = association;
        }
        let notes = share(team, 0, Some(boundary.association.notes.clone())).unwrap_or_default();
        scale.note.iter().chain(&notes).for_each(|note| observer.note(note));
        Ok(Self { geometry: Some(Arc::new(geometry)), ..boundary })
    }

    /// Whether each facet has no entity, and lies in no flat side. Its nodes then stay.
    pub fn bare_and_curved(&self) -> Vec<bool> {
        let is_bare = |facet: usize| self.association.facets[facet].is_none();
        let planes = constraints::planes(&self.outline.skin, is_bare);
        planes.iter().enumerate().map(|(facet, plane)| is_bare(facet) && plane.is_none()).collect()
    }

    /// Lets the mesh's own facets stand in where there is no model, if the settings ask for it.
    pub fn add_faceted(
        &mut self,
        team: &Team,
        ties: &Ties,
        settings: &Settings,
        observer: &mut dyn Observer,
    ) {
        if !settings.curving && !settings.slide_curved {
            return;
        }
        let (Outline { skin, lines, corners, required, .. }, curved) =
            (&self.outline, self.bare_and_curved());
        let mut stays = vec![false; skin.points.len()];
        required.iter().chain(ties.held()).for_each(|&node| stays[node as usize] = true);
        let may_move = |facet: usize| skin.facet(facet).iter().any(|&node| !stays[node as usize]);
        let selection = Selection {
            facets: (0..curved.len()).map(|facet| curved[facet] && may_move(facet)).collect(),
            flat: (0..curved.len())
                .map(|facet| !curved[facet] && self.association.facets[facet].is_none())
                .collect(),
            edges: lines.iter().map(|line| edge(line.nodes[0], line.nodes[1])).collect(),
            nodes: corners
                .iter()
                .copied()
                .filter(|&node| self.association.nodes[node as usize].is_none())
                .collect(),
            angle: settings.feature_angle.to_radians(),
        };
        let selected = || (0..curved.len()).filter(|&facet| selection.facets[facet]);
        let is_linear = settings.curving && skin.degree > 1 && skin.are_straight(selected());
        let treatment = if is_linear { Treatment::Reconstruct } else { Treatment::Slide };
        let count = team.sum(if is_linear || settings.slide_curved { selected().count() as u64 } else { 0 });
        if count == 0 {
            return;
        } else if share(team, 0, Some(is_linear)) == Some(true) {
            observer.note(&format!(
                "{count} straight facets have no model, and are curved smoothly through their corners; tags' borders \
                 and ridges of {} degrees or more stay sharp",
                settings.feature_angle
            ));
        }
        let mut geometry =
            self.geometry.take().and_then(Arc::into_inner).unwrap_or_else(|| Geometry::empty(skin.dim));
        let found =
            faceted::associate(skin, &selection, treatment, geometry.modelled(), &mut self.association);
        geometry.add_faceted(Facets::broadcast(team, found));
        self.geometry = Some(Arc::new(geometry));
    }

    /// Takes the outline of a reconnected mesh, whose facets have these supports.
    pub fn follow(&mut self, outline: Outline, supports: &Supports) {
        (self.association, self.outline) = (supports.association(&outline.skin), outline);
    }

    pub fn fit(&self) -> Option<Fit<'_>> {
        self.geometry.as_deref().map(|geometry| (geometry, &self.association))
    }

    pub fn choices(&self) -> Vec<Choice> {
        self.geometry.as_ref().map(|geometry| geometry.choices()).unwrap_or_default()
    }

    /// The distance from the model of the boundary that it covers.
    pub fn distance(&mut self, team: &Team, mesh: &Mesh) -> Option<Distance> {
        let geometry = self.geometry.as_deref().filter(|_| self.has_model)?;
        self.outline.follow(team, mesh);
        let (skin, labels) = (&self.outline.skin, self.association.facets.iter().enumerate());
        let facets =
            labels.filter_map(|(facet, entity)| Some((facet, entity.filter(|&e| e < geometry.modelled())?)));
        let gauge =
            Gauge { geometry, skin, points: &skin.points, degree: skin.degree, facets: facets.collect() };
        let (distances, rms) = gauge.distances();
        let max = distances.iter().copied().fold(0.0, f64::max);
        self.distances = gauge.facets.iter().map(|&(facet, _)| facet).zip(distances).collect();
        share(team, 0, Some(Distance { max, rms }))
    }

    /// Finds the facets' tolerances, and returns the penalties at degree 1 and at the mesh's own.
    pub fn penalties(&mut self, shapes: &[Shape], settings: &Settings) -> [Option<BoundaryPenalty>; 2] {
        let (Some(geometry), skin) = (&self.geometry, &self.outline.skin) else { return [None, None] };
        let automatic =
            |degree: usize| tolerance::automatic(skin, geometry, &self.association, degree, settings.curving);
        let curved = automatic(skin.degree);
        let straight = if settings.curving || skin.degree == 1 { curved.clone() } else { automatic(1) };
        self.association.tolerances = straight.into_iter().zip(curved).map(Into::into).collect();
        let price = match settings {
            Settings { boundary_tolerance: Some(_), .. } => ASKED_PRICE,
            Settings { curving: true, .. } => CURVING_PRICE,
            _ if settings.distortion_only || skin.degree == 1 => AUTOMATIC_PRICE,
            _ => SMOOTH_PRICE,
        };
        let straight = Tolerance { asked: None, price: AUTOMATIC_PRICE, far: FAR, visible: f64::INFINITY };
        let (far, visible) = if settings.curving { (CURVING_FAR, f64::INFINITY) } else { (FAR, VISIBLE) };
        [(straight, 1), (Tolerance { asked: settings.boundary_tolerance, price, far, visible }, skin.degree)]
            .map(|(tolerance, degree)| {
                Some(BoundaryPenalty::new(geometry.clone(), tolerance, shapes, degree))
            })
    }

    /// The greatest tolerance on the model, with a warning if the last distances miss theirs.
    pub fn judge_tolerance(
        &self,
        team: &Team,
        cause: Option<String>,
        settings: &Settings,
        observer: &mut dyn Observer,
    ) -> Option<f64> {
        let (skin, asked) = (&self.outline.skin, settings.boundary_tolerance);
        let of = |facet: usize| asked.unwrap_or(self.association.tolerances[facet][1]);
        let greatest = self.distances.iter().map(|&(facet, _)| of(facet)).fold(0.0, f64::max);
        let bound = |facet: usize| {
            asked.unwrap_or(
                (MISS * of(facet)).max((MISS * greatest).min(NOTICEABLE * skin.longest_edge(facet))),
            )
        };
        let misses = || self.distances.iter().filter(|&&(facet, distance)| distance > bound(facet));
        let warning = misses().max_by(|a, b| a.1.total_cmp(&b.1)).map(|&(facet, reached)| {
            let (kind, count) = (if asked.is_some() { "" } else { "automatic " }, misses().count());
            let place = coordinates(&skin.points[skin.facet(facet)[0] as usize][..skin.dim]);
            format!(
                "warning: the boundary is up to {reached:.2e} from the model, near {place}, beyond the {kind}tolerance of \
                 {:.2e}; {count} facets miss theirs; {}",
                of(facet), cause.as_deref().unwrap_or("a finer boundary or a higher degree comes closer")
            )
        });
        share(team, 0, warning).inspect(|warning| observer.note(warning));
        share(team, 0, self.has_model.then_some(greatest))
    }
}
