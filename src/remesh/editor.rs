//! What the passes share: a complex, its metric and model, the limits of a sweep, and the rules of its sides.

use crate::bends::bend;
use crate::changes::Changes;
use crate::complex::Complex;
use crate::corners::has;
use crate::measure::{Site, between, shape_of};
use crate::params::Params;
use crate::rules::Rules;
use crate::side::{Footing, Side};
use nalgebra::{Matrix3, Vector3};
use radapt_element::small;
use radapt_mesh::Point;
use std::array::from_fn;

/// A cell of a lesser shape may be flat but for rounding.
pub const LEAST_SHAPE: f64 = 1e-10;
/// Straight lines that meet at a greater angle make a corner.
pub const STRAIGHT: f64 = 1e-6;

/// How a vertex may move.
#[derive(Clone, Copy)]
pub enum Hold {
    Free,
    /// Along the face or the curve of this side.
    On(u32),
    Fixed,
}

pub struct Editor<'a, const D: usize> {
    pub mesh: Complex<D>,
    pub rules: Rules<'a, D>,
    pub params: &'a Params,
    pub changes: Changes,
    /// How many splits have had to wait for a later sweep.
    pub put_off: u64,
    /// The shapes of the qualities with these names.
    pub floor: f64,
    pub usual_floor: f64,
    pub poor: f64,
    pub dire: f64,
    /// Lists to work in.
    pub cells: Vec<u32>,
    pub vertices: Vec<u32>,
}

impl<'a, const D: usize> Editor<'a, D> {
    pub fn new(mesh: Complex<D>, rules: Rules<'a, D>) -> Self {
        let (params, (changes, cells, vertices)) = (rules.params, Default::default());
        let [floor, usual_floor, poor, dire] =
            [rules.floor, params.floor, params.poor, params.dire].map(shape_of::<D>);
        Self { mesh, rules, params, changes, put_off: 0, floor, usual_floor, poor, dire, cells, vertices }
    }

    /// That of a point near a vertex.
    pub fn site(&self, point: Point, near: u32) -> Site {
        let site = Site::new(self.rules.metric, point, self.mesh.site(near).hint);
        if self.rules.has_sheets { site.with_sheet::<D>() } else { site }
    }

    /// That of an edge between two sites, as the cells are judged.
    pub fn bend(&self, from: &Site, to: &Site) -> Point {
        self.rules.guards.map_or([0.0; 3], |_| small::resize(bend::<D>(from, to)))
    }

    /// The point at a share of the way along an edge that follows the metric's sheets.
    pub fn along(&self, a: u32, b: u32, share: f64) -> Point {
        let [from, to] = [a, b].map(|end| self.mesh.site(end));
        let (point, bend): (_, Point) = (between(from.point, to.point, share), self.bend(from, to));
        from_fn(|k| point[k] + share * (1.0 - share) * bend[k])
    }

    /// The longest edge that may be made among some cells, at some `sides`.
    pub fn longest<'s>(&self, cells: &[u32], mut sides: impl Iterator<Item = &'s Side>) -> f64 {
        match self.rules.repair {
            None if self.rules.is_steady && self.mesh.worst(cells) < self.dire => {
                self.rules.longest.max(self.params.dire_longest)
            }
            // One that sags through a thin layer could not be split again.
            None if self.rules.guards.is_some() && sides.any(|side| side.class.is_curved) => self.params.long,
            None => self.rules.longest,
            Some(repair) => self.longest_in_repair(repair, cells),
        }
    }

    pub fn hold(&self, vertex: u32) -> Hold {
        let (star, sides) = (&self.mesh.stars[vertex as usize], || self.mesh.star(vertex));
        if self.mesh.vertex(vertex).is_held() || sides().any(|side| side.class.name.is_none()) {
            return Hold::Fixed;
        }
        let mut lines = star.iter().copied().zip(sides()).filter(|own| own.1.is_line());
        match (lines.next(), lines.next(), lines.next()) {
            _ if star.is_empty() => Hold::Free,
            (None, ..)
                if sides().all(|side| side.class.name == self.mesh.sides[star[0] as usize].class.name) =>
            {
                Hold::On(star[0])
            }
            (Some((number, one)), Some((_, other)), None)
                if one.class.name == other.class.name
                    && (Matrix3::from(one.class.motion) - Matrix3::from(other.class.motion)).amax()
                        < STRAIGHT =>
            {
                Hold::On(number)
            }
            _ => Hold::Fixed,
        }
    }

    /// Whether a vertex with this hold may go along its edge to another.
    pub fn may_follow(&self, hold: Hold, a: u32, b: u32) -> bool {
        let along = |side: u32| self.mesh.sides[side as usize].is_line();
        match hold {
            Hold::Free => true,
            Hold::On(own) => {
                self.mesh.star(a).any(|side| has(&side.corners, b) && side.is_line() == along(own))
            }
            Hold::Fixed => false,
        }
    }

    /// For each of some sides, the footing of a point that is `near` their common corner.
    pub fn footings(&self, sides: &[u32], near: u32, point: Point) -> Vec<Footing> {
        let mut found: Vec<Footing> = Vec::with_capacity(sides.len());
        let entity = |side: u32| self.mesh.sides[side as usize].class.curved();
        for (count, &side) in sides.iter().enumerate() {
            let known = sides[..count].iter().position(|&other| entity(other) == entity(side));
            let anew = |entity| {
                self.mesh.sides[side as usize].footing(near).toward(self.rules.geometry, entity, point).0
            };
            found
                .push(known.map_or_else(|| entity(side).map(anew).unwrap_or_default(), |place| found[place]));
        }
        found
    }

    /// Where each vertex is, but for one that may be `moved`.
    pub fn points(&self, moved: Option<(u32, Point)>) -> impl Fn(u32) -> Point {
        move |vertex| {
            moved.filter(|own| own.0 == vertex).map_or_else(|| self.mesh.site(vertex).point, |own| own.1)
        }
    }

    /// That of a side's edges.
    pub fn tilt(&self, side: &Side) -> f64 {
        side.class.curved().map_or(0.0, |_| side.tilt(self.points(None), 0.0))
    }

    /// How far some sides tilt beyond the limit, in all.
    pub fn strain<'s>(&self, sides: impl IntoIterator<Item = &'s Side>, moved: Option<(u32, Point)>) -> f64 {
        let curved = sides.into_iter().filter(|side| side.class.is_curved);
        curved
            .map(|side| {
                (side.tilt(self.points(moved), self.params.facet_tilt) - self.rules.tilt).max(0.0).powi(2)
            })
            .sum()
    }

    /// Whether some `new` sides would pass over more of a tight bend than the `old`. An edge through a thin part hardly tilts.
    pub fn cut_a_bend<'s>(&self, new: &[Side], old: impl IntoIterator<Item = &'s Side>) -> bool {
        let now = new.iter().map(Side::turn).fold(1.0, f32::min);
        f64::from(now) < self.params.tight_turn
            && now < old.into_iter().map(Side::turn).fold(1.0, f32::min).max(0.0)
    }

    /// Whether a `new` side faces the same way as the `old`. On a curved face that holds at each corner too, since a thin
    /// facet could else be turned over by steps, within its sag.
    pub fn faces_like(&self, new: &Side, old: &Side, moved: Option<(u32, Point)>) -> bool {
        /// The least cosine between the normals of a facet and of its face.
        const UPRIGHT: f64 = 0.2;
        let (now, before) = (new.direction(self.points(moved)), old.direction(self.points(None)));
        let stays_up = || {
            let outward = old.footings.iter().map(Footing::normals).sum::<Matrix3<f64>>() * before;
            let least = |side: &Side, way: Vector3<f64>| {
                let normals =
                    side.footings.iter().filter_map(|own| (own.normals() * outward).try_normalize(0.0));
                normals.map(|normal| normal.dot(&way.normalize())).fold(UPRIGHT, f64::min)
            };
            // The corners of a facet across a nose disagree on which way is up.
            let upright = |way: Vector3<f64>| way.normalize().dot(&outward.normalize()).min(UPRIGHT);
            let (now, before) = if old.turn() < 0.0 {
                (upright(now), upright(before))
            } else {
                (least(new, now), least(old, before))
            };
            // A half of a facet has its normal, but for rounding.
            now >= before - 1e-9
        };
        now.dot(&before) > 0.0 && (old.is_line() || !old.class.is_curved || stays_up())
    }

    pub fn sides(&self, numbers: &[u32]) -> Vec<Side> {
        numbers.iter().map(|&side| self.mesh.sides[side as usize]).collect()
    }
}
