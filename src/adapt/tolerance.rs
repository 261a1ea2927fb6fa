//! How near each facet should come to its entity.
//!
//! Unless the user says, a facet is asked for what elements of its size and degree can do at its curvature: its distance with its nodes
//! on the entity. So a small feature in a large domain is held as closely, for its size, as a large one.

use super::recipe::Recipe;
use crate::problem::Settings;
use radapt_base::rendezvous::totals;
use radapt_base::{Error, Result};
use radapt_constraints::Tags;
use radapt_geometry::distance::Gauge;
use radapt_geometry::{Association, Geometry, Shape, Tolerances};
use radapt_mesh::Mesh;
use radapt_mesh::outline::Outline;
use radapt_partition::Team;
use std::cell::LazyCell;

/// No tolerance is below this share of the entity's size.
const FINEST: f64 = 1e-6;
/// No automatic one of a curved facet is above this share of its own.
const COARSEST: f64 = 0.02;
/// An automatic tolerance is an aim. It is missed at this many times itself, if that is more than this share of the
/// facet's size or than that many times every tolerance.
const MISS: f64 = 2.0;
const NOTICEABLE: f64 = 0.01;
/// A facet that is off by this share of its size is within no tolerance.
pub const FAR: f64 = 0.1;

/// The distance at which a facet of some `size` misses its `own`, in a mesh with a `greatest` one.
pub fn limit(own: &Tolerances, size: f64, greatest: f64) -> f64 {
    let automatic = (MISS * own.automatic[1]).max((MISS * greatest).min(NOTICEABLE * size));
    own.asked.unwrap_or(automatic).min(FAR * size)
}

/// What the user has asked of each facet. Collective.
pub fn asked(
    team: &Team,
    outline: &Outline,
    association: &Association,
    mesh: &Mesh,
    settings: &Settings,
) -> Result<Vec<Option<f64>>> {
    let mut asked = vec![None; outline.skin.tags.len()];
    let tags = LazyCell::new(|| Tags::new(team, outline, &mesh.annotations));
    for (tag, distance) in &settings.tag_tolerances {
        let facets = tags.find(tag).ok_or_else(|| {
            let names: Vec<&String> = tags.names.iter().map(|group| &group.name).collect();
            Error::input(format!("no facet has the tag or name {tag:?} of a boundary tolerance; the facets' names are {names:?}"))
        })?;
        if !team.any(facets.iter().any(|&facet| association.facets[facet].is_some())) {
            return Err(Error::input(format!(
                "{tag:?} has a boundary tolerance, but none of its facets lies on the model"
            )));
        }
        facets
            .into_iter()
            .for_each(|facet| asked[facet] = Some(distance.min(asked[facet].unwrap_or(*distance))));
    }
    Ok(asked.into_iter().map(|own| own.or(settings.boundary_tolerance)).collect())
}

/// The automatic tolerance of each facet at `degree`, which is 1 or the skin's. It may be off by a `slack` of its size if
/// another of its entity is. With each comes the distance that it could reach. Collective.
pub fn automatic(
    team: &Team,
    outline: &Outline,
    geometry: &Geometry,
    association: &Association,
    (degree, slack): (usize, f64),
    recipe: &Recipe,
) -> Vec<[f64; 2]> {
    let skin = &outline.skin;
    let labelled = || outline.facets.own().filter_map(|facet| Some((facet, association.facets[facet]?)));
    // A flat facet may reach beyond a curved border.
    let is_gauged = |entity: u32| {
        let mut own = geometry.entity(entity).borders.iter().chain([&entity]);
        own.any(|&own| geometry.shape(own) == Shape::Curved) && (degree == 1 || entity < geometry.modelled())
    };
    let facets = labelled().filter(|&(_, entity)| is_gauged(entity)).collect();
    let gauge = Gauge { geometry, skin, points: &association.snapped, degree, facets };
    let mut errors = kinks(outline, geometry, association);
    for (&(facet, _), error) in gauge.facets.iter().zip(gauge.estimates()) {
        errors[facet] = errors[facet].max(error);
    }
    let mut found = Vec::from_iter(errors.iter().map(|&error| [error; 2]));
    if let Some(share) = recipe.boundary.sag {
        let curved = labelled().filter(|&(_, entity)| geometry.shape(entity) == Shape::Curved);
        let sags = Gauge { degree: 1, facets: curved.collect(), ..gauge };
        for (&(facet, _), sag) in sags.facets.iter().zip(sags.estimates()) {
            errors[facet] = errors[facet].max(share * sag);
        }
    }
    let worst =
        totals(team, labelled().map(|(facet, entity)| (entity, errors[facet])), |e, other| *e = e.max(other));
    for (facet, entity) in labelled() {
        let (size, worst) = (geometry.size(entity), worst[&entity]);
        let most = recipe
            .boundary
            .coarse
            .filter(|_| degree > 1)
            .map_or(worst, |coarse| worst.min((worst * coarse * size).sqrt()));
        let length = skin.longest_edge(facet);
        let most = if degree > 1 { most.min(COARSEST * length) } else { most };
        found[facet][0] =
            errors[facet].max(slack * length).min(most).max((FINEST * size).min(COARSEST * length));
    }
    outline.facets.update(team, &mut found);
    found
}

/// The mesh's own facets lie on themselves exactly. Once they slide they cut the kinks between them, by about this.
fn kinks(Outline { skin, ridges, .. }: &Outline, geometry: &Geometry, association: &Association) -> Vec<f64> {
    let mut errors = vec![0.0; skin.interior.len()];
    let is_own = |facet: usize| association.facets[facet].is_some_and(|entity| entity >= geometry.modelled());
    if (0..errors.len()).any(is_own) {
        let mut placed = skin.clone();
        placed.points.clone_from(&association.snapped);
        for (ridge, turn) in ridges.iter().zip(placed.turns(ridges)).filter(|(_, turn)| turn.is_finite()) {
            let [a, b] = [ridge.facets[0], ridge.facets[1]];
            for facet in
                [a, b].into_iter().filter(|_| is_own(a) && association.facets[a] == association.facets[b])
            {
                errors[facet] = (turn * skin.longest_edge(facet) / 8.0).max(errors[facet]);
            }
        }
    }
    errors
}
