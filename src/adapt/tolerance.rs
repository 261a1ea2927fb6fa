//! How near each facet should come to its entity, unless the user says.
//!
//! A facet is asked for what elements of its size and degree can do at its curvature: its distance with its nodes
//! on the entity. So a small feature in a large domain is held as closely, for its size, as a large one.

use super::recipe::Recipe;
use radapt_base::rendezvous::totals;
use radapt_geometry::distance::Gauge;
use radapt_geometry::{Association, Geometry, Shape};
use radapt_mesh::outline::Outline;
use radapt_partition::Team;

/// No tolerance is below this share of the entity's size.
const FINEST: f64 = 1e-6;

/// The tolerance of each facet at `degree`, which is 1 or the skin's. Collective.
pub fn automatic(
    team: &Team,
    outline: &Outline,
    geometry: &Geometry,
    association: &Association,
    degree: usize,
    recipe: &Recipe,
) -> Vec<f64> {
    let skin = &outline.skin;
    let labelled = || outline.facets.own().filter_map(|facet| Some((facet, association.facets[facet]?)));
    let is_gauged = |entity: u32| {
        geometry.shape(entity) == Shape::Curved && (degree == 1 || entity < geometry.modelled())
    };
    let facets = labelled().filter(|&(_, entity)| is_gauged(entity)).collect();
    let gauge = Gauge { geometry, skin, points: &association.snapped, degree, facets };
    let mut errors = kinks(outline, geometry, association);
    for (&(facet, _), error) in gauge.facets.iter().zip(gauge.estimates()) {
        errors[facet] = errors[facet].max(error);
    }
    if let Some(share) = recipe.boundary.sag {
        let curved = labelled().filter(|&(_, entity)| geometry.shape(entity) == Shape::Curved);
        let sags = Gauge { degree: 1, facets: curved.collect(), ..gauge };
        for (&(facet, _), sag) in sags.facets.iter().zip(sags.estimates()) {
            errors[facet] = errors[facet].max(share * sag);
        }
    }
    let worst =
        totals(team, labelled().map(|(facet, entity)| (entity, errors[facet])), |e, other| *e = e.max(other));
    let slack = if degree == 1 { recipe.params.recipe.straight_slack } else { recipe.boundary.slack };
    for (facet, entity) in labelled() {
        let (size, worst) = (geometry.size(entity), worst[&entity]);
        let most = recipe
            .boundary
            .coarse
            .filter(|_| degree > 1)
            .map_or(worst, |coarse| worst.min((worst * coarse * size).sqrt()));
        errors[facet] = errors[facet].max(slack * skin.longest_edge(facet)).min(most).max(FINEST * size);
    }
    outline.facets.update(team, &mut errors);
    errors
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
