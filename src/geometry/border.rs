//! Points that lie beyond the border of their entity, where its curve or surface goes on but the model does not.

use super::model::Entity;
use super::{Geometry, Jet, Seed, Vector, cheapest};
use radapt_mesh::Point;

/// A distance below this share of an entity's size is none.
pub const ROUNDING: f64 = 1e-9;

/// No other face is tried if the border is at most this many times as far as the foot.
const HARDLY: f64 = 1.01;

impl Geometry {
    /// The distance to the model from a point whose foot, at the distance `direct`, lies outside its entity. All are in the
    /// model's coordinates.
    pub(super) fn beyond_the_border(&self, entity: u32, x: Vector, direct: f64) -> f64 {
        let (entity, entities) = (self.entity(entity), &self.model.entities);
        let nearer = |best: f64, other: &Entity| other.distance_within(entities, x, best).unwrap_or(best);
        let mut borders = Vec::from_iter(entity.borders.iter().map(|&border| self.entity(border)));
        // The nearest rules out most others by their boxes.
        borders.sort_by(|a, b| a.bounds.distance(x).total_cmp(&b.bounds.distance(x)));
        let to_borders = borders.into_iter().fold(f64::INFINITY, nearer);
        if to_borders <= HARDLY * direct + ROUNDING * entity.bounds.diagonal() {
            return to_borders;
        }
        // A facet may straddle two faces of one surface.
        entities.iter().filter(|other| other.dim() == entity.dim()).fold(to_borders, nearer)
    }

    fn is_outside(&self, entity: u32, seed: &Seed) -> bool {
        let is_out = |at| !self.entity(entity).contains(&self.model.entities, at);
        entity < self.modelled() && seed.on(entity).is_some_and(is_out)
    }

    /// Whether the foot at a seed is farther than `distance` from the model.
    pub fn has_strayed(&self, entity: u32, seed: &Seed, distance: f64) -> bool {
        let is_far = |at| {
            self.beyond_the_border(entity, self.entity(entity).carrier.point(at), 0.0) * self.scale > distance
        };
        self.is_outside(entity, seed) && seed.on(entity).is_some_and(is_far)
    }

    /// Like `squared_distance`, but beyond the entity's border it is that to the border.
    pub fn squared_distance_as_trimmed(&self, entity: u32, x: Point, seed: &mut Seed) -> Jet {
        let (at, entities) = (self.to_model(x), &self.model.entities);
        self.project(entity, at, seed);
        let borders = self.entity(entity).borders.iter().filter(|_| self.is_outside(entity, seed));
        match cheapest(borders, |&&border| self.entity(border).distance(entities, at)) {
            Some(&border) => self.squared_distance_as_trimmed(border, x, &mut Seed::default()),
            None => self.squared_distance(entity, x, seed),
        }
    }
}
